package state

import (
	"slices"
	"sync"

	"github.com/zeebo/xxh3"

	"github.com/graphd/graphd/internal/codec/effect"
)

// requestsKept is the size of a generation of committed ids, and of bans.
const requestsKept = 131_072

// A RequestKey is the XXH3-128 hash of a request id. Checkpoints store it.
type RequestKey [16]byte

func keyOf(id []byte) RequestKey { return xxh3.Hash128(id).Bytes() }

// A Request is the fate of a request id: committed or banned, at Version.
type Request struct {
	Key             RequestKey
	Version, Leader uint64
	Banned          bool
}

// A ledger remembers the latest requests in two generations, oldest first.
// Entries never change, so a snapshot can share them.
type ledger struct {
	old, young     []Request
	inOld, inYoung map[RequestKey]int32
	forgotten      uint64 // the last version whose entry was dropped
}

func (l *ledger) find(key RequestKey) (Request, bool) {
	if i, ok := l.inYoung[key]; ok {
		return l.young[i], true
	}
	if i, ok := l.inOld[key]; ok {
		return l.old[i], true
	}
	return Request{}, false
}

func (l *ledger) add(r Request) {
	if len(l.young) == requestsKept {
		if len(l.old) > 0 {
			l.forgotten = l.old[len(l.old)-1].Version
		}
		clear(l.inOld)
		l.old, l.inOld, l.young, l.inYoung = l.young, l.inYoung, make([]Request, 0, requestsKept), l.inOld
	}
	if l.inYoung == nil {
		l.inYoung = map[RequestKey]int32{}
	}
	l.inYoung[r.Key], l.young = int32(len(l.young)), append(l.young, r)
}

// requests makes each request id commit at most once, across all graphs.
type requests struct {
	mu              sync.Mutex
	committed, bans ledger
	resolving       []RequestKey // at most one for each graph being written
	resolved        sync.Cond
}

// settled returns an id's fate, once no transaction is deciding it.
func (r *requests) settled(key RequestKey) (Request, bool) {
	for slices.Contains(r.resolving, key) {
		r.resolved.Wait()
	}
	if known, found := r.committed.find(key); found {
		return known, true
	}
	return r.bans.find(key)
}

// reserve returns an id's fate, or else reserves it for commit or abandon.
func (r *requests) reserve(key RequestKey) (Request, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	known, found := r.settled(key)
	if !found {
		r.resolving = append(r.resolving, key)
	}
	return known, found
}

// commit journals under the lock, so that entries are in version order.
func (r *requests) commit(key RequestKey, journal func() Request) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.committed.add(journal())
	r.unreserve(key)
}

func (r *requests) abandon(key RequestKey) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.unreserve(key)
}

func (r *requests) unreserve(key RequestKey) {
	r.resolving = slices.DeleteFunc(r.resolving, func(k RequestKey) bool { return k == key })
	r.resolved.Broadcast()
}

func (r *requests) restore(known Request) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if known.Banned {
		r.bans.add(known)
	} else {
		r.committed.add(known)
	}
}

// Ban makes sure that id cannot commit from now on, and returns its fate. If
// that is a ban, it may still have committed at or before version forgotten.
func (s *State) Ban(id []byte) (fate Request, forgotten uint64) {
	s.gate.RLock()
	defer s.gate.RUnlock()
	r, key := &s.requests, keyOf(id)
	r.mu.Lock()
	defer r.mu.Unlock()
	fate, found := r.settled(key)
	if !found {
		ban := effect.Effect{Kind: effect.BanRequest, ID: id}
		fate = Request{Key: key, Banned: true, Version: s.journal.Append(ban.Append(effect.AppendHeader(nil, "", nil, 0, 0)))}
		r.bans.add(fate)
	}
	return fate, r.committed.forgotten
}
