package faults

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

var thorough = os.Getenv("GRAPHD_FAULTS_THOROUGH") != ""

// A history is all that happened to one disk, over one or more processes.
type history struct {
	name     string
	steps    []step
	promises promises
	backup   []byte // what is being restored, if anything
}

// promises say what a disk must hold once replies have shown so much.
type promises interface {
	broken(o outcome, shown int) error
}

func (h history) shown() (version int) {
	for _, s := range h.steps {
		version = max(version, s.version)
	}
	return version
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
	steps := slices.Concat(h.steps[:end], more)
	for i := range end {
		steps[i].tried = true
	}
	return history{name: name, steps: steps, promises: h.promises}
}

// live adds the life of a real process, which starts on what h has left. work must end it.
func (h history) live(t *testing.T, s *testserver.Server, hear listener, work func()) history {
	home := filepath.Dir(s.Dir)
	must(t, h.disk().afterKill().writeTo(home))
	trace := filepath.Join(home, "trace")
	s.Wrapper = tracer(trace)
	s.Start()
	work()
	h.steps = slices.Concat(h.steps, readTrace(t, trace, s.Pid(), home, hear))
	h.checkModel(t, home)
	must(t, os.RemoveAll(home)) // or a failure would print the log of every server
	return h
}

// serve adds the life of a single server.
func (h history) serve(t *testing.T, work func(*workload), end func(*testserver.Server)) history {
	s, w := newServer(t), new(workload)
	h = h.live(t, s, clientReplies(t), func() {
		w = resume(t, connect(t, s), h.promises.(versions))
		work(w)
		end(s)
	})
	h.promises = w.versions
	return h
}

// restored is the history of 'graphd restore'. Its exit is its reply.
func restored(t *testing.T, source history) history {
	s, h := newServer(t), history{name: "restore", promises: source.promises}
	home := filepath.Dir(s.Dir)
	must(t, source.disk().afterKill().writeTo(home))
	s.Start()
	var copied bytes.Buffer
	version, err := connect(t, s).Backup(t.Context(), &copied)
	must(t, err)
	s.Kill()
	file, trace := filepath.Join(home, "backup"), filepath.Join(home, "trace")
	must(t, errors.Join(os.RemoveAll(s.Dir), os.WriteFile(file, copied.Bytes(), 0o600)))

	args := append(tracer(trace), testserver.Binary(t), "restore", file, "--persist-dir", s.Dir)
	restore := exec.Command(args[0], args[1:]...)
	restore.Env = append(os.Environ(), s.Env...)
	if output, err := restore.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	h.backup, h.steps = copied.Bytes(), append(readTrace(t, trace, restore.Process.Pid, home, clientReplies(t)), step{action: reply, version: int(version)})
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

// What follows one of these tells an append from the stages of a roll, and a term from a vote.
var manySidedSyncs = []string{
	"serving: data/wal/N after write",
	"serving: data/raft after rename",
}

// interruptions returns ways in which h could have been cut short while the kernel
// lived on: within an append, and before one of each kind of the chosen syncs.
func (h history) interruptions(killBefore func(step) bool) []history {
	long := slices.IndexFunc(h.steps, func(s step) bool { return s.offset < 0 && len(s.data) > 3*sectorSize })
	half := h.steps[long]
	half.data = half.data[:len(half.data)/2]
	all := []history{
		h.upTo(long, "a restart on half an entry", half),
		h.upTo(long+1, "a restart after a failed sync", step{action: badSync, path: half.path}),
	}
	seen := map[string]bool{}
	for i, s := range h.steps {
		kind := s.purpose
		if slices.Contains(manySidedSyncs, kind) {
			kind += string(h.steps[i+1].action)
		}
		if killBefore(s) && !seen[kind] || s.action != reply && thorough {
			seen[kind] = true
			all = append(all, h.upTo(i, fmt.Sprintf("a restart after kill -9 before step %d (%v)", i, s)))
		}
	}
	return all
}
