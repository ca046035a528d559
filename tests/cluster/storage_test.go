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

func TestFailedSnapshotLeavesTheLogItsRoom(t *testing.T) {
	for name, limit := range map[string]func(*node) (want string){
		"small disk": func(n *node) string {
			if out, err := exec.Command("mount", "-t", "tmpfs", "-o", "size=20m", "tmpfs", n.Dir).CombinedOutput(); err != nil {
				n.t.Skipf("needs to mount a tmpfs: %v: %s", err, out)
			}
			n.t.Cleanup(func() { _ = exec.Command("umount", "--lazy", n.Dir).Run() })
			return "left to the log"
		},
		"failed write": func(n *node) string {
			if _, err := exec.LookPath("prlimit"); err != nil {
				n.t.Skip("needs prlimit")
			}
			n.Wrapper = []string{"prlimit", "--fsize=5000000"}
			return "file too large"
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t, 1)
			n := c.nodes[0]
			if err := os.Mkdir(n.Dir, 0o700); err != nil {
				t.Fatal(err)
			}
			want := limit(n)
			c.start()
			n.fill("node", 22, 500_000)
			wantError(t, call(n.graph(), "Checkpoint", nil, nil), want)
			if left := n.files("snapshots/*.tmp"); len(left) > 0 {
				t.Errorf("the failed snapshot left %v", left)
			}
			n.fill("later", 8, 500_000)
			n.wantCount(30)
		})
	}
}

// The link carries 2 MB in the time that a call is allowed.
func TestFollowerCatchesUpOverASlowLink(t *testing.T) {
	for name, write := range map[string]func(*node){
		"many entries": func(n *node) { n.fill("node", 8, 400_000) },
		"large entry":  func(n *node) { n.fill("node", 1, 3_000_000) },
	} {
		t.Run(name, func(t *testing.T) {
			c := startCluster(t, 3, "--election-timeout", "200ms")
			slow := c.others(leaderOf(c.nodes...))[0]
			slow.Kill()
			write(c.others(slow)[0])
			c.network.throttle(slow.id, 1_000_000)
			slow.Start()
			c.awaitIdentical()
			slow.fill("later", 1, 10) // which is sent only once the leader has heard of the rest
			c.awaitIdentical()
		})
	}
}
