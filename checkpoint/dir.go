package checkpoint

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/graphd/graphd/internal/disk"
)

// Files is where checkpoints live, each named by its version.
type Files interface {
	// List returns the versions there, in rising order.
	List() ([]uint64, error)
	Open(version uint64) (io.ReadCloser, error)
	// Create stores what write writes, durably and all at once.
	Create(version uint64, write func(io.Writer) error) error
	Remove(version uint64) error
	// Name says where a checkpoint is, for messages.
	Name(version uint64) string
}

const suffix = ".ckpt"

// Dir is Files in a directory.
type Dir string

// Name implements Files.
func (d Dir) Name(version uint64) string {
	return filepath.Join(string(d), fmt.Sprintf("%020d%s", version, suffix))
}

// List implements Files.
func (d Dir) List() (versions []uint64, err error) {
	files, err := os.ReadDir(string(d))
	for _, f := range files {
		digits, ok := strings.CutSuffix(f.Name(), suffix)
		if version, err := strconv.ParseUint(digits, 10, 64); ok && err == nil {
			versions = append(versions, version)
		}
	}
	return versions, err
}

// Recover deletes half-written checkpoints. It also syncs the directory: a killed
// server may have left a name that a power cut could still undo, and the next
// checkpoint may refer to it.
func (d Dir) Recover() error {
	files, err := os.ReadDir(string(d))
	if err != nil {
		return err
	}
	for _, f := range files {
		if strings.HasSuffix(f.Name(), disk.TempSuffix) {
			if err := os.Remove(filepath.Join(string(d), f.Name())); err != nil {
				return err
			}
		}
	}
	return disk.Sync(string(d))
}

// Open implements Files.
func (d Dir) Open(version uint64) (io.ReadCloser, error) { return os.Open(d.Name(version)) }

// Create implements Files.
func (d Dir) Create(version uint64, write func(io.Writer) error) error {
	return disk.Replace(d.Name(version), func(f *os.File) error { return write(&pacedWriter{f: f}) })
}

// Remove implements Files.
func (d Dir) Remove(version uint64) error { return os.Remove(d.Name(version)) }

// A pacedWriter keeps out of the log's way. It leaves it some of the disk, since
// a failed checkpoint can be retried and a failed log write is final. And it syncs
// as it goes, only for latency: one sync of the whole file would fill the disk's
// queue, and the log's syncs would wait behind it.
type pacedWriter struct {
	f        *os.File
	unsynced int
}

const syncEvery = 2 << 20

func (w *pacedWriter) Write(b []byte) (int, error) {
	if err := disk.KeepLogReserve(w.f, len(b)); err != nil {
		return 0, err
	}
	n, err := w.f.Write(b)
	w.unsynced += n
	if err == nil && w.unsynced >= syncEvery {
		w.unsynced = 0
		err = w.f.Sync()
	}
	return n, err
}
