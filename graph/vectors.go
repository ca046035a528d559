package graph

import (
	"math"
	"slices"
)

const floatsPerBlock = 64 << 10

// vectors keeps embeddings as gapless rows of float32, in blocks that are
// copied on write. Removal moves the last row into the hole.
type vectors struct {
	dimension, count int
	blocks           []page[float32]
	rows             table[vectorRow]
	rowOf            table[uint32] // by node: 1 + its row
}

type vectorRow struct {
	node Node
	norm float64
}

func newVectors(share *sharing) (v vectors) {
	v.rows.share, v.rowOf.share = share, share
	return v
}

func (v *vectors) rowsPerBlock() int { return max(1, floatsPerBlock/v.dimension) }

func (v *vectors) row(i int) []float32 {
	at := i % v.rowsPerBlock() * v.dimension
	return v.blocks[i/v.rowsPerBlock()].items[at : at+v.dimension]
}

func (v *vectors) setRow(i int, r vectorRow, vector []float32) {
	perBlock := v.rowsPerBlock()
	if i/perBlock == len(v.blocks) {
		v.blocks = append(v.blocks, page[float32]{})
	}
	block := &v.blocks[i/perBlock]
	size := len(block.items)
	if i%perBlock*v.dimension >= size {
		size = min(2*i+1, perBlock) * v.dimension
	}
	block.claim(v.rows.share, size)
	copy(v.row(i), vector)
	*v.rows.edit(uint32(i)) = r
	*v.rowOf.edit(uint32(r.node)) = uint32(i + 1)
}

func (v *vectors) remove(n Node) {
	hole := int(v.rowOf.get(uint32(n))) - 1
	if hole < 0 {
		return
	}
	v.count--
	if v.count == 0 {
		*v = newVectors(v.rows.share)
		return
	}
	v.setRow(hole, *v.rows.at(uint32(v.count)), v.row(v.count))
	*v.rowOf.edit(uint32(n)) = 0
	v.blocks = slices.Delete(v.blocks, (v.count-1)/v.rowsPerBlock()+1, len(v.blocks))
}

func (v *vectors) frozen() vectors {
	return vectors{v.dimension, v.count, slices.Clone(v.blocks), v.rows.frozen(), v.rowOf.frozen()}
}

// SetEmbedding stores a copy of a node's embedding. Its length must be
// Dimension, unless that is 0.
func (g *Graph) SetEmbedding(n Node, vector []float32) {
	v := &g.vectors
	v.dimension = len(vector)
	i := int(v.rowOf.get(uint32(n))) - 1
	if i < 0 {
		i = v.count
		v.count++
	}
	var squares float64
	for _, x := range vector {
		squares += float64(x) * float64(x)
	}
	v.setRow(i, vectorRow{n, math.Sqrt(squares)}, vector)
}

// Dimension returns the length of the graph's embeddings, or 0 if it has none.
func (v *View) Dimension() int { return v.vectors.dimension }

// EmbeddingCount returns the number of embeddings.
func (v *View) EmbeddingCount() int { return v.vectors.count }

// Embedding returns a node's embedding, or nil. Unlike byte slices, it is good
// only while the lock is held or the view is frozen.
func (v *View) Embedding(n Node) []float32 {
	if row := v.vectors.rowOf.get(uint32(n)); row != 0 {
		return v.vectors.row(int(row) - 1)
	}
	return nil
}

// EmbeddingAt returns row i of EmbeddingCount, with its Euclidean norm.
// Consecutive rows are contiguous in memory.
func (v *View) EmbeddingAt(i int) (n Node, vector []float32, norm float64) {
	r := v.vectors.rows.at(uint32(i))
	return r.node, v.vectors.row(i), r.norm
}
