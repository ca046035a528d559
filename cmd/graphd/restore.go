package main

import (
	"fmt"
	"io"
	"os"
	"syscall"

	"github.com/graphd/graphd/internal/store/s3"
	"github.com/graphd/graphd/internal/transfer/backup"
)

func init() {
	commands = append(commands, command{
		name: "restore", help: "Make a new persist directory from a backup. Needs no server.", group: "Data",
		new: func() any { return &restoreCommand{} },
	})
}

type restoreCommand struct {
	File       string    `arg:"" help:"The backup: a file, an s3:// URL, or '-' for standard input."`
	PersistDir string    `required:"" env:"GRAPH_SERVICE_PERSIST_DIR" placeholder:"DIR" help:"The directory to fill. It must be absent or empty."`
	S3         s3.Access `embed:"" group:"S3"`
}

func openBackup(e *env, name string, access s3.Access) (io.ReadCloser, error) {
	switch {
	case name == "-":
		return io.NopCloser(e.stdin), nil
	case s3.IsURL(name):
		return s3.OpenObject(e.ctx, access, name)
	}
	return os.Open(name)
}

func (c *restoreCommand) Run(e *env) error {
	file, err := openBackup(e, c.File, c.S3)
	if err != nil {
		return err
	}
	defer file.Close()
	syscall.Umask(0o077)
	contents, err := backup.Restore(e.ctx, file, c.File, c.PersistDir)
	if err == nil {
		_, err = fmt.Fprintf(e.stdout, "Restored %v.\nServe them with: graphd --persist-dir %s\n", contents, c.PersistDir)
	}
	return err
}
