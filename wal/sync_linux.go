package wal

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
)

// syncData stores a file's bytes and size, but not its times.
func syncData(f *os.File) error {
	for {
		switch err := syscall.Fdatasync(int(f.Fd())); {
		case err == nil:
			return nil
		case !errors.Is(err, syscall.EINTR):
			return &fs.PathError{Op: "sync", Path: f.Name(), Err: err}
		}
	}
}
