// Package faults tests what a server does when its disk lets it down:
// power loss, no space, failing syncs, and files that are damaged or not its own.
//
// kill -9 cannot show a missing sync, because the kernel keeps what was written.
// So the power-loss test runs real servers under strace, plays their system
// calls on a model of a disk, and at every step recovers from each thing that
// the disk could hold if the power failed there.
//
// A cluster node is tried the same way, with the test as its leaders and candidates.
//
// GRAPHD_FAULTS_THOROUGH=1 kills the server before every step, not just one sync
// of each kind.
package faults
