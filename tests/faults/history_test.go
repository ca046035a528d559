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
	h.backup, h.steps = copied.Bytes(), append(readTrace(t, trace, restore.Process.Pid, home), step{action: reply, version: int(version)})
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
	life := history{name: "a whole life", versions: []digest{empty.digest}}.serve(t, wholeLife, (*testserver.Server).Stop)
	check(life)
	restart := func(h history) { check(h.serve(t, carryOn, (*testserver.Server).Kill)) }

	long := slices.IndexFunc(life.steps, func(s step) bool { return s.offset < 0 && len(s.data) > 3*sectorSize })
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
