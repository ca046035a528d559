package dispatch

import (
	"errors"
	"io"

	"github.com/graphd/graphd/checkpoint"
	"github.com/graphd/graphd/internal/codec/mp"
)

const maxBackups = 4

// An openBackup is a backup file that is written as fast as the client reads it.
type openBackup struct{ file *io.PipeReader }

func (o *openBackup) close() { _ = o.file.Close() } // always nil

func startBackup(c *call) error {
	snapshot := c.term.state.Snapshot(nil)
	store := c.session.dispatcher.host.StoreID()
	c.rely(snapshot.Version)
	c.putMap(2)
	c.key("version").putUint(snapshot.Version)
	reader, writer := io.Pipe()
	go func() {
		defer snapshot.Release()
		_ = writer.CloseWithError(checkpoint.Write(writer, store, snapshot)) // always nil
	}()
	id, err := c.term.backups.open(&openBackup{reader})
	c.key("backup").putString(id)
	return err
}

func readBackup(c *call) error {
	id := string(c.text("backup"))
	if c.err != nil {
		return c.err
	}
	return c.term.backups.use(id, func(o *openBackup) (bool, error) {
		data := make([]byte, min(pageBytes, c.limit/2))
		n, err := io.ReadFull(o.file, data)
		done := errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
		if err != nil && !done {
			return true, err
		}
		c.putMap(2)
		c.b = mp.AppendBin(c.key("data").b, data[:n])
		c.key("done").putBool(done)
		return done, nil
	})
}
