package shipping_test

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	seccomp "github.com/elastic/go-seccomp-bpf"
	"github.com/elastic/go-seccomp-bpf/arch"
	"golang.org/x/sys/unix"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

// With this variable set, the test binary runs its arguments under a filter that allows those system calls.
const allowedVariable = "GRAPHD_TEST_SYSCALLS"

func TestMain(m *testing.M) {
	if allowed := os.Getenv(allowedVariable); allowed != "" {
		fmt.Println(execUnderFilter(strings.Fields(allowed), os.Args[1:]))
		os.Exit(1)
	}
	os.Exit(m.Run())
}

// execUnderFilter kills at a forbidden call, where the unit only fails it, so that none goes unnoticed.
func execUnderFilter(allowed, command []string) error {
	runtime.LockOSThread() // the filter is this thread's, and exec keeps it
	policy := seccomp.Policy{
		DefaultAction: seccomp.ActionKillProcess,
		Syscalls:      []seccomp.SyscallGroup{{Action: seccomp.ActionAllow, Names: allowed}},
	}
	if err := seccomp.LoadFilter(seccomp.Filter{NoNewPrivs: true, Policy: policy}); err != nil {
		return err
	}
	return syscall.Exec(command[0], command, os.Environ())
}

func unitSetting(t *testing.T, key string) string {
	match := regexp.MustCompile(`(?m)^` + key + `=(.*)`).FindStringSubmatch(read(t, root+"deploy/graphd.service"))
	if match == nil {
		return ""
	}
	return match[1]
}

// allowedSyscalls expands the unit's filter to the calls that this architecture has.
func allowedSyscalls(t *testing.T) []string {
	if _, err := exec.LookPath("systemd-analyze"); err != nil {
		t.Skip("this test needs systemd-analyze, from the system package systemd")
	}
	known, err := arch.GetInfo("")
	testserver.Must(t, err)
	allowed := map[string]bool{}
	for pending := strings.Fields(unitSetting(t, "SystemCallFilter")); len(pending) > 0; pending = pending[1:] {
		name := pending[0]
		if _, ok := known.SyscallNames[name]; ok {
			allowed[name] = true
		} else if strings.HasPrefix(name, "@") {
			members, err := exec.Command("systemd-analyze", "syscall-filter", name).Output()
			testserver.Must(t, err)
			for _, member := range regexp.MustCompile(`(?m)^ +([@\w-]+)$`).FindAllSubmatch(members, -1) {
				pending = append(pending, string(member[1]))
			}
		}
	}
	return slices.Sorted(maps.Keys(allowed))
}

func TestTheServerRunsUnderTheUnitsFilter(t *testing.T) {
	t.Parallel()
	raft := testserver.FreeAddr(t)
	for name, flags := range map[string][]string{"single": nil, "cluster": {"--node-id", "a", "--raft-addr", raft, "--peers", "a=" + raft}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := testserver.New(t, append(flags, "--pprof", "--http-addr", testserver.FreeAddr(t))...)
			s.Wrapper = []string{os.Args[0]}
			s.Env = []string{allowedVariable + "=" + strings.Join(allowedSyscalls(t), " ")}
			s.Start()
			if status := read(t, fmt.Sprintf("/proc/%d/status", s.Pid())); !strings.Contains(status, "Seccomp:\t2") {
				t.Fatal("the server has no filter")
			}
			c, err := client.Connect(t.Context(), s.Addr, client.WithSecret(testserver.Secret))
			testserver.Must(t, err)
			defer c.Close()
			for i := range 8 { // enough for huge pages, and for the log to roll
				params := map[string]any{"node_id": fmt.Sprint(i), "properties": map[string]string{"text": strings.Repeat("x", 1<<20)}}
				testserver.Must(t, c.Call(t.Context(), "AddNode", params, nil))
			}
			for _, method := range []string{"Checkpoint", "PageRank", "Stats"} {
				testserver.Must(t, c.Call(t.Context(), method, nil, nil))
			}
			_, _, err = s.Run("backup", filepath.Join(t.TempDir(), "backup"))
			testserver.Must(t, err)
			s.Signal(syscall.SIGHUP)
			scrape(t, s, "/metrics")
			scrape(t, s, "/debug/pprof/profile?seconds=1") // meanwhile the heap is idle, and is merged
			s.Stop()
			s.Start()
			s.Stop()
		})
	}
}

// Some calls are made only on some machines, such as mincore where huge pages come on request.
func TestTheUnitAllowsEveryRawSystemCall(t *testing.T) {
	t.Parallel()
	allowed := allowedSyscalls(t)
	found := 0
	testserver.Must(t, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Name() == ".cache" {
			return fs.SkipDir
		}
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		for _, call := range regexp.MustCompile(`\.SYS_(\w+)`).FindAllStringSubmatch(read(t, path), -1) {
			found++
			if !slices.Contains(allowed, strings.ToLower(call[1])) {
				t.Errorf("%s calls %s, which the unit forbids", path, call[1])
			}
		}
		return nil
	}))
	if found == 0 {
		t.Error("the search found no system call")
	}
}

// The runtime ends the process in the same way after a panic, a fault and running out of memory.
func TestTheUnitRestartsACrash(t *testing.T) {
	t.Parallel()
	s := testserver.New(t)
	s.Env = []string{"GOTRACEBACK="}
	s.Start()
	testserver.Must(t, unix.Prlimit(s.Pid(), unix.RLIMIT_CORE, &unix.Rlimit{}, nil))
	s.Signal(syscall.SIGSEGV)
	final := strings.Fields(unitSetting(t, "RestartPreventExitStatus"))
	if status := s.Wait(); status == 0 || slices.Contains(final, fmt.Sprint(status)) {
		t.Errorf("a crash gave status %d, after which the unit stays down", status)
	}
	if !strings.Contains(s.Log(), "goroutine ") {
		t.Error("the crash left no trace in the log")
	}
}

func TestTheUnitOutlastsAnOutageAtBoot(t *testing.T) {
	for key, want := range map[string]string{"StartLimitIntervalSec": "0", "RestartSec": "3s", "Wants": "network-online.target", "After": "network-online.target"} {
		if got := unitSetting(t, key); got != want {
			t.Errorf("%s is %q, want %q", key, got, want)
		}
	}
}
