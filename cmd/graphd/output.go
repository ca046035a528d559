package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/graphd/graphd/internal/disk"
)

// isURL reports whether name was meant as a URL: it looks like one, and is in no directory.
func isURL(name string) bool {
	_, err := os.Stat(filepath.Dir(name))
	return err != nil && strings.Contains(name, "://")
}

// writeOutput makes a private file hold what write writes, durably and all at
// once. "-", a pipe or a device is just written to. It returns where a summary
// can go without joining the output.
func writeOutput(e *env, name string, write func(io.Writer) error) (summary io.Writer, err error) {
	info, err := os.Stat(name)
	switch {
	case name == "-" || name == "/dev/stdout":
		return e.stderr, write(e.stdout)
	case isURL(name):
		return nil, usageError{fmt.Errorf("cannot write to the URL %s: name a file, or give - and pipe the output there", name)}
	case err == nil && !info.Mode().IsRegular():
		f, err := os.OpenFile(name, os.O_WRONLY, 0)
		if err != nil {
			return nil, err
		}
		return e.stderr, errors.Join(write(f), f.Close())
	}
	if target, err := filepath.EvalSymlinks(name); err == nil {
		name = target
	}
	// Not disk.Replace: here the temporary name may be somebody's file, or another run's.
	f, err := os.CreateTemp(filepath.Dir(name), ".graphd-*"+disk.TempSuffix)
	if err != nil {
		return nil, fmt.Errorf("cannot write %s: %w", name, errors.Unwrap(err))
	}
	defer os.Remove(f.Name())
	err = write(f)
	if err == nil {
		err = f.Sync()
	}
	err = errors.Join(err, f.Close())
	if err != nil {
		return nil, fmt.Errorf("%s was not written: %w", name, err)
	} else if err := os.Rename(f.Name(), name); err != nil {
		return nil, err
	}
	return e.stdout, disk.Sync(filepath.Dir(name))
}
