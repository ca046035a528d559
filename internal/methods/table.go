package methods

import (
	"github.com/graphd/graphd/internal/query/analytics"
	"github.com/graphd/graphd/internal/txn"
	"github.com/graphd/graphd/internal/wire/catalog"
)

// Traits say how the pipeline must treat a method.
type Traits uint8

const (
	// Mutates: it may write to the log, so it needs a leader whose log works.
	Mutates Traits = 1 << iota
	// Queued: it only queues writes. Any other method first waits until the
	// session's earlier writes are applied.
	Queued
	// Slow: earlier replies are sent on before it starts.
	Slow
	// Local: it concerns this process, and is never forwarded.
	Local
	// LeaderOnly: it needs the log or a leader's leases, so it cannot be a stale read.
	LeaderOnly
	// ReadsLog: though it mutates, its background job reads the log, and may run again.
	ReadsLog

	writes = Mutates | Queued
)

// A Method is how one method of the protocol is served.
type Method struct {
	Name   string
	Traits Traits
	// Point is set for a method that reads one node.
	Point *PointRead

	// A handler that does not mutate runs again if its reply found no memory.
	handle func(*Call) error
	// answer makes the reply of a request that queued writes, unless its write failed.
	answer    func(*Writes, *Database, *Result) error
	answersOK bool // in place of answer
	keys      *keySet
}

// All returns every method, for every transport.
func All() []Method {
	all := table()
	for i := range all {
		m := &all[i]
		m.keys = newKeySet(catalog.Find(m.Name))
		if m.Point != nil {
			m.handle = m.Point.handle
		}
	}
	return all
}

