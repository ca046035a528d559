// Package disk holds what every stored file shares: the store's id, the
// checksum, damage reports, and the steps that make a file durable.
package disk

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// The versions of the stored formats; docs/formats.md says how they differ.
const (
	Format1 = 1
	Format2 = 2
	// NewestFormat is the newest that this graphd reads. A store moves to it once
	// every server that shares the store can read it.
	NewestFormat = Format2
)

// Castagnoli is the table of every checksum.
var Castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A StoreID tells one store's files from another's.
type StoreID [16]byte

// NewStoreID returns a random id.
func NewStoreID() (id StoreID) {
	_, _ = rand.Read(id[:]) // never fails
	return id
}

func (id StoreID) String() string { return hex.EncodeToString(id[:]) }

// MarshalText writes the id in hex.
func (id StoreID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText reads the id from hex.
func (id *StoreID) UnmarshalText(text []byte) error {
	if len(text) != 2*len(id) {
		return fmt.Errorf("a store id has %d hex digits", 2*len(id))
	}
	_, err := hex.Decode(id[:], text)
	return err
}

// CheckOrigin refuses a file of a newer graphd or of another store.
func CheckOrigin(format uint32, got, want StoreID) error {
	switch {
	case format > NewestFormat:
		return fmt.Errorf("it has format %d, which is newer than this graphd's %d: run a newer graphd", format, NewestFormat)
	case got != want:
		return fmt.Errorf("it belongs to another store (%v, not %v)", got, want)
	}
	return nil
}

// Damage says where stored data cannot be used, and what an operator can do.
type Damage struct {
	File   string
	Offset int64
	Cause  error
	Advice string
}

func (d *Damage) Error() string {
	advice := d.Advice
	if advice == "" {
		advice = "put the right file back, or restore a backup into an empty directory"
	}
	return fmt.Sprintf("%s, offset %d: %v; %s", d.File, d.Offset, d.Cause, advice)
}

func (d *Damage) Unwrap() error { return d.Cause }

// Sync flushes a file or a directory by name.
func Sync(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// FreeBytes returns how much more this process may store on f's file system, if that says.
func FreeBytes(f *os.File) (free uint64, known bool) {
	var stat syscall.Statfs_t
	if syscall.Fstatfs(int(f.Fd()), &stat) != nil || stat.Blocks == 0 {
		return 0, false
	}
	if os.Geteuid() == 0 { // root may use the reserved blocks
		stat.Bavail = stat.Bfree
	}
	return stat.Bavail * uint64(stat.Bsize), true
}

// MakeDir durably creates a private directory and any parents it lacks.
func MakeDir(path string) error {
	parent := filepath.Dir(filepath.Clean(path))
	if _, err := os.Stat(parent); errors.Is(err, fs.ErrNotExist) {
		if err := MakeDir(parent); err != nil {
			return err
		}
	}
	err := os.Mkdir(path, 0o700)
	existed := errors.Is(err, fs.ErrExist)
	if err != nil && !existed {
		return err
	}
	// The parent is synced even if path existed: its maker may have been killed.
	err = Sync(parent)
	switch {
	case errors.Is(err, fs.ErrPermission): // a parent we may not read is not one we changed
		return nil
	case existed && (errors.Is(err, syscall.EINVAL) || errors.Is(err, syscall.EROFS) || errors.Is(err, errors.ErrUnsupported)):
		return nil // the parent is unchanged, and its file system does not sync directories
	}
	return err
}

// TempSuffix ends the name of a file that Replace has not finished.
const TempSuffix = ".tmp"

// Replace makes path hold what write writes, durably and all at once.
func Replace(path string, write func(*os.File) error) error {
	f, err := os.OpenFile(path+TempSuffix, os.O_CREATE|os.O_WRONLY|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	err = write(f)
	if err == nil {
		err = f.Sync()
	}
	err = errors.Join(err, f.Close())
	if err == nil {
		err = os.Rename(f.Name(), path)
	}
	if err != nil {
		_ = os.Remove(f.Name()) // the first error is the one to report
		return err
	}
	return Sync(filepath.Dir(path))
}

// WriteFile is Replace for bytes at hand.
func WriteFile(path string, data []byte) error {
	return Replace(path, func(f *os.File) error {
		_, err := f.Write(data)
		return err
	})
}
