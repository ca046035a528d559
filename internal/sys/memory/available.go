package memory

import (
	"os"
	"path"
	"strconv"
	"strings"
)

// Available returns the memory that Linux allows this process: the least of
// the machine's and of its control groups' limits. It is 0 where unknown.
func Available() (bytes uint64) {
	consider := func(text string, unit uint64) {
		if n, err := strconv.ParseUint(strings.TrimSpace(text), 10, 64); err == nil && (bytes == 0 || n*unit < bytes) {
			bytes = n * unit
		}
	}
	if fields := strings.Fields(contents("/proc/meminfo")); len(fields) > 1 && fields[0] == "MemTotal:" {
		consider(fields[1], 1024)
	}
	consider(contents("/sys/fs/cgroup/memory/memory.limit_in_bytes"), 1)
	_, group, _ := strings.Cut(contents("/proc/self/cgroup"), "0::")
	for dir := path.Join("/", strings.TrimSpace(group)); ; dir = path.Dir(dir) {
		consider(contents(path.Join("/sys/fs/cgroup", dir, "memory.max")), 1)
		if dir == "/" {
			return bytes
		}
	}
}

func contents(file string) string {
	data, _ := os.ReadFile(file) // a missing file sets no limit
	return string(data)
}
