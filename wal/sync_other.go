//go:build !linux

package wal

import "os"

// syncData is a full sync, since on macOS nothing less empties the drive's cache.
func syncData(f *os.File) error { return f.Sync() }
