package memory

import (
	"os"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

// Available returns the memory that Linux allows this process: the least of
// the machine's and of its control groups' limits. It is 0 where unknown.
func Available() uint64 {
	hardLimit, _ := memlimit.FromCgroup() // 0 if there is none, or it cannot be read
	limits := append(softLimits(), hardLimit, machineTotal())
	limits = slices.DeleteFunc(limits, func(limit uint64) bool { return limit == 0 })
	if len(limits) == 0 {
		return 0
	}
	return slices.Min(limits)
}

// machineTotal reads /proc/meminfo. Unlike sysinfo(2), which memlimit.FromSystem
// calls, it shows an LXC container its own share.
func machineTotal() uint64 {
	fields := strings.Fields(contents("/proc/meminfo"))
	if len(fields) < 2 || fields[0] != "MemTotal:" {
		return 0
	}
	return parseLimit(fields[1]) << 10
}

// softLimits returns memory.high of this process's v2 group and of its ancestors.
// The kernel throttles a process above it, and automemlimit reads only hard limits.
func softLimits() (limits []uint64) {
	_, group, _ := strings.Cut(contents("/proc/self/cgroup"), "0::")
	for dir := path.Join("/", strings.TrimSpace(group)); ; dir = path.Dir(dir) {
		limits = append(limits, parseLimit(contents(path.Join("/sys/fs/cgroup", dir, "memory.high"))))
		if dir == "/" {
			return limits
		}
	}
}

// parseLimit returns 0 for "max" and for the empty text of a missing file.
func parseLimit(text string) uint64 {
	limit, _ := strconv.ParseUint(strings.TrimSpace(text), 10, 64)
	return limit
}

func contents(file string) string {
	data, _ := os.ReadFile(file) // a missing file sets no limit
	return string(data)
}