func table() []Method {
	return []Method{
		{Name: "Ping", Traits: Local, handle: ping},
		{Name: "Health", Traits: Local, handle: health},
		{Name: "Stats", handle: stats},
		{Name: "Checkpoint", Traits: Local | Slow, handle: saveCheckpoint},
		{Name: "Shutdown", Traits: Local, handle: shutdown},
		{Name: "CreateGraph", Traits: Mutates, handle: createGraph},
		{Name: "DeleteGraph", Traits: Mutates, handle: deleteGraph},
		{Name: "ListGraphs", handle: listGraphs},
		{Name: "ClearGraph", Traits: writes, handle: clearGraph, answersOK: true},
		{Name: "Metrics", handle: graphMetrics},

		{Name: "AddNode", Traits: writes, handle: writeOf(txn.AddNode), answersOK: true},
		{Name: "MergeNode", Traits: writes, handle: writeOf(txn.MergeNode), answer: answerBool},
		{Name: "RemoveNode", Traits: writes, handle: writeOf(txn.RemoveNode), answersOK: true},
		{Name: "AddEdge", Traits: writes, handle: writeOf(txn.AddEdge), answersOK: true},
		{Name: "MergeEdge", Traits: writes, handle: writeOf(txn.MergeEdge), answer: answerBool},
		{Name: "RemoveEdge", Traits: writes, handle: writeOf(txn.RemoveEdge), answersOK: true},
		{Name: "CompareAndSetNodeFields", Traits: writes, handle: writeOf(txn.CAS), answer: answerBool},
		{Name: "AddEmbedding", Traits: writes, handle: writeOf(txn.AddEmbedding), answersOK: true},
		{Name: "BatchUpdate", Traits: writes, handle: batchUpdate, answer: answerBatch},

		{Name: "HasNode", Point: hasNode},
		{Name: "HasEdge", handle: hasEdge},
		{Name: "HasNodesBatch", handle: hasNodesBatch},
		{Name: "NodeCount", handle: nodeCount},
		{Name: "EdgeCount", handle: edgeCount},
		{Name: "GetNodeProperties", Point: getNodeProperties},
		{Name: "GetNodePropertiesBatch", handle: getNodePropertiesBatch},
		{Name: "GetEdgeProperties", handle: getEdgeProperties},
		{Name: "GetEdgePropertiesBatch", handle: getEdgePropertiesBatch},
		{Name: "GetNodesByLabel", handle: getNodesByLabel},
		{Name: "InDegree", Point: inDegree},
		{Name: "OutDegree", Point: outDegree},
		{Name: "GetSuccessors", Point: getSuccessors},
		{Name: "GetPredecessors", Point: getPredecessors},
		{Name: "GetNeighbors", Point: getNeighbors},
		{Name: "GetSubgraph", handle: getSubgraph},
		{Name: "GetProgress", handle: getProgress},
		{Name: "UnionGetNodeProperties", handle: unionGetNodeProperties},
		{Name: "UnionGetNeighbors", handle: unionGetNeighbors},
		{Name: "UnionGetNodesByLabel", handle: unionGetNodesByLabel},

		{Name: "NodeIds", Traits: Slow, handle: nodeIDs},
		{Name: "GetNodes", Traits: Slow, handle: getNodes},
		{Name: "GetEdges", Traits: Slow, handle: getEdges},
		{Name: "ScanNodes", handle: scanNodes},
		{Name: "ScanEdges", handle: scanEdges},
		{Name: "OpenView", handle: openGraphView},
		{Name: "CloseView", handle: closeGraphView},
		{Name: "OpenBackup", Traits: Slow, handle: startBackup},
		{Name: "ReadBackup", handle: readBackup},

		{Name: "Traverse", Traits: Slow, handle: traverse},
		{Name: "TopNodesByDegree", Traits: Slow, handle: topNodesByDegree},
		{Name: "SearchNodes", Traits: Slow, handle: searchNodes},
		{Name: "GetDegreesBatch", handle: getDegreesBatch},
		{Name: "GetNeighborsBatch", Traits: Slow, handle: getNeighborsBatch},
		{Name: "GetShortestPath", Traits: Slow, handle: getShortestPath},
		{Name: "GetBlastRadius", Traits: Slow, handle: getBlastRadius},
		{Name: "SemanticSearch", Traits: Slow, handle: semanticSearch},
		{Name: "FindNodes", Traits: Slow, handle: findNodes},
		{Name: "FindEdges", Traits: Slow, handle: findEdges},
		{Name: "RemoveEdges", Traits: Mutates | Slow, handle: removeEdges},
		{Name: "CreateIndex", Traits: Mutates | Slow, handle: createIndex},
		{Name: "DropIndex", Traits: Mutates, handle: dropIndex},
		{Name: "ListIndexes", handle: listIndexes},

		{Name: "TopologicalSort", Traits: Slow, handle: analysis(analytics.OldestFirst, analytics.OrderCost, topologicalSort)},
		{Name: "FindCycle", Traits: Slow, handle: analysis(analytics.OldestFirst, analytics.OrderCost, findCycle)},
		{Name: "ConnectedComponents", Traits: Slow, handle: analysis(analytics.AnyOrder, analytics.ComponentsCost, connectedComponents)},
		{Name: "StronglyConnectedComponents", Traits: Slow, handle: analysis(analytics.AnyOrder, analytics.ComponentsCost, stronglyConnectedComponents)},
		{Name: "MinimumSpanningTree", Traits: Slow, handle: analysis(analytics.OldestFirst, analytics.SpanningForestCost, minimumSpanningTree)},
		{Name: "GraphColoring", Traits: Slow, handle: analysis(analytics.AnyOrder, analytics.ColoursCost, graphColoring)},
		{Name: "DegreeCentrality", handle: degreeCentrality},
		{Name: "DegreeCentralityAll", Traits: Slow, handle: analysis(analytics.AnyOrder, analytics.OrderCost, degreeCentralityAll)},
		{Name: "BetweennessCentrality", Traits: Slow, handle: betweennessCentrality},
		{Name: "PageRank", Traits: Slow, handle: pageRank},
		{Name: "PersonalizedPageRank", Traits: Slow, handle: personalizedPageRank},
		{Name: "CommunityDetection", Traits: Slow, handle: communityDetection},
		{Name: "CommunityDetectEphemeral", Traits: Local | Slow, handle: communityDetectEphemeral},

		{Name: "DecaySweep", Traits: Mutates | Slow, handle: decaySweep},
		{Name: "TouchNodes", Traits: Mutates, handle: touchNodes},
		{Name: "ToMsgpack", Traits: Slow, handle: toMsgpack},
		{Name: "FromMsgpack", Traits: Mutates | Slow, handle: fromMsgpack},

		{Name: "Transact", Traits: writes, handle: transact, answer: answerTransact},
		{Name: "CommitStatus", Traits: Mutates | Slow | ReadsLog, handle: commitStatus},
		{Name: "Version", Traits: LeaderOnly, handle: durableVersion},
		{Name: "Flush", Traits: LeaderOnly, handle: flush},
		{Name: "BeginTxn", Traits: LeaderOnly, handle: beginTxn},
		{Name: "TxnAddNode", Traits: LeaderOnly, handle: stageOf(txn.AddNode)},
		{Name: "TxnRemoveNode", Traits: LeaderOnly, handle: stageOf(txn.RemoveNode)},
		{Name: "TxnAddEdge", Traits: LeaderOnly, handle: stageOf(txn.AddEdge)},
		{Name: "TxnRemoveEdge", Traits: LeaderOnly, handle: stageOf(txn.RemoveEdge)},
		{Name: "TxnCas", Traits: LeaderOnly, handle: stageOf(txn.CAS)},
		{Name: "TxnAddEmbedding", Traits: LeaderOnly, handle: stageOf(txn.AddEmbedding)},
		{Name: "Commit", Traits: writes, handle: commit, answer: answerCommit},
		{Name: "Rollback", Traits: LeaderOnly, handle: rollback},

		{Name: "Cypher", Traits: Mutates | Slow, handle: runCypher},
		{Name: "CypherBegin", Traits: LeaderOnly, handle: cypherBegin},
		{Name: "CypherCommit", Traits: Mutates, handle: cypherCommit},
		{Name: "CypherRollback", Traits: LeaderOnly, handle: cypherRollback},
		{Name: "CypherQuery", Traits: Slow, handle: cypherQuery},

		{Name: "Changes", Traits: LeaderOnly | Slow, handle: changes},
		{Name: "CdcRead", Traits: LeaderOnly | Slow, handle: cdcRead},
		{Name: "Watch", Traits: LeaderOnly | Slow, handle: watch},

		{Name: "SetPolicy", Traits: Mutates, handle: setPolicy},
		{Name: "ResetPolicy", Traits: Mutates, handle: resetPolicy},
		{Name: "GetPolicies", handle: getPolicies},

		{Name: "ClusterStatus", Traits: Local, handle: clusterStatus},
		{Name: "ClusterAdd", Traits: Mutates | Slow, handle: clusterAdd},
		{Name: "ClusterRemove", Traits: Mutates | Slow, handle: clusterRemove},
		{Name: "ClusterTransfer", Traits: Mutates | Slow, handle: clusterTransfer},
	}
}
