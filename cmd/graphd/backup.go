package main

import (
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/term"

	"github.com/graphd/graphd/internal/store/s3"
	"github.com/graphd/graphd/internal/transfer/backup"
)

func init() {
	commands = append(commands, command{
		name: "backup", help: "Save every graph of a running server to one file.", group: "Data",
		new: func() any { return &backupCommand{} },
	})
}

type backupCommand struct {
	File         string `arg:"" help:"The file to write, an s3:// URL, or '-' for standard output."`
	connectFlags `embed:""`
	S3           s3.Access `embed:"" group:"S3"`
}

func (c *backupCommand) Run(e *env) error {
	if f, ok := e.stdout.(*os.File); ok && c.File == "-" && term.IsTerminal(int(f.Fd())) {
		return usageError{errors.New("a backup is not text: name a file, or redirect standard output")}
	}
	server, err := c.connect(e.ctx)
	if err != nil {
		return err
	}
	defer server.Close()
	var contents backup.Contents
	take := func(w io.Writer) (err error) {
		contents, err = backup.Take(e.ctx, server, w)
		return err
	}
	summary := e.stdout
	if s3.IsURL(c.File) {
		err = s3.PutObject(e.ctx, c.S3, c.File, take)
	} else {
		summary, err = writeOutput(e, c.File, take)
	}
	if err == nil {
		_, err = fmt.Fprintf(summary, "Backed up %v.\n", contents)
	}
	return err
}
