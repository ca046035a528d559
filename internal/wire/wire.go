// Package wire is the frame format that the server, the Go client and cluster
// forwarding share: requests, replies, tokens, error codes and limits.
package wire

import (
	"crypto/hmac"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"hash"
	"os"
	"path/filepath"
	"strconv"
)

// DefaultGraph always exists, and serves requests that name no graph.
const DefaultGraph = "__commons__"

// The protocol's limits.
const (
	DefaultMaxFrame = 64 << 20
	MaxProperties   = 16 << 20
	MaxDepth        = 64
	MaxID           = 4 << 10
	MaxGraphName    = 255
	MaxRequestID    = 256
	MaxOperations   = 50_000
	MaxDimensions   = 8192
)

// DefaultSocketPath is where the server listens and clients look when given no address.
func DefaultSocketPath() string {
	if path := os.Getenv("GRAPH_SERVICE_SOCKET"); path != "" {
		return path
	}
	dir := os.Getenv("XDG_RUNTIME_DIR")
	if dir == "" {
		dir = "/tmp"
	}
	return filepath.Join(dir, "epistemic-graph.sock")
}

// A Signer makes and checks tokens. It is not safe for concurrent use.
type Signer struct {
	mac    hash.Hash
	digits [20]byte
	sum    [sha256.Size]byte
	token  [2 * sha256.Size]byte
}

// NewSigner returns a Signer for secret.
func NewSigner(secret string) *Signer {
	return &Signer{mac: hmac.New(sha256.New, []byte(secret))}
}

// Token returns the token for a request id. It is valid until the next call.
func (s *Signer) Token(id uint64) []byte {
	s.mac.Reset()
	s.mac.Write(strconv.AppendUint(s.digits[:0], id, 10))
	hex.Encode(s.token[:], s.mac.Sum(s.sum[:0]))
	return s.token[:]
}

// Verify reports, in constant time, whether token signs id.
func (s *Signer) Verify(id uint64, token []byte) bool {
	return subtle.ConstantTimeCompare(s.Token(id), token) == 1
}
