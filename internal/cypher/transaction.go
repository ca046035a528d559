package cypher

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/graphd/graphd/internal/cypher/exec"
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/store"
	"github.com/graphd/graphd/internal/cypher/value"
	"github.com/graphd/graphd/internal/query/work"
	"github.com/graphd/graphd/internal/sys/memory"
	"github.com/graphd/graphd/internal/txn"
)

// A Transaction is statements that commit together. A lone statement is one too.
//
// A budget may abandon Run or CatchUp at any point; they can then be called again.
// After an error the transaction can only be closed.
type Transaction struct {
	graph   store.Graph
	began   time.Time
	history []*Request
	account store.Account // for the history
	wrote   bool

	// If current, every answer so far is true of version, and graph has the changes made on it.
	current bool
	version uint64

	turnState
}

// A Request is one use of a statement.
type Request struct {
	*Statement
	Format Format
	inputs exec.Inputs
	answer answer
	// afterWrite says that an earlier statement of the transaction had written.
	afterWrite bool
}

// Begin starts a transaction, whose memory comes from a pool.
func Begin(pool *memory.Pool) *Transaction {
	t := &Transaction{began: time.Now()}
	t.account.Pool = pool
	t.graph.Scratch.Pool = pool
	t.graph.Kept.Pool = pool
	return t
}

// Close ends the transaction, committed or not.
func (t *Transaction) Close() {
	if t.held != nil {
		t.turns.release(t)
	}
	t.graph.Close()
	t.account.Release()
}

// Wrote reports whether a statement has changed anything.
func (t *Transaction) Wrote() bool { return t.wrote }

// Labels returns labels that the transaction's statements test for.
func (t *Transaction) Labels() (labels []string) {
	const enough = 32
	for i := 0; i < len(t.history) && len(labels) < enough; i++ {
		labels = append(labels, t.history[i].Labels...)
	}
	return labels
}

// Bind makes a Request of a statement and an encoded map of parameters, which it copies.
func (t *Transaction) Bind(s *Statement, parameters []byte, format Format) (*Request, error) {
	const requestBytes, shortText = 256, 512
	r := &Request{Statement: s, Format: format, inputs: exec.Inputs{Began: t.began, Started: time.Now(), Seed: rand.Uint64()}}
	return r, status.Catch(func() {
		t.account.Hold(requestBytes + len(parameters) + value.DecodedSize(parameters))
		// The cache may drop a statement that the history keeps.
		if n := len(t.history); n == 0 && len(s.text) > shortText || n > 0 && t.history[n-1].Statement != s {
			t.account.Hold(Size(len(s.text)))
		}
		given := value.Decode(bytes.Clone(parameters))
		var missing []string
		r.inputs.Parameters = make([]value.Value, len(s.parameters))
		for i, name := range s.parameters {
			v, present := given.Lookup(name)
			r.inputs.Parameters[i] = v
			if v.Is(s.refused[name]) {
				panic(status.Errorf(status.Syntax, "Type mismatch for parameter '%.100s': it is used where a %v cannot be", name, v.Kind()))
			}
			if !present {
				missing = append(missing, name)
			}
		}
		if missing != nil {
			panic(status.Errorf(status.ParameterMissing, "Expected parameter(s): %.500s", strings.Join(missing, ", ")))
		}
	})
}

// Run runs a request after the earlier ones. The result lasts until the next call.
func (t *Transaction) Run(source store.Source, budget *work.Budget, r *Request) (result *Result, err error) {
	if err := t.CatchUp(source, budget); err != nil {
		return nil, err
	}
	current := t.current || len(t.history) == 0
	t.current = false
	err = status.Catch(func() { result = execute(&t.graph, r) })
	if err != nil {
		return nil, err
	}
	r.answer = result.answer
	r.afterWrite = t.wrote
	t.history = append(t.history, r)
	t.wrote = t.graph.Changed()
	t.current = current
	t.version = source.Version
	return result, nil
}

// TakeBack forgets r if it was the last to run, so that it can run again. Its
// client must not have been told its answer.
func (t *Transaction) TakeBack(r *Request) {
	if last := len(t.history) - 1; last >= 0 && t.history[last] == r {
		t.history = t.history[:last]
		t.wrote = r.afterWrite
		t.current = false
	}
}

var errOutdated = status.Errorf(status.Outdated, "another write has changed what this transaction was told, so nothing was written; run it again")

// CatchUp makes the changes good for source, if they are for another version.
func (t *Transaction) CatchUp(source store.Source, budget *work.Budget) error {
	if t.held != nil {
		t.markActive()
	}
	t.graph.Source = source
	t.graph.Budget = budget
	t.current = t.current && t.version == source.Version
	if t.current && t.wrote {
		return nil
	}
	t.graph.Rewind()
	if !t.wrote { // one that only reads is never checked
		return nil
	}
	err := status.Catch(func() {
		for _, r := range t.history {
			if execute(&t.graph, r).answer != r.answer {
				panic(errOutdated)
			}
		}
	})
	var failure *status.Error
	if errors.As(err, &failure) && failure.Code != status.Limit && failure.Code != status.NoMemory {
		return errOutdated // it ran without error before
	}
	t.current = err == nil
	t.version = source.Version
	return err
}

// Current reports whether the changes are good for a version.
func (t *Transaction) Current(version uint64) bool {
	return !t.wrote || t.current && t.version == version
}

// Grows reports whether committing can need more memory.
func (t *Transaction) Grows() bool { return t.graph.Grows() }

// Flush makes the changes to an overlay of a version for which they are Current.
func (t *Transaction) Flush(o *txn.Overlay) error { return t.graph.Flush(o) }

// Rest gives back the memory of the last result.
func (t *Transaction) Rest() { t.graph.Scratch.Release() }
