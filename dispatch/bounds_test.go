package dispatch

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/graphd/graphd/internal/wire/catalog"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/methods"

	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

// fill adds nodes with ids prefix0, prefix1 and so on.
func (r *rig) fill(graph, prefix string, count int) {
	list := mp.AppendArray([]byte("\x81\xaaoperations"), count)
	for i := range count {
		list = mp.AppendStr(append(list, "\x82\xa2op\xa8add_node\xa2id"...), fmt.Sprint(prefix, i))
	}
	if _, err := r.Call(context.Background(), &wire.Request{Graph: []byte(graph), Method: []byte("BatchUpdate"), Params: list}); err != nil {
		r.t.Fatal(err)
	}
}

func TestLimitsAreRefusedByName(t *testing.T) {
	r := newRig(t, nil)
	nested := func(levels int) string { return strings.Repeat("[", levels) + strings.Repeat("]", levels) }
	const node = `AddNode {"node_id":"%s","properties":%s}`
	r.expect(ok, node, strings.Repeat("i", wire.MaxID), nested(wire.MaxDepth))
	r.expect("too_large: ...'node_id' has 4097 bytes; the limit is 4096", node, strings.Repeat("i", wire.MaxID+1), "{}")
	r.expect("invalid: ...more than 64 levels deep", node, "a", nested(wire.MaxDepth+1))
	r.expect("too_large: ...the limit is 255", `CreateGraph {"graph_name":"%s"}`, strings.Repeat("g", 256))
	r.expect("too_large: ...the limit is 50000", `Transact {"operations":[%s1]}`, strings.Repeat("1,", wire.MaxOperations))
	r.expect("too_large: ...the limit is 50000", `BatchUpdate {"operations":[%s1]}`, strings.Repeat("1,", wire.MaxOperations))
	r.expect("too_large: ...the limit is 8192", `AddEmbedding {"node_id":"a","embedding":[%s1]}`, strings.Repeat("1,", wire.MaxDimensions))

	half := func(key string) string { return `{"` + key + `":"` + strings.Repeat("x", wire.MaxProperties/2) + `"}` }
	r.expect("too_large: ...(16 MiB)", node, "a", "["+half("a")+","+half("b")+"]")
	r.expect(ok, node, "a", half("a"))
	r.expect("too_large: the merged properties of 'a'...", `MergeNode {"node_id":"a","properties":%s}`, half("b"))
	edge := `{"op":"merge_edge","source":"a","target":"a","properties":%s}`
	if got := r.do(`Transact {"operations":[`+edge+","+edge+"]}", half("a"), half("b")); !strings.Contains(got, `"index":1,"reason":"the merged`) {
		t.Errorf("%.200s", got)
	}
	r.expect(`{"version":2,...}`, "Flush")
}

func TestALargeReplyPointsToTheScans(t *testing.T) {
	r := newRig(t, func(o *Options) { o.MaxFrame = 64 << 10 })
	r.fill(wire.DefaultGraph, "node", 20_000)
	r.expect("too_large: ...ScanNodes...", "GetNodes")
	r.expect(`{"items":[["node0",{}],...],"cursor":"..."}`, `ScanNodes {"limit":20000}`)
}

func TestScansSeeWhatStaysExactlyOnce(t *testing.T) {
	r := newRig(t, nil)
	r.fill(wire.DefaultGraph, "churn", 300)
	r.fill(wire.DefaultGraph, "stay", 300)
	var view struct{ View string }
	_ = json.Unmarshal([]byte(r.do("OpenView")), &view)
	for _, view := range []string{"", view.View} {
		seen, total := map[any]int{}, 0
		for cursor, round := "0", 0; cursor != ""; round++ {
			var page struct {
				Items  [][]any
				Cursor string
			}
			_ = json.Unmarshal([]byte(r.do(`ScanNodes {"limit":7,"cursor":%q,"view":%q}`, cursor, view)), &page)
			for _, item := range page.Items {
				seen[item[0]]++
			}
			cursor, total = page.Cursor, total+len(page.Items)
			r.expect(ok, `RemoveNode {"node_id":"churn%d"}`, 299-round*3%300)
			r.fill(wire.DefaultGraph, fmt.Sprint("new", view, round, "."), 2)
		}
		for i := range 300 {
			if seen[fmt.Sprint("stay", i)] != 1 || view != "" && (total != 600 || seen[fmt.Sprint("churn", i)] != 1) {
				t.Fatalf("view %q: node %d came %d times, among %d", view, i, seen[fmt.Sprint("stay", i)], total)
			}
		}
	}
}

