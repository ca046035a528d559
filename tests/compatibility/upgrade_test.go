package compatibility_test

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/testutil/s3test"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

const (
	format1        = "testdata/format1"
	bucketIdentity = "db/store.json"
)

func read(t *testing.T, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	return data
}

// wantFormat checks an identity or a start record.
func wantFormat(t *testing.T, document []byte, want uint32) {
	t.Helper()
	var got struct{ Format uint32 }
	must(t, json.Unmarshal(document, &got))
	if got.Format != want {
		t.Fatalf("%s: want format %d", document, want)
	}
}

// wantNewestCheckpoint checks the format in the header of a checkpoint or backup, behind 8 bytes of magic.
func wantNewestCheckpoint(t *testing.T, data []byte) {
	t.Helper()
	if got := binary.LittleEndian.Uint32(data[8:]); got != disk.NewestFormat {
		t.Fatalf("a checkpoint has format %d", got)
	}
}

func (s *sample) lastObject(part string) []byte {
	keys := s.bucket.Keys(part)
	return s.bucket.Get(keys[len(keys)-1])
}

func TestNewStoresRestoresAndBackupsHaveTheNewestFormat(t *testing.T) {
	t.Parallel()
	fresh := testserver.Start(t)
	wantFormat(t, read(t, fresh.Dir, "store.json"), disk.NewestFormat)

	restored := backupSample(t, format1)
	wantFormat(t, read(t, restored.Dir, "store.json"), disk.NewestFormat)
	wantNewestCheckpoint(t, read(t, restored.Dir, "checkpoints", "00000000000000000047.ckpt"))

	seeded := bucketSample(t, format1)
	seeded.Flags = append(seeded.Flags, "--s3-url=s3://graphs/new", "--s3-seed", filepath.Join(format1, "backup.graphd"))
	seeded.Start()
	wantFormat(t, seeded.bucket.Get("new/store.json"), disk.NewestFormat)
	wantNewestCheckpoint(t, seeded.lastObject("new/checkpoints/"))

	for _, upgraded := range []*sample{directorySample(t, format1), bucketSample(t, format1)} {
		upgraded.Start()
		wantFormat(t, read(t, upgraded.Dir, "store.json"), disk.NewestFormat)
		backup, stderr, err := upgraded.Run("backup", "-")
		if err != nil {
			t.Fatalf("%v: %s", err, stderr)
		}
		wantNewestCheckpoint(t, []byte(backup))
	}
}

func TestOnlyAStartThatRecoversUpgradesADirectory(t *testing.T) {
	t.Parallel()
	s := directorySample(t, format1)
	runOffline(t, "verify", "--persist-dir", s.Dir)
	wantFormat(t, read(t, s.Dir, "store.json"), disk.Format1)

	segment := filepath.Join(s.Dir, "wal", "00000000000000000001")
	damaged := read(t, segment)
	damaged[100] ^= 1
	must(t, os.WriteFile(segment, damaged, 0o600))
	if err := s.TryStart(); err == nil {
		t.Fatal("the server started over damage")
	}
	wantFormat(t, read(t, s.Dir, "store.json"), disk.Format1)
}

// The upgrade writes a temporary file and renames it. These are all that a crash can leave.
func TestACrashWhileUpgradingADirectoryLosesNothing(t *testing.T) {
	t.Parallel()
	first := directorySample(t, format1)
	first.Start()
	identity := read(t, first.Dir, "store.json")
	wantFormat(t, identity, disk.NewestFormat)
	const temporary = "store.json" + disk.TempSuffix
	for _, left := range []struct {
		file string
		data []byte
	}{{temporary, nil}, {temporary, identity[:len(identity)/2]}, {temporary, identity}, {"store.json", identity}} {
		s := directorySample(t, format1)
		must(t, os.WriteFile(filepath.Join(s.Dir, left.file), left.data, 0o600))
		s.startWhole()
		s.Stop()
		wantFormat(t, read(t, s.Dir, "store.json"), disk.NewestFormat)
		s.startWhole()
		s.Kill()
	}
}

// Entries start with their format and the store's id.
func (s *sample) logHasNewestFormat() bool {
	var identity struct{ Store disk.StoreID }
	must(s.t, json.Unmarshal(read(s.t, s.Dir, "store.json"), &identity))
	header := append(binary.LittleEndian.AppendUint32(nil, disk.NewestFormat), identity.Store[:]...)
	segments, _ := filepath.Glob(filepath.Join(s.Dir, "wal", "0*"))
	return bytes.Contains(read(s.t, segments[len(segments)-1]), header)
}

