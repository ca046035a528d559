package memory

import (
	"context"
	"fmt"
	"os"
	"strings"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	hugePage    = 2 << 20
	mergePeriod = 250 * time.Millisecond
	// The runtime splits a huge page when it gives part of it back.
	recheckPeriod = time.Minute
)

// MergePages moves the full parts of the heap onto huge pages until ctx ends,
// if Linux gives those only on request. A look-up in a large graph lands on a
// dozen random pages, and with small ones each costs a walk of the page table.
//
// Asking for the whole heap would also make its gaps resident, and would stall
// whichever request touched a page first. Here only this goroutine waits.
// Merging copies the memory, so it waits for a lull in writing, or for recheckPeriod.
func MergePages(ctx context.Context) {
	const settings = "/sys/kernel/mm/transparent_hugepage/"
	if !strings.Contains(contents(settings+"enabled"), "[madvise]") || contents(settings+"hpage_pmd_size") != fmt.Sprintln(hugePage) {
		return
	}
	ticker := time.NewTicker(mergePeriod)
	defer ticker.Stop()
	m := merger{}
	checked := time.Now()
	for allocated, mergedSize := uint64(0), uint64(0); ; {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		before := allocated
		size := InUse()
		allocated = read("/gc/heap/allocs:bytes")
		if time.Since(checked) > recheckPeriod {
			m = merger{}
			checked = time.Now()
		} else if idle := allocated-before < hugePage/2; !idle || size < mergedSize+hugePage {
			continue
		}
		m.merge(ctx)
		mergedSize = size
	}
}

// A merger holds the addresses that it has already asked the kernel to merge.
type merger map[uintptr]bool

func (m merger) merge(ctx context.Context) {
	pages := make([]byte, hugePage/os.Getpagesize())
	start, end := mappingOf(uintptr(unsafe.Pointer(heapAddress)))
	for at := (start + hugePage - 1) &^ (hugePage - 1); at+hugePage <= end && ctx.Err() == nil; at += hugePage {
		if !m[at] && nearlyResident(at, pages) {
			m[at] = true
			_, _, _ = unix.Syscall(unix.SYS_MADVISE, at, hugePage, unix.MADV_COLLAPSE) // if it fails, the small pages stay
		}
	}
}

// heapAddress is on the heap, which Go grows as one mapping. A small value might be linked into the binary.
var heapAddress = unsafe.SliceData(make([]byte, os.Getpagesize()))

// mappingOf returns the bounds of the mapping that holds an address, or zeros.
func mappingOf(address uintptr) (start, end uintptr) {
	for line := range strings.Lines(contents("/proc/self/maps")) {
		if _, err := fmt.Sscanf(line, "%x-%x", &start, &end); err == nil && start <= address && address < end {
			return start, end
		}
	}
	return 0, 0
}

func nearlyResident(at uintptr, pages []byte) bool {
	if _, _, errno := unix.Syscall(unix.SYS_MINCORE, at, hugePage, uintptr(unsafe.Pointer(&pages[0]))); errno != 0 {
		return false
	}
	resident := 0
	for _, flags := range pages {
		resident += int(flags & 1)
	}
	return resident >= len(pages)*15/16
}
