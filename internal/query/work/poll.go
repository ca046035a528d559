package work

import (
	"os"
	"sync"
	"syscall"
)

// A wakePipe is a pipe that a goroutine writes to, to be woken by the network poller.
type wakePipe struct {
	reader syscall.RawConn
	writer *os.File
}

var wakePipes sync.Pool // the collector closes the files of those it drops

func takeWakePipe() (*wakePipe, error) {
	if b, ok := wakePipes.Get().(*wakePipe); ok {
		return b, nil
	}
	reader, writer, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	raw, err := reader.SyscallConn()
	return &wakePipe{raw, writer}, err
}

// pollNetwork lets goroutines whose sockets are ready run, and reports whether
// it could.
//
// runtime.Gosched is not enough when every core computes. The scheduler looks at
// sockets only when it has nothing to run, or else every 10 ms, and a goroutine
// that yields is always there to run. One that waits for a pipe is not.
func pollNetwork() bool {
	b, err := takeWakePipe()
	if err != nil {
		return false
	}
	var signal [1]byte
	written := false
	waitErr := b.reader.Read(func(fd uintptr) (done bool) {
		if written {
			_, err = syscall.Read(int(fd), signal[:])
			return true
		}
		_, err = b.writer.Write(signal[:])
		written = true
		return err != nil
	})
	if err != nil || waitErr != nil {
		return false
	}
	wakePipes.Put(b)
	return true
}
