// Package wire is the frame format that the server, the Go client and cluster
// forwarding share: requests, replies, tokens, error codes and limits.
package wire

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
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

func (s *Signer) sign(id uint64) {
	s.mac.Reset()
	s.mac.Write(strconv.AppendUint(s.digits[:0], id, 10))
	s.mac.Sum(s.sum[:0])
}

// Token returns the token for a request id. It is valid until the next call.
func (s *Signer) Token(id uint64) []byte {
	s.sign(id)
	hex.Encode(s.token[:], s.sum[:])
	return s.token[:]
}

// A Verifier accepts the tokens of several secrets, so that one can replace
// another without a stop. It is not safe for concurrent use.
type Verifier struct {
	signers []*Signer // the last to match comes first
}

// NewVerifier returns a Verifier for the secrets that are not empty.
func NewVerifier(secrets ...string) *Verifier {
	v := new(Verifier)
	for _, secret := range secrets {
		if secret != "" {
			v.signers = append(v.signers, NewSigner(secret))
		}
	}
	return v
}

// Verify reports whether token signs id under any of the secrets.
func (v *Verifier) Verify(id uint64, token []byte) bool {
	for i, signer := range v.signers {
		if signer.Verify(id, token) {
			if i > 0 {
				v.signers[0], v.signers[i] = signer, v.signers[0]
			}
			return true
		}
	}
	return false
}

// hexDigits spells v as eight lowercase digits at once. Done a byte at a time, this
// and the comparison below would cost as much as the hashing itself.
func hexDigits(v uint32) uint64 {
	const ones = 0x0101010101010101
	x := uint64(v)
	x = (x | x<<16) & 0x0000ffff0000ffff
	x = (x | x<<8) & 0x00ff00ff00ff00ff
	x = (x | x<<4) & (0x0f * ones)
	letters := (x + 6*ones) >> 4 & ones
	return x + '0'*ones + letters*('a'-'0'-10)
}

// Verify reports, in constant time, whether token signs id.
func (s *Signer) Verify(id uint64, token []byte) bool {
	if len(token) != len(s.token) {
		return false
	}
	s.sign(id)
	got := (*[len(s.token)]byte)(token)
	differs := uint64(0)
	for i := 0; i < len(s.sum); i += 4 {
		differs |= hexDigits(binary.BigEndian.Uint32(s.sum[i:i+4])) ^ binary.BigEndian.Uint64(got[2*i:2*i+8])
	}
	return differs == 0
}