func TestPreconditionsOlderThanTheRecentWritesConflict(t *testing.T) {
	r := newRig(t, nil)
	r.fill(wire.DefaultGraph, "n", 8000)
	points := strings.Repeat(`{"type":"point_read","id":"other","version":0},`, 20)
	const guarded = `Transact {"operations":[{"op":"add_node","id":"x"}],"preconditions":[%s{"type":"point_read","id":"%s","version":0}]}`
	r.expect(`{..."conflicts":[{"type":"point_read","id":"n0","version":0,"reason":"written since version 0"}]}`, guarded, points, "n0")
	r.expect(`{..."status":"committed"...}`, guarded, points, "other")
	r.fill(wire.DefaultGraph, strings.Repeat("long ids are forgotten sooner", 10), 4000)
	r.expect("{...too old...}", guarded, "", "other")
}

func TestOneRequestIDCommitsOnceAcrossGraphs(t *testing.T) {
	r := newRig(t, nil)
	r.create("a", "b")
	for i := range 200 {
		var replies [3]string
		var all sync.WaitGroup
		for j, request := range []string{"a/Transact", "b/Transact", "CommitStatus"} {
			all.Go(func() {
				replies[j] = r.do(`%s {"request_id":"r%d","operations":[{"op":"add_node","id":"n%[2]d"}]}`, request, i)
			})
		}
		all.Wait()
		applied := strings.Count(r.do(`a/HasNode {"node_id":"n%d"}`, i)+r.do(`b/HasNode {"node_id":"n%d"}`, i), "true")
		if committed := strings.Count(strings.Join(replies[:], ""), `"committed"`); committed != 2*applied || applied > 1 || strings.Count(replies[0]+replies[1], "another graph") != applied {
			t.Fatalf("applied %d times: %v", applied, replies)
		}
	}
}

func TestStatusOfAForgottenIDComesFromTheLogOrSaysSo(t *testing.T) {
	r := newRig(t, nil)
	for i := range 3 {
		r.expect("{...}", `Transact {"request_id":"r%d","operations":[{"op":"add_node","id":"n%[1]d"}]}`, i+1)
	}
	// As if versions 1 to 3 had been pushed out of the table.
	snapshot := r.state.Snapshot(nil)
	snapshot.Release()
	r.expect("...", "Checkpoint")
	r.restart()
	snapshot.Requests, snapshot.Forgotten, snapshot.Graphs[0].Data = nil, 3, graph.New()
	_ = r.log.Close()
	r.lead(state.Restore(snapshot))

	r.expect(`{"version":1,"status":"committed",...}`, `CommitStatus {"request_id":"r1"}`)
	r.expect(`{"status":"id_not_found",...}`, `CommitStatus {"request_id":"never"}`)
	_ = r.Cut(1, 0)
	r.expect(`{"status":"log_truncated",...}`, `CommitStatus {"request_id":"r1"}`)
	r.expect(`{"version":3,"status":"committed",...}`, `CommitStatus {"request_id":"r3"}`)
	r.expect(`{"status":"id_not_found",...}`, `CommitStatus {"request_id":"never","min_version":2}`)
	r.expect("cursor_expired: version 1 is no longer kept: the log starts at 2. To start again...", `Changes {"after":0}`)
	r.expect("cursor_expired: from_seq 0 ...follow from seq 3...", `CdcRead {"graph":"__commons__","from_seq":0}`)
	r.expect(`[{"seq":1,...},{"seq":2,...}]`, `CdcRead {"graph":"__commons__","from_seq":1}`)
}

func TestAQuietGraphsFeedSpansABusyLog(t *testing.T) {
	r := newRig(t, nil)
	r.create("quiet")
	for i := range 3 {
		r.fill("quiet", fmt.Sprint(i, "."), 2)
		r.fill(wire.DefaultGraph, fmt.Sprint(i, "."), state.FeedIndexSpan-1)
	}
	r.expect(`[{"seq":3,..."node_id":"1.1",...},{"seq":4,...},{"seq":5,..."node_id":"2.1",...}]`, `CdcRead {"graph":"quiet","from_seq":3}`)
	r.expect(`[{"seq":32766,..."node_id":"2.0",...}]`, `CdcRead {"graph":"__commons__","from_seq":32766,"limit":1}`)
}

