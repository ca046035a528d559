package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"

	"github.com/graphd/graphd/internal/store/s3"
	"github.com/graphd/graphd/internal/transfer/backup"
)

func init() {
	commands = append(commands, command{
		name: "verify", help: "Check a stopped server's directory, or a backup, for damage.", group: "Data",
		new: func() any { return &verifyCommand{} },
	})
}

type verifyCommand struct {
	File       string    `arg:"" optional:"" help:"A backup: a file, an s3:// URL, or '-' for standard input."`
	PersistDir string    `placeholder:"DIR" help:"The directory to check ($$GRAPH_SERVICE_PERSIST_DIR)."`
	S3         s3.Access `embed:"" group:"S3"`
}

func (c *verifyCommand) Run(e *env) error {
	dir := cmp.Or(c.PersistDir, os.Getenv("GRAPH_SERVICE_PERSIST_DIR"))
	if c.File != "" && c.PersistDir != "" || c.File == "" && dir == "" {
		return usageError{errors.New("give either --persist-dir DIR or a backup file")}
	}
	if info, err := os.Stat(c.File); c.File == "" || err == nil && info.IsDir() {
		return verifyDirectory(e, cmp.Or(c.File, dir))
	}
	file, err := openBackup(e, c.File, c.S3)
	if err != nil {
		return err
	}
	defer file.Close()
	contents, err := backup.Check(e.ctx, file, c.File)
	if err == nil {
		_, err = fmt.Fprintf(e.stdout, "%s is sound: %v.\n", c.File, contents)
	}
	return err
}

func verifyDirectory(e *env, dir string) error {
	verdict, err := backup.Verify(dir)
	if err != nil {
		return err
	}
	fmt.Fprintf(e.stdout, "%s is sound: %v.\n", dir, verdict.Contents)
	for _, remark := range verdict.Remarks {
		fmt.Fprintln(e.stdout, remark)
	}
	return nil
}
