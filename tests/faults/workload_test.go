package faults

import (
	"fmt"
	"hash/maphash"
	"slices"
	"testing"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/state"
)

// A digest stands for a set of graphs and nodes: it is the sum of their hashes.
type digest uint64

func graphDigest(name string) digest { return digest(maphash.String(seed, name)) }

func nodeDigest(graph, id string, properties []byte) digest {
	return graphDigest(fmt.Sprint(graph, "/", id, "/", maphash.Bytes(seed, properties)))
}

func digestOf(s *state.State) (sum digest) {
	for _, g := range s.Graphs() {
		sum += graphDigest(g.Name)
		for n := range g.Nodes() {
			id, properties := g.Node(n)
			sum += nodeDigest(g.Name, string(id), properties)
		}
	}
	return sum
}

// versions is what each version should hold.
type versions []digest

func (v versions) broken(o outcome, shown int) error {
	switch {
	case o.version < shown:
		return fmt.Errorf("version %d was acknowledged, but only %d is left", shown, o.version)
	case o.version >= len(v) || o.digest != v[o.version]:
		return fmt.Errorf("version %d does not hold the first %[1]d writes", o.version)
	}
	return nil
}

// A workload makes one version with each write, and notes what that should hold.
type workload struct {
	t        testing.TB
	client   *client.Client
	versions versions
}

// resume starts from whichever of the earlier versions the server has.
func resume(t testing.TB, c *client.Client, earlier versions) *workload {
	at, err := c.Version(t.Context())
	must(t, err)
	return &workload{t, c, slices.Clone(earlier[:at.Version+1])}
}

func (w *workload) note(change digest) {
	w.versions = append(w.versions, w.versions[len(w.versions)-1]+change)
}

func (w *workload) createGraph(name string) {
	must(w.t, w.client.CreateGraph(w.t.Context(), name, "Agent"))
	w.note(graphDigest(name))
}

// add pipelines a node of each size, and returns the last one's id and digest.
func (w *workload) add(graph string, sizes ...int) (id string, added digest) {
	var replies []*client.Pending
	for _, size := range sizes {
		id = nodeID(len(w.versions))
		replies = append(replies, startAdding(w.client.Graph(graph), id, padding(size)))
		added = nodeDigest(graph, id, mp.AppendStr(nil, padding(size)))
		w.note(added)
	}
	for _, r := range replies {
		must(w.t, r.Wait(w.t.Context(), nil))
	}
	return id, added
}

// roll fills a segment, with a node that is then removed to keep checkpoints small.
func (w *workload) roll() {
	id, added := w.add(busy, segmentBytes/2)
	must(w.t, w.client.Graph(busy).RemoveNode(w.t.Context(), id))
	w.note(-added)
}

func (w *workload) checkpoint() { must(w.t, w.client.Checkpoint(w.t.Context())) }

// wholeLife takes a new store through appends, checkpoints that lean on and that
// replace older ones, rolls, and a cut of two segments.
func wholeLife(w *workload) {
	w.createGraph(quiet)
	w.add(quiet, 2000)
	w.add(busy, 10, 700, 10, 3000, 10)
	w.checkpoint()
	w.add(busy, 10)
	w.checkpoint()
	for range 3 {
		w.roll()
	}
	w.add(busy, 1500)
	w.checkpoint()
	w.add(quiet, 10)
}

// carryOn builds on whatever an earlier process left unsynced.
func carryOn(w *workload) {
	w.add(busy, 1500)
	w.checkpoint()
}
