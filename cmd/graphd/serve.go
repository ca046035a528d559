package main

import (
	"errors"
	"os"
	"os/signal"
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
	reload := make(chan os.Signal, 1)
	signal.Notify(reload, syscall.SIGHUP) // never undone, or a late one would end the last checkpoint
	err := c.LoadSecretFile()
	if errors.Is(err, daemon.ErrTwoSecretFlags) {
		return usageError{err}
	} else if err != nil {
		return err // not a usage error, which systemd would not retry: the file may yet appear
	}
	if err := c.Check(); err != nil {
		return usageError{err}
	}
	syscall.Umask(0o077) // also covers the files that libraries make
	logger := c.NewLogger(e.stderr)
	err = daemon.Run(e.ctx, &c.Config, logger, reload)
	if err != nil && c.LogFormat == "json" {
		logger.Error("exiting", "error", err)
		return errReported
	}
	return err
}