func TestADirectoryKeepsItsFormatUntilThereIsRoomToUpgrade(t *testing.T) {
	t.Parallel()
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip("this needs /dev/full")
	}
	s := directorySample(t, format1)
	must(t, os.Symlink("/dev/full", filepath.Join(s.Dir, "store.json"+disk.TempSuffix))) // the failed upgrade removes the link
	for _, format := range []uint32{disk.Format1, disk.NewestFormat} {
		s.Start()
		s.call("", "CreateGraph", map[string]any{"graph_name": fmt.Sprint("format", format)}, nil)
		s.Kill()
		wantFormat(t, read(t, s.Dir, "store.json"), format)
		if s.logHasNewestFormat() != (format == disk.NewestFormat) {
			t.Fatalf("the log's format is not the identity's, %d", format)
		}
	}
}

func TestARefusedStartDoesNotUpgradeABucket(t *testing.T) {
	t.Parallel()
	s := bucketSample(t, format1)
	s.bucket.Put("db/checkpoints/0000000001/00000000000000000048-0000000002.ckpt", []byte("damaged"))
	if err := s.TryStart(); err == nil {
		t.Fatal("the server started over damage")
	}
	for _, part := range []string{bucketIdentity, "claims/", "starts/"} {
		wantFormat(t, s.lastObject(part), disk.Format1)
	}
}

// The server is killed at each upload of its start in turn, before and after that takes effect.
func TestACrashWhileUpgradingABucketLosesNothing(t *testing.T) {
	for name, step := range map[string]func(*s3test.Request) bool{
		"claim":        func(r *s3test.Request) bool { return r.Is("PUT", "claims/") },
		"fence":        func(r *s3test.Request) bool { return r.Is("PUT", "log/") },
		"start record": func(r *s3test.Request) bool { return r.Is("PUT", "starts/") },
		"identity": func(r *s3test.Request) bool {
			return r.Is("PUT", bucketIdentity) && r.Header.Get("If-None-Match") == ""
		},
	} {
		for _, applied := range []bool{false, true} {
			t.Run(fmt.Sprint(name, "/applied=", applied), func(t *testing.T) {
				t.Parallel()
				s := bucketSample(t, format1)
				var reached atomic.Bool
				killed := make(chan struct{})
				s.bucket.Inject(func(r *s3test.Request) {
					if step(r) {
						if applied {
							r.Apply()
						}
						reached.Store(true)
						<-killed
						r.Drop()
					}
				})
				// The process says its id, since the server's fields are TryStart's until it returns.
				pidFile := filepath.Join(t.TempDir(), "pid")
				s.Wrapper = []string{"sh", "-c", `echo $$ > "$0" && exec "$@"`, pidFile}
				started := make(chan error)
				go func() { started <- s.TryStart() }()
				defer close(killed)
				testserver.Eventually(t, "the step is reached", reached.Load)
				var pid int
				_, err := fmt.Sscan(string(read(t, pidFile)), &pid)
				must(t, err)
				must(t, syscall.Kill(pid, syscall.SIGKILL))
				if <-started == nil {
					t.Fatal("the server served before it had upgraded")
				}
				s.bucket.Inject(nil)
				s.startWhole()
				wantFormat(t, s.bucket.Get(bucketIdentity), disk.NewestFormat)
				wantFormat(t, s.lastObject("starts/"), disk.NewestFormat)
			})
		}
	}
}

// An older server that starts at the same time claims a later epoch, and has not seen our start record.
func TestAStartThatIsOvertakenLeavesTheIdentityAlone(t *testing.T) {
	t.Parallel()
	s := bucketSample(t, format1)
	s.bucket.Inject(func(r *s3test.Request) {
		if r.Is("PUT", "starts/0000000003") {
			s.bucket.Put("db/claims/0000000004.json", s.bucket.Get("db/claims/0000000002.json"))
		}
	})
	if err := s.TryStart(); !strings.Contains(fmt.Sprint(err), "fenced") {
		t.Fatalf("the start gave %v", err)
	}
	wantFormat(t, s.bucket.Get(bucketIdentity), disk.Format1)
}

func TestABucketUpgradesWhateverItAllowsOfOverwriting(t *testing.T) {
	for name, c := range map[string]struct {
		fault    s3test.Fault
		identity uint32
	}{
		"none": {identity: disk.Format1, fault: func(r *s3test.Request) {
			if r.Method == "PUT" && r.Header.Get("If-None-Match") == "" {
				r.Refuse(http.StatusForbidden, "AccessDenied")
			}
		}},
		"no If-Match": {identity: disk.NewestFormat, fault: func(r *s3test.Request) {
			if r.Method == "PUT" && r.Header.Get("If-Match") != "" {
				r.Refuse(http.StatusNotImplemented, "NotImplemented")
			}
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := bucketSample(t, format1)
			s.bucket.Inject(c.fault)
			s.startWhole()
			wantFormat(t, s.bucket.Get(bucketIdentity), c.identity)
			wantFormat(t, s.lastObject("starts/"), disk.NewestFormat)
			if warned := strings.Contains(s.Log(), "cannot record the new format"); warned != (c.identity == disk.Format1) {
				t.Errorf("warned is %v", warned)
			}
		})
	}
}
