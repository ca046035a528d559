package raft

import (
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
)

// complaints remembers when each warning was last logged. A peer that is down
// would otherwise fill the log many times a second.
type complaints struct {
	mu   sync.Mutex
	last map[string]time.Time
}

const complaintPeriod = 10 * time.Second

func (n *Node) complain(message string, args ...any) {
	c := &n.complaints
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.last[message]) >= complaintPeriod {
		c.last[message] = time.Now()
		n.Logger.Warn(message, args...)
	}
}

// raftLogger passes Raft's warnings on as complaints.
func (n *Node) raftLogger() hclog.Logger {
	logger := hclog.NewInterceptLogger(&hclog.LoggerOptions{Output: io.Discard, Level: hclog.Off})
	logger.RegisterSink(raftSink{n})
	return logger
}

// routine is what Raft warns of whenever a node joins or a leader changes.
var routine = []string{
	"no known peers, aborting election", "failed to get log", "failed to get previous log", "previous log term mis-match",
	"appendEntries rejected, sending older logs", "rejecting pre-vote request since we have a leader",
}

type raftSink struct{ node *Node }

func (s raftSink) Accept(_ string, level hclog.Level, message string, args ...any) {
	if level < hclog.Warn || slices.Contains(routine, message) || s.node.stopping.Err() != nil {
		return
	}
	texts := make([]any, len(args))
	for i, arg := range args {
		if format, ok := arg.(hclog.Format); ok {
			arg = fmt.Sprintf(fmt.Sprint(format[0]), format[1:]...)
		}
		texts[i] = fmt.Sprint(arg)
	}
	s.node.complain("raft: "+message, texts...)
}
