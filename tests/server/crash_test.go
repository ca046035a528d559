package server_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/graphd/graphd/internal/testutil/testserver"
	"github.com/graphd/graphd/internal/wire"
)

// flood has each producer add its own numbered nodes until it is cut off, and
// returns a function that waits for how many of each were acknowledged.
func flood(t *testing.T, s *testserver.Server, from []int) func() []int {
	acknowledged := slices.Clone(from)
	var all sync.WaitGroup
	for who := range from {
		c := dial(t, s)
		all.Go(func() {
			n, _ := c.stream(1_000_000, func(i int) (string, any) {
				return addNode(fmt.Sprint(who, "/", from[who]+i), object{"text": strings.Repeat("x", 200)})
			})
			acknowledged[who] += n
		})
	}
	return func() []int {
		all.Wait()
		return acknowledged
	}
}

// stored returns how many nodes each producer has, which must be numbered without a gap.
func stored(t *testing.T, s *testserver.Server, producers int) []int {
	c, counts, total := dial(t, s), make([]int, producers), 0
	for _, id := range ask[[]string](c, "NodeIds", nil) {
		var who, n int
		if _, _ = fmt.Sscanf(id, "%d/%d", &who, &n); n != counts[who] {
			t.Fatalf("node %s follows %d/%d: not a prefix", id, who, counts[who]-1)
		}
		counts[who], total = n+1, total+1
	}
	if version := ask[struct {
		Version int `msgpack:"version"`
	}](c, "Version", nil).Version; version != total {
		t.Fatalf("version %d after %d writes", version, total)
	}
	return counts
}

func TestKillsUnderLoadAndMidCheckpointLoseNothingAcknowledged(t *testing.T) {
	s := testserver.New(t, "--checkpoint-interval", "0.05", "--log-retention", "0")
	halfWritten := func() bool {
		files, _ := filepath.Glob(filepath.Join(s.Dir, "checkpoints", "*.tmp"))
		return len(files) > 0
	}
	s.Start()
	counts := make([]int, 4)
	for round, caught := 0, 0; round < 4 || caught == 0; round++ {
		finish, start := flood(t, s, counts), metric(t, s, "durable_version")
		testserver.Eventually(t, "more writes", func() bool { return metric(t, s, "durable_version") > start+2000 })
		for deadline := time.Now().Add(time.Second); round%2 == 1 && !halfWritten() && time.Now().Before(deadline); {
			time.Sleep(100 * time.Microsecond)
		}
		if s.Kill(); halfWritten() {
			caught++
		} else if round > 20 {
			t.Fatal("no kill fell inside a checkpoint")
		}
		acknowledged := finish()
		s.Start()
		counts = stored(t, s, len(counts))
		for who := range counts {
			if counts[who] < acknowledged[who] {
				t.Fatalf("round %d: producer %d has %d nodes of %d acknowledged", round, who, counts[who], acknowledged[who])
			}
		}
	}
}

func TestACleanStopAnswersEveryoneAndCheckpoints(t *testing.T) {
	s := testserver.Start(t)
	finish := flood(t, s, make([]int, 40))
	testserver.Eventually(t, "some writes", func() bool { return metric(t, s, "durable_version") > 5000 })
	s.Signal(syscall.SIGTERM)
	acknowledged := finish()
	if _, err := os.Stat(s.Socket); s.Wait() != 0 || !strings.Contains(s.Log(), "checkpoint written") {
		t.Fatalf("no clean stop: %v", err)
	}
	s.Start()
	if counts := stored(t, s, len(acknowledged)); !slices.Equal(counts, acknowledged) {
		t.Errorf("stored %v, but acknowledged %v", counts, acknowledged)
	}
}

func TestTheLogsSizeStartsACheckpointAndItIsCut(t *testing.T) {
	s := testserver.Start(t, "--checkpoint-interval", "0", "--checkpoint-bytes", "1MiB", "--log-retention", "0")
	c := dial(t, s)
	c.mustStream(200, func(i int) (string, any) { return addNode("a", bytes.Repeat([]byte{byte(i)}, 30_000)) })
	testserver.Eventually(t, "the first segment is deleted", func() bool {
		_, err := os.Stat(filepath.Join(s.Dir, "wal", "00000000000000000001"))
		return err != nil
	})
	if err := c.try("Changes", object{"after": 0}, nil); wire.CodeOf(err) != wire.CursorExpired {
		t.Error(err)
	}
	s.Kill()
	s.Start()
	if got := ask[[]byte](dial(t, s), "GetNodeProperties", object{"node_id": "a"}); got[0] != 199 {
		t.Errorf("the node holds write %d", got[0])
	}
}
