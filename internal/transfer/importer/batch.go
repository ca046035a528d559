package importer

import (
	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/transfer/importer/parse"
)

// A batch holds the graph's lock for about a millisecond.
const (
	batchRecords = 2000
	batchBytes   = 256 << 10
)

// A batch is the records of one transaction.
type batch struct {
	from     int64 // records of its part that come before it
	entries  []entry
	rejected int64
	ops      []byte
	raw      []byte // kept only if rejects are wanted
	reply    *client.Pending
}

type entry struct {
	line           int
	opsEnd, rawEnd int
	ops            uint8 // 0 once it is rejected
}

func (b *batch) to() int64 { return b.from + int64(len(b.entries)) }

func (b *batch) full() bool {
	return len(b.entries) >= batchRecords || len(b.ops) >= batchBytes || len(b.raw) >= 4*batchBytes
}

func (b *batch) reset(from int64) {
	*b = batch{from: from, entries: b.entries[:0], ops: b.ops[:0], raw: b.raw[:0]}
}

func encodeStrings(words ...string) (b []byte) {
	for _, word := range words {
		b = mp.AppendStr(b, word)
	}
	return b
}

// The fixed parts of operations, each ending where a value goes.
var (
	addNode       = encodeStrings("op", "add_node", "id")
	mergeNode     = encodeStrings("op", "merge_node", "id")
	addEdge       = encodeStrings("op", "add_edge", "source")
	mergeEdge     = encodeStrings("op", "merge_edge", "source")
	addEmbedding  = encodeStrings("op", "add_embedding", "id")
	targetKey     = encodeStrings("target")
	propertiesKey = encodeStrings("properties")
	embeddingKey  = encodeStrings("embedding")
	collect       = mp.AppendBool(encodeStrings("collect"), true)
	createMissing = mp.AppendBool(encodeStrings("create_missing"), true)
)

func (b *batch) add(r *parse.Record, o *Options) {
	// Only maps can be merged. Any other value replaces a node's, or makes an edge.
	verb := addNode
	flag := []byte(nil)
	pairs := 3
	mergeable := mp.KindOf(r.Properties) == mp.Map
	if r.Kind == parse.Edge {
		verb, pairs = addEdge, 4
		if mergeable && (o.Merge || r.Merge) {
			verb = mergeEdge
		}
		if !o.Strict {
			flag = createMissing
		}
	} else if mergeable {
		verb = mergeNode
		if r.Collect {
			flag = collect
		}
	}
	if flag != nil {
		pairs++
	}
	ops := mp.AppendStr(append(mp.AppendMap(b.ops, pairs), verb...), r.ID)
	count := uint8(1)
	if r.Kind == parse.Edge {
		ops = mp.AppendStr(append(ops, targetKey...), r.Target)
	}
	ops = append(append(append(ops, propertiesKey...), r.Properties...), flag...)
	if r.Kind == parse.Node && r.Embedding != nil {
		ops = mp.AppendStr(append(mp.AppendMap(ops, 3), addEmbedding...), r.ID)
		ops = append(append(ops, embeddingKey...), r.Embedding...)
		count = 2
	}
	b.ops = ops
	if o.SkipBad {
		b.raw = append(b.raw, r.Raw...)
	}
	b.entries = append(b.entries, entry{line: r.Line, opsEnd: len(b.ops), rawEnd: len(b.raw), ops: count})
}

func appendProgress(b []byte, key string, from, to int64) []byte {
	b = append(mp.AppendMap(b, 4), encodeStrings("op", "progress", "key", key, "from")...)
	return mp.AppendInt(mp.AppendStr(mp.AppendInt(b, from), "to"), to)
}

// appendParams appends the batch as Transact's parameters. Its first operation moves key.
func (b *batch) appendParams(out []byte, key string) []byte {
	out = mp.AppendBool(mp.AppendStr(mp.AppendMap(out, 2), "counts"), true)
	out, list := mp.OpenArray(mp.AppendStr(out, "operations"))
	out = appendProgress(out, key, b.from, b.to())
	count := 1
	kept := 0
	start := 0
	for _, e := range b.entries {
		count += int(e.ops)
		if e.ops == 0 {
			out = append(out, b.ops[kept:start]...)
			kept = e.opsEnd
		}
		start = e.opsEnd
	}
	mp.CloseArray(out, list, count)
	return append(out, b.ops[kept:]...)
}

// owners returns, for each operation after the first, the entry it belongs to.
func (b *batch) owners() (owners []int) {
	for i, e := range b.entries {
		for range e.ops {
			owners = append(owners, i)
		}
	}
	return owners
}

func (b *batch) rawOf(i int) []byte {
	if i == 0 {
		return b.raw[:b.entries[0].rawEnd]
	}
	return b.raw[b.entries[i-1].rawEnd:b.entries[i].rawEnd]
}
