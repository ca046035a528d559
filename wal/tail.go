package wal

import "os"

// A sync that grows a file must also store its new size and blocks, which takes
// about as long again as the data. So while entries are small, they go over zeros
// written earlier. For large ones, writing everything twice would cost more than that saves.
const (
	smallEntry = 32 << 10
	zerosAhead = 256 << 10
)

var zeros [zerosAhead]byte

// A tailFile is our own handle on the segment that tidwall/wal appends to.
type tailFile struct {
	file   *os.File
	zeroed int64 // how far zeros were written
	usual  int64 // a moving mean of entry sizes
}

// open moves on to a segment that has no zeros.
func (t *tailFile) open(path string) (err error) {
	t.zeroed = 0
	t.file, err = os.OpenFile(path, os.O_WRONLY, 0)
	return err
}

// sync makes the entry that was just written durable. It has size bytes, and ends at end.
func (t *tailFile) sync(end, size int64) error {
	t.usual += (size - t.usual) / 8
	if end > t.zeroed && end < segmentBytes && max(size, t.usual) <= smallEntry {
		// Zeros stop at segmentBytes, so that a finished segment holds only entries.
		t.zeroed = min(end+zerosAhead, segmentBytes)
		_, _ = t.file.WriteAt(zeros[:t.zeroed-end], end) // a disk too full for them may have room for entries
	}
	return syncData(t.file)
}

// trim drops the zeros, which the library would open as entries.
func (t *tailFile) trim(end int64) error {
	t.zeroed = 0
	return t.file.Truncate(end)
}