func TestLongPollsWakeOnAWrite(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		poll := func(request string) *line { return r.connect().send(request).expectNothingYet() }
		watcher := poll(`Watch {"graph":"__commons__","from_seq":0,"timeout_ms":9000}`)
		durable, early := poll(`Changes {"timeout_ms":9000}`), poll(`Changes {"timeout_ms":9000,"durable":false}`)
		r.hold()
		r.connect().send(addNode(wire.DefaultGraph, "a"))
		early.expect(`{"transactions":[{"version":1,...}],"next":1,"committed_version":0,...}`)
		early.send(`Changes {"after":1,"committed":0,"timeout_ms":9000,"durable":false}`).expectNothingYet()
		watcher.expectNothingYet()
		durable.expectNothingYet()
		start := time.Now()
		r.resume(nil)
		early.expect(`{"transactions":[],"next":1,"committed_version":1,...}`)
		durable.expect(`{"transactions":[{"version":1,...}`)
		if watcher.expect(`{"events":[{"seq":0,...}],"next_seq":1}`); time.Since(start) > time.Second {
			t.Error("they waited for their timeout")
		}
	})
}

func TestStagedTransactions(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		r.create("g")
		stage := func(steps ...string) string {
			id := r.do(`BeginTxn {"graph":"g"}`)
			for _, step := range steps {
				r.expect("true", `%s,"txn_id":%s}`, step, id)
			}
			return `{"txn_id":` + id + "}"
		}
		const addA = `TxnAddNode {"node_id":"a","properties":{"v":1}`
		first, second := stage(addA, `TxnAddEdge {"source_id":"a","target_id":"a","properties":{}`), stage(addA)
		r.expect("0", "g/NodeCount")
		r.expect("invalid: ...no transactions across graphs", `TxnRemoveNode {"node_id":"a","graph":"other",%s`, first[1:])
		r.expect("true", "Commit "+first)
		r.expect("false", "Commit "+second)
		r.expect("not_found: unknown transaction '...'", "Commit "+first)
		const addB = `TxnAddNode {"node_id":"b","properties":{}`
		r.expect("false", "Commit "+stage(addB, `TxnCas {"node_id":"a","conditions":{"v":2},"updates":{}`))
		r.expect("not_found: Target node 'x' not found", "Commit "+stage(addB, `TxnAddEdge {"source_id":"b","target_id":"x","properties":{}`))
		r.expect("true", "Rollback "+stage(addB))
		r.expect(`[["a",{"v":1}]]`, "g/GetNodes")

		abandoned := stage(addB)
		for range 1024 - 1 {
			stage()
		}
		r.expect("busy: BUSY: 1024 transactions...", "BeginTxn")
		time.Sleep(5 * time.Minute)
		synctest.Wait()
		r.expect("not_found: unknown transaction '...'", "Commit "+abandoned)
		r.expect("true", "Commit "+stage())
	})
}

func TestAtTheMemoryLimitOnlyGrowthIsRefused(t *testing.T) {
	r := newRig(t, nil)
	r.fill(wire.DefaultGraph, "n", 3)
	const committed = `Transact {"request_id":"r","operations":[{"op":"add_node","id":"n0","properties":{"v":1}}]}`
	r.expect(`{"version":4,"status":"committed",...}`, committed)
	r.SetMemoryFull(wire.Errorf(wire.MemoryLimit, "full"))
	r.expect(`{"version":4,"status":"committed",...,"repeated":true}`, committed)
	for _, request := range []string{
		addNode(wire.DefaultGraph, "a"), `CreateGraph {"graph_name":"g"}`, `Transact {"operations":[{"op":"add_node","id":"a"}]}`,
		`CreateIndex {"field":"f"}`, `TouchNodes {"node_ids":["n0"]}`, `DecaySweep`, `FromMsgpack {"msgpack":{"nodes":[],"edges":[]}}`,
	} {
		r.expect("memory_limit: full", "%s", request)
	}
	r.expect(`{...,"nodes_pruned":0,...}`, `DecaySweep {"prune":true,"floor":0.01}`)
	r.expect(`{"errors":["op[0]: full"],...,"removed_nodes":1,...}`, `BatchUpdate {"operations":[{"op":"add_node","id":"a"},{"op":"remove_node","id":"n0"}]}`)
	r.expect(ok, `RemoveNode {"node_id":"n1"}`)
	r.expect(`["n2"]`, "NodeIds")
}

