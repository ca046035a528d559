package raft

import (
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
)

// A logLimiter remembers when each warning was last logged. A peer that is down
// would otherwise fill the log many times a second.
type logLimiter struct {
	mu   sync.Mutex
	last map[string]time.Time
}

const warningPeriod = 10 * time.Second

func (n *Node) warn(message string, args ...any) {
	c := &n.logLimiter
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.last[message]) >= warningPeriod {
		c.last[message] = time.Now()
		n.Logger.Warn(message, args...)
	}
}

// raftLogger passes Raft's warnings on, through the logLimiter.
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
	s.node.warn("raft: "+message, texts...)
}
