package client

import "strings"

const analytics = `TopologicalSort FindCycle ConnectedComponents StronglyConnectedComponents
	MinimumSpanningTree DegreeCentralityAll BetweennessCentrality PageRank PersonalizedPageRank
	CommunityDetection CommunityDetectEphemeral GraphColoring `

// repeatable holds the methods that change no data. Even AddNode is missing: a
// second one could undo what another client wrote in between.
var repeatable = setOf(analytics + `Ping Health Stats Checkpoint ListGraphs Metrics
	HasNode HasEdge HasNodesBatch NodeCount EdgeCount NodeIds GetNodeProperties GetNodePropertiesBatch
	GetEdgeProperties GetEdgePropertiesBatch GetNodes GetEdges GetNodesByLabel InDegree OutDegree
	GetSuccessors GetPredecessors GetNeighbors GetSubgraph UnionGetNodeProperties UnionGetNeighbors
	UnionGetNodesByLabel GetProgress ScanNodes ScanEdges OpenView CloseView OpenBackup
	CommitStatus Version Flush BeginTxn Changes CdcRead Watch GetPolicies ClusterStatus
	Traverse TopNodesByDegree SearchNodes GetDegreesBatch GetNeighborsBatch FindNodes ListIndexes
	GetShortestPath GetBlastRadius DegreeCentrality SemanticSearch ToMsgpack`)

// lengthy holds the methods to which Call gives a connection of their own.
var lengthy = setOf(analytics + `Checkpoint Changes Watch DecaySweep ClusterAdd`)

func setOf(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}
