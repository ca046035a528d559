package s3

import (
	"fmt"
	"os"
	"os/exec"
	"testing"

	"github.com/graphd/graphd/internal/testutil/s3test"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

const backupURL = "s3://" + s3test.Bucket + "/backups/monday"

// command runs graphd with the bucket's endpoint and keys, and returns its output and status.
func command(t *testing.T, bucket *s3test.Server, args ...string) string {
	cmd := exec.Command(testserver.Binary(t), append(args, "--s3-endpoint", bucket.URL)...)
	cmd.Env = append(append(os.Environ(), s3test.Env(t, bucket.URL)...), "GRAPH_SERVICE_AUTH_SECRET="+testserver.Secret, "GORACE=atexit_sleep_ms=0")
	out, _ := cmd.CombinedOutput()
	return fmt.Sprintf("%sstatus %d", out, cmd.ProcessState.ExitCode())
}

func TestBackupAndRestoreTakeURLs(t *testing.T) {
	bucket := newBucket(t)
	s := start(t, bucket)
	s.add("a", "b")
	wantText(t, command(t, bucket, "backup", backupURL, "--addr", s.Addr), "status 0")
	wantText(t, command(t, bucket, "backup", "s3://absent/b", "--addr", s.Addr), `bucket "absent" does not exist`, "status 1")

	restored := &server{Server: testserver.New(t), t: t}
	wantText(t, command(t, bucket, "restore", backupURL+"x", "--persist-dir", restored.Dir), backupURL+"x", "no such object", "status 1")
	wantText(t, command(t, bucket, "restore", backupURL, "--persist-dir", restored.Dir), "status 0")
	restored.start().wantNodes("a", "b")

	seeded := start(t, bucket, "--s3-url=s3://graphs/second", "--s3-seed", backupURL)
	seeded.wantNodes("a", "b")
}

func TestABackupSeedsOnlyAnEmptyPrefix(t *testing.T) {
	bucket := newBucket(t)
	file := backupOf(t, bucket, "a")
	wantText(t, prepare(t, bucket.URL, "--s3-seed", file+"x").TryStart(), "--s3-seed", file+"x")

	// An interrupted seed is not taken for an empty store, and can be tried again.
	bucket.Inject(refuseStartRecords)
	wantText(t, prepare(t, bucket.URL, "--s3-seed", file).TryStart(), "access denied")
	bucket.Inject(nil)
	wantText(t, prepare(t, bucket.URL).TryStart(), "a seed that did not finish", "--s3-seed")
	s := start(t, bucket, "--s3-seed", file)

	wantText(t, prepare(t, bucket.URL, "--s3-seed", file).TryStart(), "already holds a store")
	s.add("b")
	s.checkpoint() // so the refusal did not fence it
	want(t, "checkpoints", len(bucket.Keys(".ckpt")), 1)
	s.Kill()
	start(t, bucket).wantNodes("a", "b")
}
