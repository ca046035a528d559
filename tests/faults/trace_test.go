package faults

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/testutil/testserver"
	"github.com/graphd/graphd/internal/wire"
)

type action string

const (
	mkdir    action = "mkdir"
	create   action = "create"
	write    action = "write"
	truncate action = "truncate"
	rename   action = "rename"
	unlink   action = "unlink"
	fsync    action = "sync"
	badSync  action = "failed sync"
	reply    action = "reply"
)

// A step is one thing that a process did to its disk, or told a client.
type step struct {
	action   action
	path, to string // from the persist directory's parent, which is "."
	offset   int    // of a write, or -1 for the end; the size after a truncation
	data     []byte
	version  int    // the highest that a reply shows; for a follower, how many calls it has answered
	purpose  string // tells the syncs apart; see labelSyncs
	tried    bool   // a power cut after it is tried elsewhere
}

func (s step) String() string {
	if s.action == reply {
		return fmt.Sprint("reply with version ", s.version)
	}
	return strings.TrimSpace(fmt.Sprint(s.action, " ", s.path, " ", s.to))
}

// tracer returns the command that records a process in file. The process keeps
// its id, and strace becomes its grandchild. Calls that the model does not know
// are traced too, so that using one fails the test.
func tracer(file string) []string {
	return []string{
		"strace", "-D", "-f", "--seccomp-bpf", "-q", "-y", "-xx", "-s", "4000000", "-o", file, "-e", "signal=KILL", "-e",
		"trace=openat,mkdirat,write,pwrite64,ftruncate,?renameat,renameat2,unlinkat,fsync,fdatasync," +
			"truncate,writev,pwritev,fallocate,linkat,symlinkat,sync_file_range,copy_file_range",
	}
}

// A listener reads what a process wrote to a socket, and says how much that has now promised.
type listener func(written []byte) (version int, isReply bool)

// clientReplies follows the version by a client that first asks for it, and whose
// every write makes the next one.
func clientReplies(t testing.TB) listener {
	version := 0
	return func(frames []byte) (int, bool) {
		for len(frames) > 0 {
			end := wire.HeaderSize + int(binary.BigEndian.Uint32(frames))
			answer, err := wire.ParseReply(frames[wire.HeaderSize:end])
			must(t, cmp.Or(err, answer.Err))
			if text, _ := mp.AsStr(answer.Result); string(text) == "ok" || mp.Field(answer.Result, "created") != nil {
				version++
			} else if shown, told := mp.AsUint(mp.Field(answer.Result, "version")); told {
				version = int(shown)
			}
			frames = frames[end:]
		}
		return version, true
	}
}

// readTrace waits until strace has seen the end of process pid, and returns what it did under home.
func readTrace(t testing.TB, file string, pid int, home string, hear listener) []step {
	t.Helper()
	var text []byte
	testserver.Eventually(t, "strace has finished", func() bool {
		text = readFile(t, file)
		last := strings.Fields(string(text[bytes.LastIndexByte(bytes.TrimSpace(text), '\n')+1:]))
		return len(last) > 1 && last[0] == strconv.Itoa(pid) && last[1] == "+++"
	})
	r := traceReader{t: t, home: home, hear: hear}
	unfinished := map[string]string{}
	for line := range strings.Lines(string(text)) {
		thread, call, _ := strings.Cut(strings.TrimSpace(line), " ")
		call = strings.TrimSpace(call)
		// A reply counts from the start of its call, and a change to the disk from the end.
		switch start, _, cut := strings.Cut(call, " <unfinished ...>"); {
		case r.isEcho(call, unfinished):
		case strings.HasPrefix(call, "<... "):
			_, end, _ := strings.Cut(call, " resumed>")
			r.readCall(unfinished[thread] + end)
			delete(unfinished, thread)
		case cut:
			r.readReplies(start)
			unfinished[thread] = start
		default:
			r.readReplies(call)
			r.readCall(call)
		}
	}
	labelSyncs(r.steps)
	return r.steps
}

type traceReader struct {
	t     testing.TB
	home  string
	steps []step
	hear  listener
}

// unhex decodes the argument "\x61\x62" or 3<\x61\x62>.
func (r *traceReader) unhex(argument string) []byte {
	start, end := strings.IndexAny(argument, `"<`), strings.LastIndexAny(argument, `">`)
	if end <= start {
		return nil
	}
	escaped := []byte(argument[start+1 : end])
	data := make([]byte, len(escaped)/4)
	for i := range data {
		if _, err := hex.Decode(data[i:], escaped[4*i+2:4*i+4]); err != nil {
			r.t.Fatalf("unreadable argument %.100s", argument)
		}
	}
	return data
}

