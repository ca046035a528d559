package faults

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/graphd/graphd/checkpoint"
	"github.com/graphd/graphd/internal/datadir"
	"github.com/graphd/graphd/internal/testserver"
)

// A history is all that happened to one disk, over one or more processes.
type history struct {
	name     string
	steps    []step
	shared   int      // steps that another history has too
	versions []digest // what each should hold
	backup   []byte   // what is being restored, if anything
}

func (h history) disk() *inode {
	root := newDirectory()
	for _, s := range h.steps {
		root.play(s)
	}
	return root
}

// upTo returns the history in which the process is killed before a step, and then more happens.
func (h history) upTo(end int, name string, more ...step) history {
	return history{name: name, steps: slices.Concat(h.steps[:end], more), shared: end, versions: h.versions}
}

// serve adds the life of a real server, which starts on what h has left.
func (h history) serve(t *testing.T, work func(*workload), end func(*testserver.Server)) history {
	s := newServer(t)
	home := filepath.Dir(s.Dir)
	must(t, h.disk().afterKill().writeTo(home))
	trace := filepath.Join(home, "trace")
	s.Wrapper = tracer(trace)
	s.Start()
	w := resume(t, connect(t, s), h.versions)
	work(w)
	end(s)
	h.steps, h.versions = slices.Concat(h.steps, readTrace(t, trace, s.Pid(), home)), w.versions
	h.checkModel(t, home)
	must(t, os.RemoveAll(home)) // or a failure would print the log of every server
	return h
}

// restored is the history of 'graphd restore'. Its exit is its reply.
func restored(t *testing.T, source history) history {
	s, h := newServer(t), history{name: "restore", versions: source.versions}
	home := filepath.Dir(s.Dir)
	must(t, source.disk().afterKill().writeTo(home))
	s.Start()
	var backup bytes.Buffer
	version, err := connect(t, s).Backup(t.Context(), &backup)
	must(t, err)
	s.Kill()
	file, trace := filepath.Join(home, "backup"), filepath.Join(home, "trace")
	must(t, errors.Join(os.RemoveAll(s.Dir), os.WriteFile(file, backup.Bytes(), 0o600)))

	args := append(tracer(trace), testserver.Binary(t), "restore", file, "--persist-dir", s.Dir)
	restore := exec.Command(args[0], args[1:]...)
	restore.Env = append(os.Environ(), s.Env...)
	if output, err := restore.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	h.backup, h.steps = backup.Bytes(), append(readTrace(t, trace, restore.Process.Pid, home), step{action: reply, version: int(version)})
	h.checkModel(t, home)
	return h
}

// checkModel makes sure that the trace missed nothing.
func (h history) checkModel(t *testing.T, home string) {
	actual, modelled := image{}, h.disk().afterKill()
	must(t, fs.WalkDir(os.DirFS(home), "data", func(path string, entry fs.DirEntry, err error) error {
		if actual[path] = nil; err == nil && !entry.IsDir() {
			actual[path] = contentOf(readFile(t, filepath.Join(home, path)))
		}
		return err
	}))
	if actual.fingerprint() != modelled.fingerprint() {
		t.Fatalf("%s: the model differs from the disk:\n%v\n%v", h.name, slices.Sorted(maps.Keys(modelled)), slices.Sorted(maps.Keys(actual)))
	}
}

// record runs the processes, and gives each history to check.
func record(t *testing.T, check func(history)) {
	life := history{name: "a whole life", versions: []digest{graphDigest(busy)}}.serve(t, wholeLife, (*testserver.Server).Stop)
	check(life)
	restart := func(h history) { check(h.serve(t, carryOn, (*testserver.Server).Kill)) }

	long := slices.IndexFunc(life.steps, func(s step) bool { return len(s.data) > 3*sectorSize })
	half := life.steps[long]
	half.data = half.data[:len(half.data)/2]
	restart(life.upTo(long, "a restart on half an entry", half))
	restart(life.upTo(long+1, "a restart after a failed sync", step{action: badSync, path: half.path}))

	seen := map[string]bool{"": true, idleSyncs: true}
	for i, s := range life.steps {
		kind := s.purpose
		if kind == appendSyncs { // what follows tells an append from the stages of a roll
			kind += string(life.steps[i+1].action)
		}
		if !seen[kind] || s.action != reply && os.Getenv("GRAPHD_FAULTS_THOROUGH") != "" {
			seen[kind] = true
			restart(life.upTo(i, fmt.Sprintf("a restart after kill -9 before step %d (%v)", i, s)))
		}
	}
	check(restored(t, life))
}

// An outcome is what recovery made of an image.
type outcome struct {
	version int
	digest  digest
	err     error
}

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

func (j *judge) recover(im image, backup *content) (o outcome) {
	key := im.fingerprint() + backup.hash
	if o, known := j.outcomes[key]; known {
		return o
	}
	defer func() { j.outcomes[key] = o }()
	path := filepath.Join(j.home, "data")
	must(j.t, errors.Join(os.RemoveAll(path), im.writeTo(j.home)))
	dir, err := datadir.Open(path)
	if err != nil {
		return outcome{err: err}
	}
	defer dir.Close()
	if backup.bytes != nil && !dir.HoldsStore() {
		return outcome{digest: graphDigest(busy), err: restoreAgain(dir, backup.bytes)}
	}
	storage, err := dir.Recover(slog.New(slog.DiscardHandler))
	if err != nil {
		return outcome{err: err}
	}
	return outcome{int(storage.State.Version()), digestOf(storage.State), storage.Close()}
}

// restoreAgain checks that an interrupted restore is not served, and can be repeated.
func restoreAgain(dir *datadir.Dir, backup []byte) error {
	if dir.Identity != nil {
		if _, err := dir.Recover(slog.New(slog.DiscardHandler)); !strings.Contains(fmt.Sprint(err), "a restore that did not finish") {
			return errors.Join(errors.New("half a restore is not refused by name"), err)
		}
	}
	source, _, err := checkpoint.Read(bytes.NewReader(backup), "the backup")
	if err != nil {
		return err
	}
	if err := dir.Create(source); err != nil {
		return err
	}
	copied, _, err := dir.Inspect()
	if err == nil && digestOf(copied) != digestOf(source) {
		err = errors.New("a second restore differs from the backup")
	}
	return err
}

// violation cuts the power after each step of h, and returns the first broken
// promise. Syncs with the purpose dropped do nothing.
func (j *judge) violation(h history, dropped string) error {
	root, shown, differs, backup := newDirectory(), 0, dropped == "", contentOf(h.backup)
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
			o := j.recover(im, backup)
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
