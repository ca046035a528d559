package catalog

const (
	edgeEnds   = "source_id target_id "
	addEdge    = edgeEnds + "properties_msgpack create_missing? "
	removeEdge = edgeEnds + "type? conditions_msgpack? index? "
	casParams  = "node_id conditions_msgpack updates_msgpack "
	staged     = "txn_id graph? "
	scan       = "cursor? limit? view? "
	ranking    = "damping? iterations? direction? "

	filters    = "edge_types node_labels label labels type types "
	noFilter   = "this method has no such filter; Traverse takes 'edge_types' and 'node_labels'"
	wholeGraph = "this method always works on the whole graph, without weights"
)

// InProperties is the advice for a key that belongs among the properties.
const InProperties = "put it inside 'properties'"

// Methods lists every method, in the order of the manual.
var Methods = []*Method{
	define("Ping", "", repeatable, "Answers \"pong\"."),
	define("Health", "", repeatable, "Says whether the server is well, and lists its methods."),
	define("Stats", "", repeatable, "Returns the server's counters and the size of each graph."),
	define("Checkpoint", "", repeatable|lengthy, "Writes a checkpoint now."),
	define("Shutdown", "", writes, "Stops the server cleanly."),
	define("CreateGraph", "graph_name graph_type?", writes, "Creates an empty graph."),
	define("DeleteGraph", "graph_name", writes, "Deletes a graph and all that it holds."),
	define("ListGraphs", "", repeatable, "Lists the graphs."),
	define("ClearGraph", "", writes, "Removes every node and edge of the request's graph.").
		refusing("name", "name the graph in the request itself"),
	define("Metrics", "", repeatable, "Counts the graph's nodes, edges, embeddings and writes."),

	define("AddNode", "node_id properties_msgpack", writes, "Adds a node, or replaces its properties.").nodeSlips(),
	define("MergeNode", "node_id properties_msgpack collect?", writes, "Sets some fields of a node, creating it if needed.").nodeSlips(),
	define("RemoveNode", "node_id", writes, "Removes a node with its edges and embedding.").unconditional(),
	define("AddEdge", addEdge, writes, "Adds an edge.").edgeSlips().unconditional(),
	define("MergeEdge", addEdge+"conditions_msgpack?", writes, "Sets fields on the oldest edge of that type whose fields equal the conditions, or adds one.").edgeSlips(),
	define("RemoveEdge", removeEdge, writes, "Removes the edges from source to target: all, or those that type, conditions and index choose.").removalSlips(),
	define("CompareAndSetNodeFields", casParams, writes, "Sets fields of a node if the conditions equal its fields."),
	define("BatchUpdate", "operations_msgpack codes?", writes, "Applies operations that each succeed or fail alone.").
		refusing("preconditions request_id leader_id", "use Transact"),
	define("AddEmbedding", "node_id embedding", writes, "Stores a node's embedding."),
	define("TouchNodes", "node_ids", writes, "Gives nodes full confidence, as of now."),

	define("HasNode", "node_id", repeatable, "Says whether a node exists."),
	define("HasEdge", edgeEnds, repeatable, "Says whether any edge runs from source to target.").unfiltered(),
	define("HasNodesBatch", "node_ids", repeatable, "Says of each id whether its node exists."),
	define("NodeCount", "", repeatable, "Counts the nodes.").unfiltered(),
	define("EdgeCount", "", repeatable, "Counts the edges.").unfiltered(),
	define("NodeIds", "", repeatable, "Lists every node's id.").unfiltered().unpaged(),
	define("GetNodeProperties", "node_id", repeatable, "Returns a node's properties, or nil."),
	define("GetNodePropertiesBatch", "node_ids", repeatable, "Returns the properties of several nodes."),
	define("GetEdgeProperties", edgeEnds, repeatable, "Returns the properties of each edge from source to target.").unfiltered(),
	define("GetEdgePropertiesBatch", "edges", repeatable, "The same for a list of [source, target]."),
	define("GetNodes", "", repeatable, "Lists every node with its properties.").unfiltered().unpaged(),
	define("GetEdges", "", repeatable, "Lists every edge with its properties.").unfiltered().unpaged(),
	define("GetNodesByLabel", "label limit?", repeatable, "Lists the nodes that have a label.").refusing("conditions", "use FindNodes"),
	define("InDegree", "node_id", repeatable, "Counts the edges that reach a node.").unfiltered(),
	define("OutDegree", "node_id", repeatable, "Counts the edges that leave a node.").unfiltered(),
	define("GetSuccessors", "node_id", repeatable, "Lists the target of each edge that leaves a node.").unfiltered(),
	define("GetPredecessors", "node_id", repeatable, "Lists the source of each edge that reaches a node.").unfiltered(),
	define("GetNeighbors", "node_id", repeatable, "Lists a node's neighbours in both directions.").unfiltered().
		refusing("direction=both", "use GetNeighborsBatch").refusing("max_depth", "use Traverse"),
	define("GetSubgraph", "node_ids", repeatable, "Returns some nodes and the edges among them.").unfiltered(),
	define("UnionGetNodeProperties", "graphs node_id", repeatable, "Returns a node's properties from the first graph that has it."),
	define("UnionGetNeighbors", "graphs node_id", repeatable, "Lists a node's neighbours in several graphs.").unfiltered(),
	define("UnionGetNodesByLabel", "graphs label limit?", repeatable, "Lists the nodes that have a label, in several graphs."),
	define("GetProgress", "key", repeatable, "Returns one of the graph's progress counters."),
	define("ScanNodes", scan+"embeddings?", repeatable, "Returns a page of nodes.").unfiltered(),
	define("ScanEdges", scan, repeatable, "Returns a page of edges.").unfiltered(),
	define("OpenView", "", repeatable, "Freezes the graph for the scans."),
	define("CloseView", "view", repeatable, "Ends a view."),
	define("OpenBackup", "", repeatable, "Freezes every graph for a backup."),
	define("ReadBackup", "backup", writes, "Returns the next bytes of a backup."),

	define("Traverse", "start_ids direction? edge_types? node_labels? max_depth? max_nodes? ranked?", repeatable, "Returns the neighbourhood of some nodes.").
		refusing("label labels", "use 'node_labels'").refusing("type types", "use 'edge_types'").refusing("limit", "use 'max_nodes'"),
	define("TopNodesByDegree", "limit? direction? label? properties? edges?", repeatable, "Returns the nodes with the most edges.").labelled().counted("limit"),
	define("SearchNodes", "query limit? fields? label? properties?", repeatable, "Finds nodes by part of their id or name.").labelled().counted("limit"),
	define("GetDegreesBatch", "node_ids direction?", repeatable, "Counts the edges of several nodes.").unfiltered(),
	define("GetNeighborsBatch", "node_ids direction?", repeatable, "Lists the neighbours of several nodes.").unfiltered(),
	define("FindNodes", "conditions_msgpack label? limit? properties?", repeatable, "Finds the nodes whose fields meet the conditions.").labelled().counted("limit"),
	define("FindEdges", "conditions_msgpack type? limit? properties?", repeatable, "Finds the edges whose fields meet the conditions.").anyEnds().counted("limit"),
	define("RemoveEdges", "conditions_msgpack type?", lengthy, "Removes the edges whose fields meet the conditions, and counts them.").anyEnds().removalSlips().refusing("limit index", "it removes every match"),
	define("CreateIndex", "field", writes, "Indexes a field of the nodes."),
	define("DropIndex", "field", writes, "Removes an index."),
	define("ListIndexes", "", repeatable, "Lists the indexed fields."),
	define("GetShortestPath", edgeEnds+"direction?", repeatable, "Returns a path with the fewest hops.").unfiltered().
		refusing("max_depth weight", "the path has the fewest hops, however many"),
	define("GetBlastRadius", "node_id max_depth", repeatable, "Lists the nodes within some outgoing hops.").unfiltered().
		refusing("direction=out max_nodes", "use Traverse"),
	define("SemanticSearch", "query_embedding n_results? label?", repeatable, "Returns the nodes whose embeddings are nearest by cosine.").labelled().counted("n_results"),

	define("TopologicalSort", "", analytics, "Orders the nodes so that every edge points forward.").whole(),
	define("FindCycle", "", analytics, "Returns a cycle, or nil.").whole(),
	define("ConnectedComponents", "", analytics, "Groups the nodes that are connected, ignoring direction.").undirected(),
	define("StronglyConnectedComponents", "", analytics, "Groups the nodes that reach each other.").whole(),
	define("MinimumSpanningTree", "", analytics, "Returns the lightest forest, by each edge's weight.").unfiltered(),
	define("DegreeCentrality", "node_id", repeatable, "Returns a node's share of the possible edges.").undirected(),
	define("DegreeCentralityAll", "", analytics, "The same for every node.").undirected(),
	define("BetweennessCentrality", "direction?", analytics, "Scores each node by the shortest paths through it.").whole(),
	define("PageRank", ranking, analytics, "Scores each node by PageRank.").whole().refusing("seed_nodes", "use PersonalizedPageRank"),
	define("PersonalizedPageRank", "seed_nodes "+ranking, analytics, "PageRank whose jumps land on the seeds.").whole(),
	define("CommunityDetection", "resolution? seed?", analytics, "Groups the nodes by the Louvain method.").undirected().
		refusing("node_ids edges", "use CommunityDetectEphemeral"),
	define("CommunityDetectEphemeral", "node_ids edges resolution? seed?", analytics, "The same for a graph that is not stored."),
	define("GraphColoring", "", analytics, "Colours the nodes so that neighbours differ.").undirected(),

	define("DecaySweep", "half_life_secs? floor? prune?", lengthy, "Lowers the confidence of what has not been touched.").unfiltered(),
	define("ToMsgpack", "", repeatable, "Dumps the graph in epistemic-graph's format."),
	define("FromMsgpack", "msgpack", writes, "Replaces the graph's contents with a dump."),

	define("Transact", "operations preconditions? request_id? leader_id? counts? codes?", writes, "Applies operations together or not at all.").
		refusing("conditions", "use 'preconditions', or a cas operation"),
	define("CommitStatus", "request_id min_version?", repeatable, "Says whether a request id has committed, and bans it if not."),
	define("Version", "", repeatable, "Returns the highest durable version."),
	define("Flush", "", repeatable, "The same, once all earlier writes are durable."),
	define("BeginTxn", "graph?", repeatable, "Starts a staged transaction."),
	define("TxnAddNode", staged+"node_id properties_msgpack", writes, "Stages an AddNode.").nodeSlips(),
	define("TxnRemoveNode", staged+"node_id", writes, "Stages a RemoveNode.").unconditional(),
	define("TxnAddEdge", staged+addEdge, writes, "Stages an AddEdge.").edgeSlips().unconditional(),
	define("TxnRemoveEdge", staged+removeEdge, writes, "Stages a RemoveEdge.").removalSlips(),
	define("TxnCas", staged+casParams, writes, "Stages a CompareAndSetNodeFields."),
	define("TxnAddEmbedding", staged+"node_id embedding", writes, "Stages an AddEmbedding."),
	define("Commit", "txn_id graph?", writes, "Commits a staged transaction.").refusing("preconditions request_id", "use Transact"),
	define("Rollback", "txn_id graph?", writes, "Drops a staged transaction."),

	define("Cypher", "query parameters? request_id? txn_id? read_only? timeout_ms? typed? system?", writes, "Runs a Cypher statement.").
		refusing("params", "use 'parameters'"),
	define("CypherBegin", "read_only? timeout_ms?", repeatable, "Starts a transaction of Cypher statements."),
	define("CypherCommit", "txn_id request_id?", writes, "Commits a transaction of Cypher statements."),
	define("CypherRollback", "txn_id", writes, "Drops a transaction of Cypher statements."),
	define("CypherQuery", "query timeout_ms?", repeatable, "Runs a Cypher statement that only reads, and gives each node as its id.").
		refusing("params parameters txn_id", "use Cypher"),

	define("Changes", "after? graph? durable? committed? limit? timeout_ms?", repeatable|lengthy, "Returns the transactions after a version.").
		refusing("from_seq", "use 'after', which is a version").refusing("label", "use Watch"),
	define("CdcRead", "from_seq graph? label? limit?", repeatable, "Returns one graph's events from a position."),
	define("Watch", "from_seq graph? label? limit? timeout_ms?", repeatable|lengthy, "The same, but waits for the first."),

	define("SetPolicy", "namespace window_ms? durability?", writes, "Sets how a namespace commits."),
	define("ResetPolicy", "namespace", writes, "Returns a namespace to the default policy."),
	define("GetPolicies", "", repeatable, "Lists the policies in force."),

	define("ClusterStatus", "", repeatable, "Describes the cluster as this node sees it."),
	define("ClusterAdd", "node_id raft_addr", lengthy, "Adds a member to the cluster."),
	define("ClusterRemove", "node_id", writes, "Removes a member from the cluster."),
	define("ClusterTransfer", "node_id?", writes, "Moves the leadership to another member."),
}

