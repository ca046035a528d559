package work

import (
	"os"
	"sync"
	"syscall"
)

// A bell is a pipe that a goroutine rings to be woken by the network poller.
type bell struct {
	listener syscall.RawConn
	ringer   *os.File
}

var bells sync.Pool // the collector closes the files of those it drops

func takeBell() (*bell, error) {
	if b, ok := bells.Get().(*bell); ok {
		return b, nil
	}
	reader, writer, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	listener, err := reader.SyscallConn()
	return &bell{listener, writer}, err
}

// pollNetwork lets goroutines whose sockets are ready run, and reports whether
// it could.
//
// runtime.Gosched is not enough when every core computes. The scheduler looks at
// sockets only when it has nothing to run, or else every 10 ms, and a goroutine
// that yields is always there to run. One that waits for a pipe is not.
func pollNetwork() bool {
	b, err := takeBell()
	if err != nil {
		return false
	}
	var sound [1]byte
	rung := false
	waitErr := b.listener.Read(func(fd uintptr) (done bool) {
		if rung {
			_, err = syscall.Read(int(fd), sound[:])
			return true
		}
		_, err = b.ringer.Write(sound[:])
		rung = true
		return err != nil
	})
	if err != nil || waitErr != nil {
		return false
	}
	bells.Put(b)
	return true
}