// onlyThoseOf drops the keys of other methods, which would be refused before the rest is read.
func onlyThoseOf(method string, params []byte) []byte {
	var kept mp.Fields
	for key, value := range mp.Pairs(params) {
		name, _ := mp.AsStr(key)
		own := func(p catalog.Param) bool { return p.Name == strings.TrimSuffix(string(name), catalog.EncodedSuffix) }
		other := func(m *catalog.Method) bool { return slices.ContainsFunc(m.Params, own) }
		if other(catalog.Find(method)) || !slices.ContainsFunc(catalog.Methods, other) {
			kept.Set(key, value)
		}
	}
	return kept.Append(nil)
}

// FuzzParams gives every method arbitrary parameters. None may panic or answer
// with malformed bytes, and the log must still replay.
func FuzzParams(f *testing.F) {
	for _, params := range []string{
		`{"node_id":"a","source_id":"a","target_id":"n1","properties":{"type":"T"},"conditions":{},"updates":{"k":1},"embedding":[1]}`,
		`{"operations":[{"op":"merge_edge","source":"a","target":"b","create_missing":true}],"preconditions":[{"type":"range_read","begin":"","end":"z","version":0}],"request_id":"r"}`,
		`{"node_ids":["n1"],"edges":[["a","b"]],"graphs":["__commons__"],"label":"T","limit":1,"from_seq":0,"after":0,"graph_name":"g","namespace":"n","max_depth":2}`,
	} {
		encoded, _ := jsonpack.Parse(nil, []byte(params))
		f.Add(encoded)
	}
	f.Fuzz(func(t *testing.T, params []byte) {
		if mp.KindOf(params) != mp.Map || mp.Check(params, mp.MaxDepth) != nil {
			return
		}
		r := newRig(t, func(o *Options) { o.Shutdown, o.QueryTimeout = func() {}, 100*time.Millisecond })
		r.fill(wire.DefaultGraph, "n", 3)
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		for _, m := range methods.All() {
			result, err := r.Call(ctx, &wire.Request{Graph: []byte(wire.DefaultGraph), Method: []byte(m.Name), Params: onlyThoseOf(m.Name, params)})
			if err == nil && mp.Check(result, mp.MaxDepth) != nil || wire.CodeOf(err) == wire.Internal && err != nil {
				t.Fatalf("%s answered %x, %v", m.Name, result, err)
			}
		}
		before := r.contents(wire.DefaultGraph)
		if r.restart(); r.contents(wire.DefaultGraph) != before {
			t.Fatal("replay gave another graph")
		}
	})
}

func TestSmallMergesIntoALargeNodeCannotFloodTheLog(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		r.expect(ok, `AddNode {"node_id":"a","properties":{"text":"%s"}}`, strings.Repeat("x", 1<<20))
		var merges []string
		for i := range 300 {
			merges = append(merges, fmt.Sprintf(`{"op":"merge_node","id":"a","properties":{"n":%d}}`, i))
		}
		r.expect("{...rewrites more than...}", `Transact {"operations":[%s]}`, strings.Join(merges, ","))
		r.hold()
		l := r.connect().send(`BatchUpdate {"operations":[` + strings.Join(merges[:40], ",") + "]}").expectNothingYet()
		if applied := r.log.Last() - 1; applied > 20 {
			t.Errorf("%d records of 2 MiB await one sync", applied)
		}
		r.resume(nil)
		l.expect(`{"errors":[],"added_nodes":40,...}`)
	})
}

func TestALaterRequestDoesNotOvertakeAFeedRead(t *testing.T) {
	r := newRig(t, nil)
	for l, i := r.connect(), 0; i < 50; i++ {
		l.send(addNode(wire.DefaultGraph, "a"), `CdcRead {"graph":"__commons__","from_seq":0}`, "ClearGraph").expect(ok, `[{"seq":0,...}]`, ok)
	}
}
