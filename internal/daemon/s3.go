package daemon

import (
	"context"
	"errors"

	"github.com/graphd/graphd/internal/engine"
)

// S3Config is the flags of a server on object storage.
type S3Config struct{}

func (*S3Config) enabled() bool       { return false }
func (*S3Config) check(*Config) error { return nil }

func (d *daemon) recoverFromS3(context.Context) (engine.Storage, error) {
	return engine.Storage{}, errors.ErrUnsupported
}
