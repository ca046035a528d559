package s3

import (
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/graphd/graphd/internal/testutil/s3test"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

func TestBadFlagsAreNamed(t *testing.T) {
	bucket := newBucket(t)
	for _, flag := range []string{
		"batch-timeout-ms=0", "batch-timeout-ms=NaN", "batch-size-threshold=0", "max-in-flight-requests=0", "target-pool-size=15",
		"max-retry-attempts=-1", "retry-base-delay-ms=0", "s3-request-timeout=0s", "s3-throttle-timeout=-1s", "s3-url=graphs/db", "s3-endpoint=ftp://127.0.0.1",
	} {
		name, _, _ := strings.Cut(strings.TrimPrefix(flag, "s3-"), "=")
		wantText(t, prepare(t, bucket.URL, "--"+flag).TryStart(), "--s3-"+name)
	}
	want(t, "objects", len(bucket.Keys("")), 0)

	const warning = "--s3-target-pool-size is more than twice"
	want(t, "a warning", start(t, bucket, "--target-pool-size=33").logged(warning), true)
	s := start(t, bucket, "--max-retry-attempts=0", "--retry-base-delay-ms=0", "--max-in-flight-requests=1", "--target-pool-size=1")
	want(t, "a warning", s.logged(warning), false)
	s.add("a")
	s.Stop()
}

func TestRaftIsRefused(t *testing.T) {
	s := prepare(t, newBucket(t).URL, "--node-id=n1", "--raft-addr", testserver.FreeAddr(t))
	wantText(t, s.TryStart(), "--s3-url cannot be combined with a Raft cluster")
}

func TestAccessErrorsSayWhich(t *testing.T) {
	bucket := newBucket(t)
	refusal := func(env ...string) error {
		s := prepare(t, bucket.URL)
		s.Env = append(s.Env, env...)
		return s.TryStart()
	}
	wantText(t, prepare(t, bucket.URL, "--s3-url=s3://absent/db").TryStart(), `the bucket "absent" does not exist`)
	nobody := "http://" + testserver.FreeAddr(t)
	wantText(t, prepare(t, nobody).TryStart(), "cannot reach the S3 endpoint "+nobody, "refused")
	wantText(t, refusal("AWS_ACCESS_KEY_ID=another"), "does not know the access key")
	wantText(t, refusal("AWS_SECRET_ACCESS_KEY="), "only one is set")
	for code, text := range map[string]string{"SignatureDoesNotMatch": "rejects the secret key", "AccessDenied": "access denied"} {
		bucket.Inject(func(r *s3test.Request) { r.Refuse(http.StatusForbidden, code) })
		wantText(t, refusal(), text)
	}
}

func TestAPrivateCertificateMustBeTrusted(t *testing.T) {
	endpoint := newBucket(t).SecureEndpoint(t)
	s := prepare(t, endpoint.URL)
	wantText(t, s.TryStart(), endpoint.URL, "certificate")
	authority := filepath.Join(t.TempDir(), "ca.pem")
	must(t, os.WriteFile(authority, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: endpoint.Certificate().Raw}), 0o600))
	s.Env = append(s.Env, "SSL_CERT_FILE="+authority)
	s.start().add("a")
	s.Stop()
	s.start().wantNodes("a")
}

func TestCredentialsComeFromFilesOrOnRequestARole(t *testing.T) {
	bucket := newBucket(t)
	var asked atomic.Int32
	metadata := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if asked.Add(1); strings.HasSuffix(r.URL.Path, "/role") {
			fmt.Fprintf(w, `{"Code":"Success","AccessKeyId":%q,"SecretAccessKey":%q,"Expiration":%q}`, s3test.AccessKey, s3test.SecretKey, time.Now().Add(time.Hour).Format(time.RFC3339))
		} else {
			fmt.Fprint(w, "role")
		}
	}))
	t.Cleanup(metadata.Close)
	home := t.TempDir()
	keyless := func(flags ...string) *server {
		s := prepare(t, bucket.URL, flags...)
		s.Env = append(s.Env, "HOME="+home, "AWS_ACCESS_KEY_ID=", "AWS_SECRET_ACCESS_KEY=", "AWS_PROFILE=graphd", "AWS_EC2_METADATA_SERVICE_ENDPOINT="+metadata.URL)
		return s
	}
	wantText(t, keyless().TryStart(), "no S3 credentials")
	want(t, "requests for a role", asked.Load(), 0)
	keyless("--s3-instance-role").start().add("a")

	must(t, os.Mkdir(filepath.Join(home, ".aws"), 0o700))
	profile := fmt.Sprintf("[graphd]\naws_access_key_id = %s\naws_secret_access_key = %s\n", s3test.AccessKey, s3test.SecretKey)
	must(t, os.WriteFile(filepath.Join(home, ".aws", "credentials"), []byte(profile), 0o600))
	keyless().start().wantNodes("a")
}

func TestAServiceWithoutConditionalWritesIsRefused(t *testing.T) {
	bucket := newBucket(t)
	ignoring := func(r *s3test.Request) { r.Header.Del("If-None-Match") }
	rejecting := func(r *s3test.Request) {
		if r.Header.Get("If-None-Match") != "" {
			r.Refuse(http.StatusNotImplemented, "NotImplemented")
		}
	}
	for _, fault := range []s3test.Fault{rejecting, ignoring, ignoring} {
		bucket.Inject(fault)
		wantText(t, prepare(t, bucket.URL).TryStart(), "does not honour conditional writes")
	}
	want(t, "claims", len(bucket.Keys("claims/")), 0)
}

func TestThePersistDirectoryIsOptionalAndKeepsItsMode(t *testing.T) {
	bucket := newBucket(t)
	diskless := prepare(t, bucket.URL, "--s3-url=s3://graphs")
	diskless.Dir = ""
	diskless.start().add("a")
	want(t, "log objects at the bucket's root", fmt.Sprint(bucket.Keys("log/")), "["+strings.TrimPrefix(logKey(1, 1), "db/")+"]")

	onDisk := testserver.Start(t)
	onDisk.Kill()
	s := prepare(t, bucket.URL)
	own := s.Dir
	s.Dir = onDisk.Dir
	wantText(t, s.TryStart(), "belongs to a single server")
	want(t, "objects", len(bucket.Keys("db/")), 0)
	s.Dir, onDisk.Dir = own, own
	s.start().Kill()
	wantText(t, onDisk.TryStart(), "belongs to a server on S3")
}
