package main

import (
	"bufio"
	"fmt"
	"strconv"

	"github.com/graphd/graphd/internal/loadgen"
)

// redis stores a node as a hash and an edge as one field of its source's hash:
// less work than a graph does (no endpoint check, no reverse edge).
type redis struct{}

func (redis) Encode(_ int, o loadgen.Request) []byte {
	switch o.Op {
	case "node":
		return command("HSET", loadgen.NodeID(o.From), "type", "Entity", "name", loadgen.NodeName(o.From), "rank", strconv.Itoa(o.From))
	case "edge":
		return command("HSET", "out:"+loadgen.NodeID(o.From), loadgen.NodeID(o.To), fmt.Sprint("RELATES ", o.To%100))
	}
	return command("HKEYS", "out:"+loadgen.NodeID(o.From))
}

func (redis) ReadReply(r *bufio.Reader) (string, error) {
	line, err := r.ReadSlice('\n')
	if err != nil {
		return "", err
	}
	n, _ := strconv.Atoi(string(line[1 : len(line)-2]))
	switch line[0] {
	case '-':
		return string(line), nil
	case '$':
		if n >= 0 {
			_, err = r.Discard(n + 2)
		}
	case '*':
		for range n {
			if refusal, err := (redis{}).ReadReply(r); refusal != "" || err != nil {
				return refusal, err
			}
		}
	}
	return "", err
}

// falkor sends parameterised Cypher; it needs an index on Entity.id.
type falkor struct{ redis }

func (falkor) Encode(_ int, o loadgen.Request) []byte {
	verb, query := "GRAPH.QUERY", ""
	switch o.Op {
	case "node":
		query = fmt.Sprintf("CYPHER i=%q n=%q r=%d CREATE (:Entity {id:$i, name:$n, rank:$r})", loadgen.NodeID(o.From), loadgen.NodeName(o.From), o.From)
	case "edge":
		query = fmt.Sprintf("CYPHER a=%q b=%q w=%d MATCH (a:Entity {id:$a}), (b:Entity {id:$b}) CREATE (a)-[:RELATES {weight:$w}]->(b)", loadgen.NodeID(o.From), loadgen.NodeID(o.To), o.To%100)
	default:
		verb = "GRAPH.RO_QUERY"
		query = fmt.Sprintf("CYPHER a=%q MATCH (:Entity {id:$a})-->(b) RETURN b.id", loadgen.NodeID(o.From))
	}
	return command(verb, o.Graph, query, "--compact")
}

func command(words ...string) []byte {
	b := fmt.Appendf(nil, "*%d\r\n", len(words))
	for _, w := range words {
		b = fmt.Appendf(b, "$%d\r\n%s\r\n", len(w), w)
	}
	return b
}
