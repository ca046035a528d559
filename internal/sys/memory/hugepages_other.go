//go:build !linux

package memory

import "context"

// MergePages has work only on Linux.
func MergePages(context.Context) {}
