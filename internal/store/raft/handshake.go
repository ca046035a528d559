package raft

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/graphd/graphd/internal/disk"
)

// Every connection to the Raft port starts like this:
//
//	caller, then callee:  "graphdrf" | format 4 | nonce 32
//	caller, then callee:  size 2 | hello as JSON | HMAC-SHA256 32
//
// The HMAC is keyed by the sender's secret and covers the sender's side, both openings,
// the TLS channel if there is one, and the hello. The callee says nothing of
// itself until the caller has proved that it holds the secret.
const (
	portMagic   = "graphdrf"
	openingSize = len(portMagic) + 4 + 32
	maxHello    = 2048
)

// Why a node calls another.
const (
	forRaft       = "raft"
	forForwarding = "forward"
	forProbe      = "news"
)

// A hello is what a node says of itself.
type hello struct {
	Node    string       `json:"node"`
	Cluster disk.StoreID `json:"cluster"`         // zero until it has one
	Addr    string       `json:"addr"`            // for clients
	Reads   uint32       `json:"reads,omitempty"` // the newest format; absent if that is 1

	// The caller's.
	Purpose string `json:"purpose,omitempty"`
	Callee  string `json:"callee,omitempty"` // the node it expects, if it knows
	Session uint64 `json:"session,omitempty"`

	// The callee's.
	Refusal    string `json:"refusal,omitempty"`
	Peers      string `json:"peers,omitempty"`    // a digest of --peers
	Seeded     bool   `json:"seeded,omitempty"`   // it has data to found a cluster with
	Founding   bool   `json:"founding,omitempty"` // it founded the cluster, and nobody has led yet
	CannotVote bool   `json:"unfit,omitempty"`    // it may not vote
	Leading    bool   `json:"leading,omitempty"`
	Term       uint64 `json:"term,omitempty"`
	Last       uint64 `json:"last,omitempty"`    // the index that its log ends at
	Applied    uint64 `json:"applied,omitempty"` // an index
	Version    uint64 `json:"version,omitempty"` // the committed one
}

func (h hello) newestFormat() uint32 { return max(h.Reads, disk.Format1) }

var (
	errNotRaftPort = errors.New("it is not a graphd Raft port, or only one side uses TLS")
	errWrongSecret = errors.New("it does not hold this cluster's secret")
)

type handshake struct {
	conn         io.ReadWriter
	secret       string
	secondSecret string // also accepted; "" if there is none
	transcript   []byte // starts with the channel binding
}

func (h *handshake) sendOpening() error {
	opening := make([]byte, openingSize)
	_, _ = rand.Read(opening) // never fails
	binary.LittleEndian.PutUint32(opening[copy(opening, portMagic):], disk.Format1)
	h.transcript = append(h.transcript, opening...)
	_, err := h.conn.Write(opening)
	return err
}

// readOpening accepts any format: the hello says which formats a node reads.
func (h *handshake) readOpening() error {
	opening := make([]byte, openingSize)
	if _, err := io.ReadFull(h.conn, opening); err != nil {
		return fmt.Errorf("no greeting came (is it up, and do both sides use TLS, or neither?): %w", err)
	} else if string(opening[:len(portMagic)]) != portMagic {
		return errNotRaftPort
	}
	h.transcript = append(h.transcript, opening...)
	return nil
}

func (h *handshake) proof(secret, side string, text []byte) []byte {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(side))
	mac.Write(h.transcript)
	mac.Write(text)
	return mac.Sum(nil)
}

func (h *handshake) sendHello(side string, own hello) error {
	text, err := json.Marshal(own)
	if err == nil {
		message := append(binary.LittleEndian.AppendUint16(nil, uint16(len(text))), text...)
		_, err = h.conn.Write(append(message, h.proof(h.secret, side, text)...))
	}
	return err
}

func (h *handshake) readHello(side string) (other hello, err error) {
	var header [2]byte
	if _, err := io.ReadFull(h.conn, header[:]); err != nil {
		return other, err
	}
	size := int(binary.LittleEndian.Uint16(header[:]))
	if size == 0 || size > maxHello {
		return other, errWrongSecret
	}
	message := make([]byte, size+sha256.Size)
	if _, err := io.ReadFull(h.conn, message); err != nil {
		return other, err
	}
	text, proof := message[:size], message[size:]
	proves := func(secret string) bool { return hmac.Equal(proof, h.proof(secret, side, text)) }
	if !proves(h.secret) && (h.secondSecret == "" || !proves(h.secondSecret)) {
		return other, errWrongSecret
	}
	err = json.Unmarshal(text, &other)
	return other, err
}

// call returns the callee's hello. A refusal is an error.
func (h *handshake) call(own hello) (callee hello, err error) {
	err = h.sendOpening()
	if err == nil {
		err = h.readOpening()
	}
	if err == nil {
		err = h.sendHello("caller", own)
	}
	if err == nil {
		callee, err = h.readHello("callee")
	}
	if err == nil && callee.Refusal != "" {
		err = errors.New(callee.Refusal)
	}
	return callee, err
}

// greet returns the caller's hello. answer must follow.
func (h *handshake) greet() (caller hello, err error) {
	err = h.readOpening()
	if err == nil {
		err = h.sendOpening()
	}
	if err == nil {
		caller, err = h.readHello("caller")
	}
	if errors.Is(err, errWrongSecret) {
		_, _ = h.conn.Write([]byte{0, 0}) // a courtesy
	}
	return caller, err
}

func (h *handshake) answer(own hello) error { return h.sendHello("callee", own) }
