package dispatch

import (
	"github.com/graphd/graphd/internal/query/analytics"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/metrics"
)

type traits uint8

const (
	// mutates: it may write to the log, so it needs a leader whose log works.
	mutates traits = 1 << iota
	// queued: it only queues writes. Any other method first waits until the
	// session's earlier writes are applied.
	queued
	// point: it is a pointRead.
	point
	// slow: earlier replies are sent on before it starts.
	slow
	// local: it concerns this process, and is never forwarded.
	local
	// leaderOnly: it needs the log or a leader's leases, so it cannot be a stale read.
	leaderOnly

	writes = mutates | queued
)

type method struct {
	name   string
	traits traits
	handle func(*call) error
	// answer makes the reply of a call that was enqueued, unless its write failed.
	answer  func(*slot, *term, *result) error
	latency *metrics.Histogram
}

// methodTable lists every method, for every transport.
func methodTable() []method {
	return []method{
		{name: "Ping", traits: local, handle: ping},
		{name: "Health", traits: local, handle: health},
		{name: "Stats", handle: stats},
		{name: "Checkpoint", traits: local | slow, handle: saveCheckpoint},
		{name: "Shutdown", traits: local, handle: shutdown},
		{name: "CreateGraph", traits: mutates, handle: createGraph},
		{name: "DeleteGraph", traits: mutates, handle: deleteGraph},
		{name: "ListGraphs", handle: listGraphs},
		{name: "ClearGraph", traits: writes, handle: clearGraph, answer: answerOK},
		{name: "Metrics", handle: graphMetrics},

		{name: "AddNode", traits: writes, handle: writeOf(state.AddNode), answer: answerOK},
		{name: "MergeNode", traits: writes, handle: writeOf(state.MergeNode), answer: answerYes},
		{name: "RemoveNode", traits: writes, handle: writeOf(state.RemoveNode), answer: answerOK},
		{name: "AddEdge", traits: writes, handle: writeOf(state.AddEdge), answer: answerOK},
		{name: "MergeEdge", traits: writes, handle: writeOf(state.MergeEdge), answer: answerYes},
		{name: "RemoveEdge", traits: writes, handle: writeOf(state.RemoveEdge), answer: answerOK},
		{name: "CompareAndSetNodeFields", traits: writes, handle: writeOf(state.CAS), answer: answerYes},
		{name: "AddEmbedding", traits: writes, handle: writeOf(state.AddEmbedding), answer: answerOK},
		{name: "BatchUpdate", traits: writes, handle: batchUpdate, answer: answerBatch},

		{name: "HasNode", traits: point, handle: hasNode.handle},
		{name: "HasEdge", handle: hasEdge},
		{name: "HasNodesBatch", handle: hasNodesBatch},
		{name: "NodeCount", handle: nodeCount},
		{name: "EdgeCount", handle: edgeCount},
		{name: "GetNodeProperties", traits: point, handle: getNodeProperties.handle},
		{name: "GetNodePropertiesBatch", handle: getNodePropertiesBatch},
		{name: "GetEdgeProperties", handle: getEdgeProperties},
		{name: "GetEdgePropertiesBatch", handle: getEdgePropertiesBatch},
		{name: "GetNodesByLabel", handle: getNodesByLabel},
		{name: "InDegree", traits: point, handle: inDegree.handle},
		{name: "OutDegree", traits: point, handle: outDegree.handle},
		{name: "GetSuccessors", traits: point, handle: getSuccessors.handle},
		{name: "GetPredecessors", traits: point, handle: getPredecessors.handle},
		{name: "GetNeighbors", traits: point, handle: getNeighbors.handle},
		{name: "GetSubgraph", handle: getSubgraph},
		{name: "GetProgress", handle: getProgress},
		{name: "UnionGetNodeProperties", handle: unionGetNodeProperties},
		{name: "UnionGetNeighbors", handle: unionGetNeighbors},
		{name: "UnionGetNodesByLabel", handle: unionGetNodesByLabel},

		{name: "NodeIds", traits: slow, handle: nodeIDs},
		{name: "GetNodes", traits: slow, handle: getNodes},
		{name: "GetEdges", traits: slow, handle: getEdges},
		{name: "ScanNodes", handle: scanNodes},
		{name: "ScanEdges", handle: scanEdges},
		{name: "OpenView", handle: openGraphView},
		{name: "CloseView", handle: closeGraphView},
		{name: "OpenBackup", traits: slow, handle: startBackup},
		{name: "ReadBackup", handle: readBackup},

		{name: "Traverse", traits: slow, handle: traverse},
		{name: "TopNodesByDegree", traits: slow, handle: topNodesByDegree},
		{name: "SearchNodes", traits: slow, handle: searchNodes},
		{name: "GetDegreesBatch", handle: getDegreesBatch},
		{name: "GetNeighborsBatch", traits: slow, handle: getNeighborsBatch},
		{name: "GetShortestPath", traits: slow, handle: getShortestPath},
		{name: "GetBlastRadius", traits: slow, handle: getBlastRadius},
		{name: "SemanticSearch", traits: slow, handle: semanticSearch},
		{name: "FindNodes", traits: slow, handle: findNodes},
		{name: "CreateIndex", traits: mutates | slow, handle: createIndex},
		{name: "DropIndex", traits: mutates, handle: dropIndex},
		{name: "ListIndexes", handle: listIndexes},

		{name: "TopologicalSort", traits: slow, handle: analysis(analytics.OldestFirst, topologicalSort)},
		{name: "FindCycle", traits: slow, handle: analysis(analytics.OldestFirst, findCycle)},
		{name: "ConnectedComponents", traits: slow, handle: analysis(analytics.AnyOrder, connectedComponents)},
		{name: "StronglyConnectedComponents", traits: slow, handle: analysis(analytics.AnyOrder, stronglyConnectedComponents)},
		{name: "MinimumSpanningTree", traits: slow, handle: analysis(analytics.OldestFirst, minimumSpanningTree)},
		{name: "GraphColoring", traits: slow, handle: analysis(analytics.AnyOrder, graphColoring)},
		{name: "DegreeCentrality", handle: degreeCentrality},
		{name: "DegreeCentralityAll", traits: slow, handle: analysis(analytics.AnyOrder, degreeCentralityAll)},
		{name: "BetweennessCentrality", traits: slow, handle: analysis(analytics.AnyOrder, betweennessCentrality)},
		{name: "PageRank", traits: slow, handle: pageRank},
		{name: "PersonalizedPageRank", traits: slow, handle: personalizedPageRank},
		{name: "CommunityDetection", traits: slow, handle: communityDetection},
		{name: "CommunityDetectEphemeral", traits: local | slow, handle: communityDetectEphemeral},

		{name: "DecaySweep", traits: mutates | slow, handle: decaySweep},
		{name: "TouchNodes", traits: mutates, handle: touchNodes},
		{name: "ToMsgpack", traits: slow, handle: toMsgpack},
		{name: "FromMsgpack", traits: mutates | slow, handle: fromMsgpack},

		{name: "Transact", traits: writes, handle: transact, answer: answerTransact},
		{name: "CommitStatus", traits: mutates | slow, handle: commitStatus},
		{name: "Version", traits: leaderOnly, handle: durableVersion},
		{name: "Flush", traits: leaderOnly, handle: flush},
		{name: "BeginTxn", traits: leaderOnly, handle: beginTxn},
		{name: "TxnAddNode", traits: leaderOnly, handle: stageOf(state.AddNode)},
		{name: "TxnRemoveNode", traits: leaderOnly, handle: stageOf(state.RemoveNode)},
		{name: "TxnAddEdge", traits: leaderOnly, handle: stageOf(state.AddEdge)},
		{name: "TxnRemoveEdge", traits: leaderOnly, handle: stageOf(state.RemoveEdge)},
		{name: "TxnCas", traits: leaderOnly, handle: stageOf(state.CAS)},
		{name: "TxnAddEmbedding", traits: leaderOnly, handle: stageOf(state.AddEmbedding)},
		{name: "Commit", traits: writes, handle: commit, answer: answerCommit},
		{name: "Rollback", traits: leaderOnly, handle: rollback},

		{name: "Changes", traits: leaderOnly | slow, handle: changes},
		{name: "CdcRead", traits: leaderOnly | slow, handle: cdcRead},
		{name: "Watch", traits: leaderOnly | slow, handle: watch},

		{name: "SetPolicy", traits: mutates, handle: setPolicy},
		{name: "ResetPolicy", traits: mutates, handle: resetPolicy},
		{name: "GetPolicies", handle: getPolicies},

		{name: "ClusterStatus", traits: local, handle: clusterStatus},
		{name: "ClusterAdd", traits: mutates | slow, handle: clusterAdd},
		{name: "ClusterRemove", traits: mutates | slow, handle: clusterRemove},
		{name: "ClusterTransfer", traits: mutates | slow, handle: clusterTransfer},
	}
}
