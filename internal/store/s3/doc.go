// Package s3 keeps a store's log and checkpoints in an S3 bucket, and
// streams single objects for backups.
//
// Each start of a server claims the next epoch and writes only under it. Three
// rules let it take over from a writer that may still be running:
//
//   - The newcomer puts a fence at the first gap in the old epoch's log. The old
//     writer acknowledges in order, so it never gets past, and fences are never
//     deleted.
//   - A writer stores what its successor must see (its start record, a
//     checkpoint), and only then checks that no later epoch is claimed. A
//     newcomer claims, and only then looks. So one of them always sees the other.
//   - A start record names all that its epoch inherits. Whatever else an older
//     writer stores, however late, is garbage.
//
// A server whose log has failed takes over from itself by the same rules, but
// claims only the very next epoch, so that it never overtakes a successor.
//
// A write goes from Store.Append (log.go) through a prefix, which knows the
// store's names (layout.go, entries.go), to a bucket, which retries (retry.go). A
// start goes from Open or Resume to the claim (epochs.go), the inventory and the recovery.
//
// docs/s3.md has the layout and the whole argument.
package s3
