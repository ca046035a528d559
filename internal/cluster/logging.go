package cluster

import (
	"fmt"
	"io"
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

type raftSink struct{ node *Node }

func (s raftSink) Accept(_ string, level hclog.Level, message string, args ...any) {
	if level < hclog.Warn || s.node.stopping.Err() != nil {
		return
	}
	texts := make([]any, len(args))
	for i, arg := range args {
		texts[i] = fmt.Sprint(arg)
	}
	s.node.complain("raft: "+message, texts...)
}