// Operations lists what BatchUpdate and Transact take, under the key "op".
var Operations = []*Method{
	define("add_node", "op id properties?", writes, "Adds a node, or replaces its properties.").nodeSlips().refusing("collect", "use merge_node"),
	define("merge_node", "op id properties? collect?", writes, "Sets some fields of a node, creating it if needed.").nodeSlips(),
	define("remove_node", "op id", writes, "Removes a node with its edges and embedding.").unconditional(),
	define("add_edge", "op source target properties? create_missing?", writes, "Adds an edge.").edgeSlips().unconditional(),
	define("merge_edge", "op source target properties? create_missing? conditions?", writes, "Sets fields on the oldest edge of that type whose fields equal the conditions, or adds one.").edgeSlips(),
	define("remove_edge", "op source target type? conditions? index?", writes, "Removes the edges from source to target: all, or those that type, conditions and index choose.").removalSlips(),
	define("cas", "op id conditions updates", writes, "Sets fields of a node if the conditions equal its fields."),
	define("add_embedding", "op id embedding", writes, "Stores a node's embedding."),
	define("progress", "op key from to", writes, "Moves a counter of the graph, and fails if it stands elsewhere."),
}

// Preconditions lists what guards a Transact, under the key "type".
var Preconditions = []*Method{
	define("point_read", "type id version", writes, "Holds if the node was not written since that version."),
	define("range_read", "type begin end version", writes, "Holds if no id in [begin, end) was written since that version."),
}

