package s3

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/graphd/graphd/checkpoint"
)

// Files returns the checkpoints that this writer inherited or created. It never
// shows a successor's, nor what a predecessor stored late.
func (s *Store) Files() checkpoint.Files { return checkpoints{s} }

type checkpoints struct{ *Store }

func (s *Store) newestCheckpoint() uint64 {
	versions, _ := checkpoints{s}.List()
	return slices.Max(append(versions, 0))
}

func (c checkpoints) List() ([]uint64, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Sorted(maps.Keys(c.files)), nil
}

func (c checkpoints) object(version uint64) (checkpointObject, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	o, known := c.files[version]
	return o, known
}

func (c checkpoints) Name(version uint64) string {
	if o, known := c.object(version); known {
		return c.bulk.url(o.name())
	}
	return c.bulk.url(fmt.Sprintf("%s*/%020d-*.ckpt", checkpointFolder, version))
}

func (c checkpoints) Open(version uint64) (io.ReadCloser, error) {
	if err := c.reloadErr.Load(); err != nil {
		return nil, *err // or each try at a reload would download everything again, in vain
	}
	o, _ := c.object(version)
	r, err := c.bulk.bucket.open(c.ctx, c.bulk.path+o.name(), c.width)
	if errors.Is(err, errAbsent) {
		err = c.explainMissing(o.name())
	}
	return r, err
}

// Create succeeds only if the checkpoint was stored before any later claim.
// Every successor then starts from it or a newer one, and so needs nothing that
// it lets us delete, however late the deletion arrives.
func (c checkpoints) Create(version uint64, write func(io.Writer) error) error {
	c.mu.Lock()
	o := checkpointObject{Epoch: c.epoch, Version: version, Serial: c.serial}
	c.serial++
	c.mu.Unlock()
	err := c.bulk.bucket.create(c.writing, c.bulk.path+o.name(), min(c.width, c.bulk.bucket.buffers.partsInFlight), failIfPresent, write)
	if err == nil {
		err = c.confirm(c.writing, c.bulk)
	}
	if err != nil {
		c.discard(o.name())
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.files[version] = o
	return nil
}

// Remove leaves the deletion to the cut that follows each checkpoint.
func (c checkpoints) Remove(version uint64) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if o, known := c.files[version]; known {
		delete(c.files, version)
		c.garbage = append(c.garbage, o.name())
	}
	return nil
}
