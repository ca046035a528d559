package disk

import (
	"fmt"
	"os"
	"syscall"
)

const logReserve = 8 << 20

// KeepLogReserve refuses a checkpoint size more bytes on f's file system if they
// would take the space that is kept for the log, whose failure is final.
func KeepLogReserve(f *os.File, size int) error {
	if free, known := FreeBytes(f); known && free < uint64(size)+logReserve {
		return fmt.Errorf("%w: the last %d MiB are left to the log", syscall.ENOSPC, logReserve>>20)
	}
	return nil
}
