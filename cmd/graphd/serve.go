package main

import (
	"log/slog"
	"syscall"

	"github.com/graphd/graphd/internal/daemon"
)

func init() {
	commands = append(commands, command{
		name: "serve", help: "Run the server. This is the default command.", group: "Server",
		new: func() any { return &serveCommand{} }, tags: []string{defaultCommand},
	})
}

type serveCommand struct {
	daemon.Config `embed:""`
}

func (c *serveCommand) Run(e *env) error {
	if err := c.Check(); err != nil {
		return usageError{err}
	}
	syscall.Umask(0o077) // also covers the files that libraries make
	return daemon.Run(e.ctx, &c.Config, slog.New(slog.NewTextHandler(e.stderr, nil)))
}
