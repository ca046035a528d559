package memory

import (
	"bytes"
	"fmt"
	"runtime"
	"strings"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

func hugeBytes() (n int) {
	_, rest, _ := strings.Cut(contents("/proc/self/smaps_rollup"), "AnonHugePages:")
	_, _ = fmt.Sscan(rest, &n)
	return n << 10
}

func TestOnlyFullPartsOfTheHeapAreMerged(t *testing.T) {
	const size = 16 * hugePage
	if !strings.Contains(contents("/sys/kernel/mm/transparent_hugepage/enabled"), "[madvise]") {
		t.Skip("this kernel does not give huge pages on request")
	}
	full, untouched, m := bytes.Repeat([]byte{7}, size), make([]byte, size), merger{}
	middle := func(b []byte) uintptr { return uintptr(unsafe.Pointer(&b[size/2])) &^ (hugePage - 1) }
	if m.merge(t.Context()); !m[middle(full)] || m[middle(untouched)] {
		t.Errorf("asked for the full part: %v; for the untouched: %v", m[middle(full)], m[middle(untouched)])
	}
	if hugeBytes() == 0 {
		if _, _, errno := unix.Syscall(unix.SYS_MADVISE, middle(full), hugePage, unix.MADV_COLLAPSE); errno != 0 {
			t.Skip("the kernel has no huge page to give: ", errno)
		}
		t.Error("nothing was merged")
	}
	runtime.KeepAlive(full)
	runtime.KeepAlive(untouched)
}
