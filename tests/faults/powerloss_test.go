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
	"github.com/graphd/graphd/internal/backup"
	"github.com/graphd/graphd/internal/datadir"
)

// An outcome is what recovery made of an image.
type outcome struct {
	version int
	digest  digest
	err     error
}

var empty = outcome{digest: graphDigest(busy)}

// A judge recovers each distinct image once.
type judge struct {
	t        *testing.T
	home     string
	outcomes map[uint64]outcome
}

func newJudge(t *testing.T) *judge {
	home, err := os.MkdirTemp("/dev/shm", "graphd") // where syncs cost nothing
	if err != nil {
		home = t.TempDir()
	}
	t.Cleanup(func() { _ = os.RemoveAll(home) })
	return &judge{t, home, map[uint64]outcome{}}
}

func (j *judge) recover(im image, restoring *content) outcome {
	key := im.fingerprint() + restoring.hash
	o, known := j.outcomes[key]
	if !known {
		path := filepath.Join(j.home, "data")
		unpack := func() { must(j.t, errors.Join(os.RemoveAll(path), im.writeTo(j.home))) }
		unpack()
		o = start(path)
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

// start recovers a directory as a server does.
func start(path string) outcome {
	dir, err := datadir.Open(path)
	if err != nil {
		return outcome{err: err}
	}
	defer dir.Close()
	storage, err := dir.Recover(slog.New(slog.DiscardHandler))
	if err != nil {
		return outcome{err: err}
	}
	return outcome{int(storage.State.Version()), digestOf(storage.State), storage.Close()}
}

func (j *judge) restoreAgain(path string, file []byte) error {
	source, _, err := checkpoint.Read(bytes.NewReader(file), "the backup")
	must(j.t, err)
	if _, err := backup.Restore(j.t.Context(), bytes.NewReader(file), "the backup", path); err != nil {
		return fmt.Errorf("restoring again: %w", err)
	}
	if o := start(path); o.digest != digestOf(source) {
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
		if shown = max(shown, s.version); i < h.shared || !differs {
			continue
		}
		for loss, im := range root.afterPowerLoss() {
			o := j.recover(im, restoring)
			switch {
			case o.err != nil:
			case o.version < shown:
				o.err = fmt.Errorf("version %d was acknowledged, but only %d is left", shown, o.version)
			case o.version >= len(h.versions) || o.digest != h.versions[o.version]:
				o.err = fmt.Errorf("version %d does not hold the first %[1]d writes", o.version)
			}
			if o.err != nil {
				return fmt.Errorf("in %s, if the power fails after step %d (%v) and %s: %w", h.name, i, s, loss, o.err)
			}
		}
	}
	return nil
}

const (
	appendSyncs = "serving: data/wal/N after write"
	// idleSyncs are those that tidwall/wal makes when it is closed. They have nothing to store.
	idleSyncs = "serving: data/wal/N after nothing"
)

func TestPowerLoss(t *testing.T) {
	need(t, "strace")
	t.Parallel()
	var histories []history
	j, purposes := newJudge(t), map[string]bool{}
	record(t, func(h history) {
		must(t, j.violation(h, ""))
		histories = append(histories, h)
		for _, s := range h.steps {
			purposes[s.purpose] = true
		}
	})
	t.Logf("recovered from %d distinct disks, in %d histories", len(j.outcomes), len(histories))

	delete(purposes, "")
	delete(purposes, idleSyncs)
	for _, purpose := range slices.Sorted(maps.Keys(purposes)) {
		t.Run("without "+purpose, func(t *testing.T) {
			for _, h := range histories {
				if err := j.violation(h, purpose); err != nil {
					t.Log(err)
					return
				}
			}
			t.Error("nothing goes wrong without this sync: remove it, or add the history that needs it")
		})
	}
}