// path returns "" for what is not the persist directory, in it, or its parent.
func (r *traceReader) path(dir, name string) string {
	full := string(r.unhex(name))
	if !filepath.IsAbs(full) {
		full = filepath.Join(string(r.unhex(dir)), full)
	}
	path, _ := filepath.Rel(r.home, full) // "" for a pipe or the like
	if path == "." || path == "data" || strings.HasPrefix(path, "data/") {
		return path
	}
	return ""
}

func (r *traceReader) writesToSocket(call string) bool {
	fd, _, more := strings.Cut(call, ", ")
	return more && strings.HasPrefix(fd, "write(") && bytes.HasPrefix(r.unhex(fd), []byte("socket:"))
}

// isEcho spots a reply that strace shows twice. For a thread that is killed as it
// enters a call, it can print the call that another is in; Go never has two
// threads write to one socket at once.
func (r *traceReader) isEcho(call string, unfinished map[string]string) bool {
	for _, start := range unfinished {
		if strings.HasPrefix(call, start) && r.writesToSocket(call) {
			return true
		}
	}
	return false
}

func (r *traceReader) readReplies(call string) {
	if !r.writesToSocket(call) {
		return
	}
	if version, isReply := r.hear(r.unhex(strings.Split(call, ", ")[1])); isReply {
		r.steps = append(r.steps, step{action: reply, version: version})
	}
}

func (r *traceReader) readCall(call string) {
	name, rest, _ := strings.Cut(call, "(")
	end := strings.LastIndex(rest, "= ")
	if end < 0 || strings.ContainsAny(rest[end+2:end+3], "-?") && !strings.Contains(rest[end:], "EEXIST") {
		return // no call, or one that failed; but a mkdir in vain still explains the next sync
	}
	args := strings.Split(strings.TrimRight(rest[:end], ") "), ", ")
	number := func(text string) int {
		n, err := strconv.Atoi(text)
		must(r.t, err)
		return n
	}
	s := step{path: r.path("", args[0])}
	if strings.HasSuffix(strings.TrimSuffix(name, "2"), "at") {
		s.path = r.path(args[0], args[1])
	}
	if s.path == "" {
		return
	}
	switch name {
	case "openat":
		if strings.Contains(args[2], "O_CREAT") {
			r.steps = append(r.steps, step{action: create, path: s.path})
		}
		if s.action = truncate; !strings.Contains(args[2], "O_TRUNC") {
			return
		}
	case "mkdirat":
		s.action = mkdir
	case "write": // graphd only appends this way; TestPowerLoss compares the result with the real files
		s.action, s.offset, s.data = write, -1, r.unhex(args[1])[:number(rest[end+2:])]
	case "pwrite64":
		s.action, s.offset, s.data = write, number(args[3]), r.unhex(args[1])[:number(rest[end+2:])]
	case "ftruncate":
		s.action, s.offset = truncate, number(args[1])
	case "renameat", "renameat2":
		s.action, s.to = rename, r.path(args[2], args[3])
	case "unlinkat":
		s.action = unlink
	case "fsync", "fdatasync":
		s.action = fsync
	default:
		r.t.Fatalf("the disk model does not know %s, which was used on %s", name, s.path)
	}
	r.steps = append(r.steps, s)
}

// serialNumber matches the names of segments, checkpoints and Raft's snapshots.
var serialNumber = regexp.MustCompile(`\d{20}|\d+-\d+-\d+`)

// labelSyncs names each sync by its file, the process's last change to that, and
// whether it was serving yet. That tells apart the places in the source.
func labelSyncs(steps []step) {
	phase, changed := "starting", map[string]action{}
	for i, s := range steps {
		switch s.action {
		case reply:
			phase = "serving"
		case fsync:
			steps[i].purpose = fmt.Sprintf("%s: %s after %s", phase, serialNumber.ReplaceAllString(s.path, "N"), cmp.Or(changed[s.path], "nothing"))
			delete(changed, s.path)
		case write, truncate:
			changed[s.path] = write
		case mkdir, create, rename:
			changed[filepath.Dir(s.path)] = s.action
		}
	}
}

func TestRepliesCountOnceWhenAKillMuddlesTheTrace(t *testing.T) {
	const call = `write(13<\x73\x6f\x63\x6b\x65\x74\x3a>, "\x61", 1`
	text := fmt.Sprintf(`2 %s <unfinished ...>
2 <... write resumed>) = 1
2 %[1]s <unfinished ...>
3 %[1]s <unfinished ...>
2 <... write resumed>) = ?
4 write(14<\x73\x6f\x63\x6b\x65\x74\x3a>, "\x62", 1) = ? <unavailable>
1 +++ killed by SIGKILL +++
`, call)
	file := filepath.Join(t.TempDir(), "trace")
	must(t, os.WriteFile(file, []byte(text), 0o600))
	if steps := readTrace(t, file, 1, "/home", func([]byte) (int, bool) { return 0, true }); len(steps) != 3 {
		t.Errorf("got %v, want three replies", steps)
	}
}
