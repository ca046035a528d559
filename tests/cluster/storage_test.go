package cluster_test

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/graphd/graphd/client"
)

func (n *node) files(pattern string) []string {
	files, _ := filepath.Glob(filepath.Join(n.Dir, "raft", pattern))
	return files
}

func TestAbsentNodeCatchesUpAndDiskLevelsOff(t *testing.T) {
	c := startCluster(t, 3, smallLog...)
	absent, busy := c.nodes[2], c.nodes[:2]
	absent.Kill()
	for range 14 {
		busy[0].fill("again", 10, 100_000)
	}
	for _, n := range busy {
		eventually(t, func() error {
			n.must("AddNode", addNode("nudge", object{}), nil)
			err := call(n.graph(), "Checkpoint", nil, nil)
			if segments, snapshots := n.files("log/0*"), n.files("snapshots/*"); len(segments) > 4 || len(snapshots) != 1 {
				return fmt.Errorf("after 14 MB of overwrites %s keeps %v and %v", n.id, segments, snapshots)
			}
			return err
		})
	}
	absent.Start()
	c.awaitIdentical()
	absent.wantCount(11)

	// It can lead, and knows where its history starts.
	busy[0].must("ClusterTransfer", object{"node_id": absent.id}, nil)
	var before, page struct {
		Version      uint64   `msgpack:"version"`
		Transactions []object `msgpack:"transactions"`
	}
	absent.must("Version", nil, &before)
	absent.fill("new", 1, 10)
	if absent.must("Changes", object{"after": before.Version}, &page); len(page.Transactions) == 0 {
		t.Error("the new write is not in the stream")
	}
	eventually(t, func() error {
		if err := call(absent.graph(), "Changes", object{"after": 0}, nil); !errors.Is(err, client.ErrCursorExpired) {
			return fmt.Errorf("got %w, want an expired cursor", err)
		}
		return nil
	})
}

// With one node's disk lost, the only other copy of a write may be on a node that is down.
func TestWipedNodeNeitherFoundsNorVotes(t *testing.T) {
	c := startCluster(t, 3)
	wiped, keeper, behind := c.nodes[0], c.nodes[1], c.nodes[2]
	c.awaitIdentical()
	behind.Kill()
	keeper.fill("precious", 1, 10)
	keeper.Kill()
	wiped.wipe()

	wiped.Start()
	wiped.awaitReason("a new cluster needs all of --peers")
	behind.Start()
	wiped.awaitReason("joining needs 2 of --peers")
	wantError(t, call(behind.graph(), "NodeCount", nil, nil), "no leader")
	keeper.Start()
	c.awaitIdentical()
	wiped.wantCount(1)
}

func TestFullDiskIsFinalForOneNodeOnly(t *testing.T) {
	if _, err := exec.LookPath("prlimit"); err != nil {
		t.Skip("needs prlimit")
	}
	c := startCluster(t, 3)
	full := leaderOf(c.nodes...)
	if out, err := exec.Command("prlimit", "--pid", fmt.Sprint(full.Pid()), "--fsize=300000").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	full.fill("node", 10, 50_000)
	full.awaitReason("file too large")
	full.wantCount(10)
	eventually(t, func() error {
		var count int
		err := call(full.graph().Stale(), "NodeCount", nil, &count)
		if count >= 10 {
			return fmt.Errorf("its own copy has %d nodes, more than it could store", count)
		}
		return err
	})

	// It is no part of a quorum, though it answers heartbeats.
	leader := leaderOf(c.others(full)...)
	third := c.others(full)[0]
	if third == leader {
		third = c.others(full)[1]
	}
	third.Kill()
	if err := call(leader.graph(), "AddNode", addNode("node0", object{}), nil); !interrupted(err) {
		t.Errorf("with one working disk, a write got %v", err)
	}
	third.Start()
	kill(full)()
	c.awaitIdentical()
	full.wantCount(10)
}

func TestLeaderWithAHungDiskIsReplaced(t *testing.T) {
	c := startCluster(t, 3)
	hung := leaderOf(c.nodes...)
	tracer := exec.Command("strace", "-f", "-p", fmt.Sprint(hung.Pid()), "-o", os.DevNull, "-e", "trace=fsync,fdatasync", "-e", "inject=fsync,fdatasync:delay_enter=100s")
	said, _ := tracer.StderrPipe() // fails only after Start
	if err := tracer.Start(); err != nil {
		t.Skip("needs strace:", err)
	}
	release := sync.OnceFunc(func() { _, _ = tracer.Process.Kill(), tracer.Wait() })
	defer release()
	if line, _ := bufio.NewReader(said).ReadString('\n'); !strings.Contains(line, "attached") {
		t.Skip("strace cannot attach:", line)
	}
	if err := call(hung.graph(), "AddNode", addNode("node0", object{}), nil); !interrupted(err) && leaderOf(c.nodes...) == hung {
		t.Errorf("a write that the leader could not sync got %v", err)
	}
	c.others(hung)[0].fill("node", 2, 10)
	release()
	c.awaitIdentical()
	hung.wantCount(2)
}

func TestDamageIsRefusedByName(t *testing.T) {
	c := startCluster(t, 1, smallLog...)
	n := c.nodes[0]
	n.fill("node", 40, 20_000)
	n.Stop()
	if _, err := inspect(n); err != nil {
		t.Fatal(err)
	}
	flip := func(path string) error {
		data, err := os.ReadFile(path)
		data[len(data)/2] ^= 1
		return errors.Join(err, os.WriteFile(path, data, 0o600))
	}
	sound := t.TempDir()
	if err := os.CopyFS(sound, os.DirFS(n.Dir)); err != nil {
		t.Fatal(err)
	}
	for _, d := range []struct {
		file, want string
		spoil      func(string) error
	}{
		{"log/0*", "checksum", flip},
		{"log/0*", "segment is missing", os.Remove},
		{"snapshots/*/state.bin", "checksum", flip},
		{"snapshots/*", "snapshot that the log continues from is missing", os.RemoveAll},
		{"node.json", "node.json", os.Remove},
		{"../store.json", "store.json", os.Remove},
	} {
		if err := d.spoil(n.files(d.file)[0]); err != nil {
			t.Fatal(err)
		}
		wantError(t, n.TryStart(), n.Dir, d.want, "empty this node's directory")
		if _, err := inspect(n); err == nil || !strings.Contains(err.Error(), n.Dir) {
			t.Errorf("with %s spoilt, the offline check says %v", d.file, err)
		}
		if err := errors.Join(os.RemoveAll(n.Dir), os.CopyFS(n.Dir, os.DirFS(sound))); err != nil {
			t.Fatal(err)
		}
	}
	n.Start()
	n.wantCount(40)
}
