package daemon

import (
	"context"
	"errors"
	"io"
)

// ClusterConfig is the flags of a Raft node.
type ClusterConfig struct{}

func (*ClusterConfig) enabled() bool       { return false }
func (*ClusterConfig) check(*Config) error { return nil }

func (d *daemon) joinCluster(context.Context) (io.Closer, error) { return nil, errors.ErrUnsupported }