func (m *Method) nodeSlips() *Method {
	return m.refusing("type node_type label labels", InProperties).
		refusing("updates", "use 'properties'").
		refusing("embedding", "store it with AddEmbedding, or the operation add_embedding").
		unconditional()
}

func (m *Method) edgeSlips() *Method {
	return m.refusing("type edge_type label weight", InProperties).
		refusing("updates", "use 'properties'").
		refusing("index", "choose an edge with the 'conditions' of a merge").
		refusing("collect", "only a node's merge collects")
}

func (m *Method) removalSlips() *Method {
	return m.refusing("properties", "choose edges by their fields with 'conditions'").
		refusing("edge_type edge_types types label", "use 'type'")
}

func (m *Method) anyEnds() *Method {
	return m.refusing(edgeEnds+"source target node_id labels node_labels", "it looks at every edge; GetEdgeProperties and RemoveEdge take a pair of nodes").
		refusing("edge_type edge_types types label", "use 'type'")
}

func (m *Method) unconditional() *Method {
	return m.refusing("conditions preconditions", "this write is unconditional; guard it with a cas or a precondition in Transact")
}

func (m *Method) unfiltered() *Method { return m.refusing(filters+"conditions", noFilter) }

func (m *Method) unpaged() *Method {
	return m.refusing("limit cursor view", "page with ScanNodes and ScanEdges")
}

func (m *Method) labelled() *Method {
	return m.refusing("node_labels labels type", "use 'label'").refusing("edge_types conditions", "this method has no such filter")
}

func (m *Method) counted(name string) *Method {
	return m.refusing("limit n_results max_nodes k top_k", "use '"+name+"'")
}

func (m *Method) whole() *Method {
	return m.refusing(filters+"direction=out weight", wholeGraph)
}

func (m *Method) undirected() *Method { return m.whole().refusing("direction=both", wholeGraph) }
