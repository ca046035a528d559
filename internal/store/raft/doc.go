// Package raft keeps the state durable on a quorum of nodes, with hashicorp/raft.
//
// The leader resolves writes against its own state, as a single server does, and
// its wal.Log hands whole groups to Raft, several at a time. So its state runs
// ahead of what is committed, and three rules keep that safe:
//
//   - A leader first commits an entry that opens its epoch. Every node accepts a
//     group only if it is of the newest epoch, was appended in that epoch's Raft
//     term, and continues the committed versions.
//   - A state that has led is thrown away when its epoch ends, and rebuilt from
//     the snapshot and the committed log.
//   - A snapshot is kept only once all that it holds is committed.
//
// Replicating requests instead, and resolving them on every node, would need no
// rebuild; but nothing could be answered before a round trip, and every node
// would pay for checks that fail.
//
// Followers replay the groups. Package forward carries their clients' requests to
// the leader, over connections to the Raft port. docs/cluster.md has the formats.
//
// One write passes through these files:
//
//	epoch.go, entry.go         its group becomes a Raft entry,
//	replication.go, filter.go  which reaches the followers
//	logstore.go                each node syncs it
//	fsm.go                     once it is committed, each node judges it, and followers replay it
//	compaction.go              a snapshot takes its place
//
// Beside that, formation.go gives a blank node its cluster, roles.go begins and
// ends epochs, watcher.go follows the leader and the members, and format.go moves
// the cluster to a newer format.
package raft
