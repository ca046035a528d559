package importer

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/zeebo/xxh3"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/transfer/importer/parse"
)

// An idFilter is a Bloom filter of bounded size. It lets a strict import find
// missing ends before it writes, without holding the ids. The rare one that it
// lets through is still refused, by the server.
type idFilter struct{ words []atomic.Uint64 }

const filterProbes = 6

func newIDFilter(fileBytes int64) *idFilter {
	const least, most = 1 << 16, 1 << 22 // words: up to 32 MiB
	return &idFilter{words: make([]atomic.Uint64, min(max(fileBytes/4, least), most))}
}

func (f *idFilter) probe(hash xxh3.Uint128, i uint64) (*atomic.Uint64, uint64) {
	bit := hash.Lo + i*hash.Hi
	return &f.words[bit/64%uint64(len(f.words))], 1 << (bit % 64)
}

func (f *idFilter) add(id []byte) {
	hash := xxh3.Hash128(id)
	for i := range uint64(filterProbes) {
		word, mask := f.probe(hash, i)
		word.Or(mask)
	}
}

func (f *idFilter) mayHold(id []byte) bool {
	hash := xxh3.Hash128(id)
	for i := range uint64(filterProbes) {
		if word, mask := f.probe(hash, i); word.Load()&mask == 0 {
			return false
		}
	}
	return true
}

// An endChecker asks the graph about the ends that the files lack.
type endChecker struct {
	graph   *client.Graph
	file    *file
	ids     []string
	lines   []int
	sides   []string
	missing problems
}

func (c *endChecker) ask(ctx context.Context) error {
	present := make([]bool, len(c.ids))
	err := c.graph.Call(ctx, "HasNodesBatch", map[string]any{"node_ids": c.ids}, &present)
	if err != nil && !errors.Is(err, client.ErrNotFound) { // a graph yet to be made has no nodes
		return err
	}
	for i, id := range c.ids {
		if !present[i] {
			c.missing.add(c.file, c.lines[i], fmt.Sprintf("its %s %.200q is not a node", c.sides[i], id))
		}
	}
	c.ids = c.ids[:0]
	c.lines = c.lines[:0]
	c.sides = c.sides[:0]
	return nil
}

func (im *Import) checkEnds(ctx context.Context, g *client.Graph) error {
	var missing int64
	for _, f := range im.files {
		if f.records[parse.Edge] == 0 {
			continue
		}
		c := endChecker{graph: g, file: f}
		err := f.read(ctx, func(r *parse.Record) error {
			for side, id := range [...][]byte{r.ID, r.Target} {
				if r.Kind == parse.Edge && !im.nodeIDs.mayHold(id) {
					c.ids = append(c.ids, string(id))
					c.lines = append(c.lines, r.Line)
					c.sides = append(c.sides, [...]string{"source", "target"}[side])
				}
			}
			if len(c.ids) >= batchRecords {
				return c.ask(ctx)
			}
			return nil
		})
		if err == nil && len(c.ids) > 0 {
			err = c.ask(ctx)
		}
		if err != nil {
			return f.place(err)
		}
		c.missing.report(im.log, f)
		missing += c.missing.count
	}
	if missing > 0 {
		return fmt.Errorf("--strict: %s, so nothing was imported; --skip-bad loads the rest", plural(missing, "missing end"))
	}
	return nil
}
