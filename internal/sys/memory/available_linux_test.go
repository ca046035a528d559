package memory

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"testing/fstest"
)

func TestAvailableIsTheLeastLimit(t *testing.T) {
	const rootVariable = "GRAPHD_TEST_ROOT"
	if root := os.Getenv(rootVariable); root != "" { // the child, which sees only the made-up tree
		if err := syscall.Chroot(root); err != nil {
			t.Skip("no chroot: ", err)
		}
		fmt.Printf("available: %d MiB\n", Available()>>20)
		return
	}
	const (
		v1Mount   = "30 20 0:25 / /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
		v2Mount   = "30 20 0:25 / /sys/fs/cgroup rw - cgroup2 cgroup2 rw\n"
		mounts    = "proc/self/mountinfo"
		groups    = "proc/self/cgroup"
		v1        = "sys/fs/cgroup/memory/"
		v2        = "sys/fs/cgroup/"
		small     = "536870912\n"
		large     = "1073741824\n"
		unlimited = "9223372036854771712\n"
	)
	for name, c := range map[string]struct {
		mebibytes int
		files     map[string]string
	}{
		"no group":     {16384, nil},
		"v1 service":   {512, map[string]string{mounts: v1Mount, groups: "4:memory:/a/b\n", v1 + "memory.limit_in_bytes": unlimited, v1 + "a/b/memory.limit_in_bytes": small}},
		"v1 parent":    {512, map[string]string{mounts: v1Mount, groups: "4:memory:/a/b\n", v1 + "a/b/memory.limit_in_bytes": unlimited, v1 + "a/b/memory.stat": "hierarchical_memory_limit " + small}},
		"v1 container": {512, map[string]string{mounts: strings.Replace(v1Mount, " / ", " /docker/1 ", 1), groups: "4:memory:/docker/1\n", v1 + "memory.limit_in_bytes": small}},
		"v2 max":       {512, map[string]string{mounts: v2Mount, groups: "0::/a/b\n", v2 + "a/memory.max": small, v2 + "a/b/memory.high": large}},
		"v2 high":      {512, map[string]string{mounts: v2Mount, groups: "0::/a/b\n", v2 + "a/memory.high": small, v2 + "a/b/memory.max": large}},
		"v2 unlimited": {16384, map[string]string{mounts: v2Mount, groups: "0::/a\n", v2 + "a/memory.high": "max\n", v2 + "a/memory.max": "max\n"}},
	} {
		tree := fstest.MapFS{"proc/meminfo": {Data: []byte("MemTotal: 16777216 kB\n")}}
		for path, text := range c.files {
			tree[path] = &fstest.MapFile{Data: []byte(text)}
		}
		root := t.TempDir()
		if err := os.CopyFS(root, tree); err != nil {
			t.Fatal(err)
		}
		child := exec.Command(os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), rootVariable+"="+root)
		out, err := child.CombinedOutput()
		if strings.Contains(string(out), "no chroot") {
			t.Skip("this test needs the right to chroot")
		}
		if want := fmt.Sprintf("available: %d MiB", c.mebibytes); err != nil || !strings.Contains(string(out), want) {
			t.Errorf("%s: want %q, got %v\n%s", name, want, err, out)
		}
	}
}
