package methods

import (
	"errors"
	"io"

	"github.com/graphd/graphd/checkpoint"
)

const maxBackups = 4

// An openBackup is a backup file that is written as fast as the client reads it.
type openBackup struct{ file *io.PipeReader }

func (o *openBackup) close() { _ = o.file.Close() } // always nil

func startBackup(c *Call) error {
	snapshot := c.db.State.Snapshot(nil)
	store := c.server.Host.StoreID()
	c.pipeline.RequireDurable(snapshot.Version)
	c.putMap(2)
	c.key("version").putUint(snapshot.Version)
	reader, writer := io.Pipe()
	server := c.server
	go func() {
		defer snapshot.Release()
		err := server.Guard("OpenBackup", func() error { return checkpoint.Write(writer, store, snapshot) })
		_ = writer.CloseWithError(err) // always nil
	}()
	id, err := c.db.backups.open(c.Client, &openBackup{reader})
	c.key("backup").putString(id)
	return err
}

func readBackup(c *Call) error {
	id := string(c.text("backup"))
	if c.err != nil {
		return c.err
	}
	size := min(c.pageBytes(), c.limit/2)
	const envelope = 32
	if !c.Hold(size) || !c.room(size+envelope) { // first, since a second try could not read the same bytes
		return nil
	}
	return c.db.backups.use(c.Client, id, func(o *openBackup) (bool, error) {
		data := make([]byte, size)
		n, err := io.ReadFull(o.file, data)
		done := errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
		if err != nil && !done {
			return true, err
		}
		c.putMap(2)
		c.key("data").putBytes(data[:n])
		c.key("done").putBool(done)
		return done, nil
	})
}
