package server

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"sync"
	"time"
)

// CheckSocket returns an error unless path is free or a stale socket.
func CheckSocket(path string) error {
	info, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case info.Mode()&fs.ModeSocket == 0:
		return fmt.Errorf("%s exists and is not a socket; choose another --socket-path", path)
	}
	if conn, err := net.DialTimeout("unix", path, time.Second); err == nil {
		_ = conn.Close() // it was only a probe
		return fmt.Errorf("another server is already listening on %s; stop it or choose another --socket-path", path)
	}
	return nil
}

// ListenSocket listens on a private Unix socket, which appears at path only
// once it accepts connections, and is removed on Close.
func ListenSocket(path string) (net.Listener, error) {
	if err := errors.Join(CheckSocket(path), os.MkdirAll(filepath.Dir(path), 0o700)); err != nil {
		return nil, err
	}
	// A short name, since socket paths are limited to about 100 bytes.
	temporary := filepath.Join(filepath.Dir(path), fmt.Sprintf(".%x", os.Getpid()))
	_ = os.Remove(temporary) // usually absent
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: temporary, Net: "unix"})
	if err != nil {
		return nil, fmt.Errorf("--socket-path %s: %w", path, err)
	}
	err = os.Chmod(temporary, 0o600)
	if err == nil {
		err = os.Rename(temporary, path)
	}
	if err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	listener.SetUnlinkOnClose(false)
	return &socketListener{listener, sync.OnceValue(func() error { return os.Remove(path) })}, nil
}

type socketListener struct {
	net.Listener
	unlink func() error
}

func (l *socketListener) Close() error { return errors.Join(l.unlink(), l.Listener.Close()) }
