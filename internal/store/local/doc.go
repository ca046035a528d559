// Package local runs a server that is the only writer of its log, and owns the
// persist directory of every kind of server.
//
// A Dir is a locked persist directory (dir.go). Dir.Recover turns a single
// server's directory into a Storage (recovery.go): the recovered state, with the
// log and checkpoint files behind it. InMemory and package s3 give the same
// things without a disk (storage.go).
//
// An Engine serves a Storage through a store.Server (engine.go). It takes
// checkpoints and cuts the log behind them (checkpoint.go), and deals with a
// failed log (failure.go).
//
// A failed log never acknowledges again, and its state may hold writes that were
// not persisted. So that state is replaced, never repaired: by one that is served
// for reading only, or, if the Storage can be reopened, by one with a new log.
package local
