package raft

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/hashicorp/raft"
)

var validID = regexp.MustCompile(`^[A-Za-z0-9._-]{1,64}$`)

// CheckID says what is wrong with a node id, if anything.
func CheckID(id string) error {
	if !validID.MatchString(id) {
		return fmt.Errorf("%.100q is not a node id: use 1 to 64 letters, digits, '.', '_' and '-'", id)
	}
	return nil
}

// CheckAddr says why others could not connect to an address, if they could not.
func CheckAddr(addr string) error {
	host, port, err := net.SplitHostPort(addr)
	if number, _ := strconv.Atoi(port); err != nil || number < 1 || number > 65535 || len(addr) > 300 {
		return fmt.Errorf("%.100q is not HOST:PORT", addr)
	} else if host == "" || net.ParseIP(host).IsUnspecified() {
		return fmt.Errorf("%q names no host that others can connect to", addr)
	}
	return nil
}

// ParsePeers reads ID=HOST:PORT items into addresses by node id.
func ParsePeers(items []string) (map[string]string, error) {
	peers := map[string]string{}
	for _, item := range items {
		id, addr, found := strings.Cut(strings.TrimSpace(item), "=")
		if !found {
			return nil, fmt.Errorf("%.100q is not ID=HOST:PORT", item)
		} else if err := errors.Join(CheckID(id), CheckAddr(addr)); err != nil {
			return nil, err
		} else if peers[id] != "" || slices.Contains(slices.Collect(maps.Values(peers)), addr) {
			return nil, fmt.Errorf("%q repeats an id or an address", item)
		}
		peers[id] = addr
	}
	return peers, nil
}

// listedPeers returns --peers as voters, in order.
func (n *Node) listedPeers() (peers []raft.Server) {
	for _, id := range slices.Sorted(maps.Keys(n.Peers)) {
		peers = append(peers, raft.Server{ID: raft.ServerID(id), Address: raft.ServerAddress(n.Peers[id])})
	}
	return peers
}

func (n *Node) peersDigest() string {
	return fmt.Sprintf("%x", sha256.Sum256(fmt.Appendf(nil, "%q", n.Peers))) // fmt sorts maps
}
