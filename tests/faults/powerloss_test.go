package faults

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/graphd/graphd/checkpoint"
	"github.com/graphd/graphd/internal/store/local"
	"github.com/graphd/graphd/internal/testutil/testserver"
	"github.com/graphd/graphd/internal/transfer/backup"
)

// An outcome is what recovery made of an image.
type outcome struct {
	version int
	digest  digest
	// A cluster node also has these.
	ballot
	lastIndex uint64
	err       error
}

var empty = outcome{digest: graphDigest(busy)}

// A judge recovers each distinct image once.
type judge struct {
	t         *testing.T
	start     func(path string) outcome
	home      string
	outcomes  map[uint64]outcome
	histories []history
}

func newJudge(t *testing.T, start func(path string) outcome) *judge {
	home, err := os.MkdirTemp("/dev/shm", "graphd") // where syncs cost nothing
	if err != nil {
		home = t.TempDir()
	}
	t.Cleanup(func() { _ = os.RemoveAll(home) })
	return &judge{t: t, start: start, home: home, outcomes: map[uint64]outcome{}}
}

func (j *judge) recover(im image, restoring *content) outcome {
	key := im.fingerprint() + restoring.hash
	o, known := j.outcomes[key]
	if !known {
		path := filepath.Join(j.home, "data")
		unpack := func() { must(j.t, errors.Join(os.RemoveAll(path), im.writeTo(j.home))) }
		unpack()
		o = j.start(path)
		// A restore that was cut short shows nothing, and can be run again.
		if restoring.bytes != nil && (o == empty || strings.Contains(fmt.Sprint(o.err), "a restore that did not finish")) {
			unpack()
			o = empty
			o.err = j.restoreAgain(path, restoring.bytes)
		}
		j.outcomes[key] = o
	}
	return o
}

// startServer recovers a directory as a single server does.
func startServer(path string) outcome {
	dir, err := local.Open(path)
	if err != nil {
		return outcome{err: err}
	}
	defer dir.Close()
	storage, err := dir.Recover(slog.New(slog.DiscardHandler))
	if err != nil {
		return outcome{err: err}
	}
	return outcome{version: int(storage.State.Version()), digest: digestOf(storage.State), err: storage.Close()}
}

func (j *judge) restoreAgain(path string, file []byte) error {
	source, _, err := checkpoint.Read(bytes.NewReader(file), "the backup")
	must(j.t, err)
	if _, err := backup.Restore(j.t.Context(), bytes.NewReader(file), "the backup", path); err != nil {
		return fmt.Errorf("restoring again: %w", err)
	}
	if o := j.start(path); o.digest != digestOf(source) {
		return errors.Join(errors.New("a second restore differs from the backup"), o.err)
	}
	return nil
}

// violation cuts the power after each step of h, and returns the first broken
// promise. Syncs with the purpose dropped do nothing.
func (j *judge) violation(h history, dropped string) error {
	root, shown, differs, restoring := newDirectory(), 0, dropped == "", contentOf(h.backup)
	for i, s := range h.steps {
		if s.action == fsync && s.purpose == dropped {
			differs = true
			continue
		}
		root.play(s)
		if shown = max(shown, s.version); s.tried || !differs {
			continue
		}
		for loss, im := range root.afterPowerLoss() {
			o := j.recover(im, restoring)
			if o.err == nil {
				o.err = h.promises.broken(o, shown)
			}
			if o.err != nil {
				return fmt.Errorf("in %s, if the power fails after step %d (%v) and %s: %w", h.name, i, s, loss, o.err)
			}
		}
	}
	return nil
}

// spareSyncs come from shared code that needs them only in other places.
var spareSyncs = []string{
	// tidwall/wal's, when it is closed. They have nothing to store.
	"serving: data/wal/N after nothing",
	"serving: data/raft/log/N after nothing",
	// disk.MakeDir's. The sync of node.json's name comes before anything relies on it.
	"starting: data/raft after mkdir",
}

func needed(s step) bool { return s.action == fsync && !slices.Contains(spareSyncs, s.purpose) }

// try fails the test if a power cut anywhere in h breaks a promise.
func (j *judge) try(h history) {
	j.t.Helper()
	must(j.t, j.violation(h, ""))
	j.histories = append(j.histories, h)
}

// tryWithoutEachSync shows that the histories would notice the loss of any sync.
func (j *judge) tryWithoutEachSync() {
	j.t.Logf("recovered from %d distinct disks, in %d histories", len(j.outcomes), len(j.histories))
	purposes := map[string]bool{}
	for _, h := range j.histories {
		for _, s := range h.steps {
			if needed(s) {
				purposes[s.purpose] = true
			}
		}
	}
	for _, purpose := range slices.Sorted(maps.Keys(purposes)) {
		j.t.Run("without "+purpose, func(t *testing.T) {
			for _, h := range j.histories {
				if err := j.violation(h, purpose); err != nil {
					t.Log(err)
					return
				}
			}
			t.Error("nothing goes wrong without this sync: remove it, or add the history that needs it")
		})
	}
}

func TestPowerLoss(t *testing.T) {
	need(t, "strace")
	t.Parallel()
	j := newJudge(t, startServer)
	life := history{name: "a whole life", promises: versions{empty.digest}}.serve(t, wholeLife, (*testserver.Server).Stop)
	j.try(life)
	for _, h := range life.interruptions(needed) {
		j.try(h.serve(t, carryOn, (*testserver.Server).Kill))
	}
	j.try(restored(t, life))
	j.tryWithoutEachSync()
}
