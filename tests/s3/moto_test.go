package s3

import (
	"cmp"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"testing"

	"github.com/graphd/graphd/internal/testutil/s3test"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

// startMoto runs a second implementation of S3, with one empty bucket.
func startMoto(t *testing.T) (endpoint string) {
	chosen := os.Getenv("GRAPHD_TEST_MOTO")
	program, err := exec.LookPath(cmp.Or(chosen, "moto_server"))
	if err != nil && chosen == "" {
		t.Skip("moto_server is not in PATH, and GRAPHD_TEST_MOTO does not name it: pip install -r tests/s3/requirements.txt")
	}
	must(t, err)
	addr := testserver.FreeAddr(t)
	host, port, _ := net.SplitHostPort(addr)
	endpoint = "http://" + addr
	moto := exec.Command(program, "--host", host, "--port", port)
	moto.Env = append(os.Environ(), s3test.Env(t, endpoint)...)
	must(t, moto.Start())
	t.Cleanup(func() {
		_ = moto.Process.Kill()
		_ = moto.Wait()
	})
	testserver.Eventually(t, "moto has a bucket", func() bool {
		request, _ := http.NewRequest(http.MethodPut, endpoint+"/"+s3test.Bucket, nil)
		reply, err := http.DefaultClient.Do(request)
		return err == nil && reply.Body.Close() == nil && reply.StatusCode == http.StatusOK
	})
	return endpoint
}

func TestAgainstMoto(t *testing.T) {
	t.Parallel()
	endpoint := startMoto(t)
	wantText(t, prepare(t, endpoint, "--s3-url=s3://absent/db").TryStart(), "does not exist")

	old := prepare(t, endpoint, keepNoLog).start()
	noise := make([]byte, 9<<20) // a checkpoint of more than one part
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	call[any](old, "", "AddNode", params{"node_id": "large", "properties": noise})
	old.add("a")
	old.checkpoint()
	old.add("b")

	next := prepare(t, endpoint).start()
	wantText(t, old.tryAdd("late"), "fenced")
	next.add("c")
	next.Kill()
	next = prepare(t, endpoint).start()
	next.wantNodes("large", "a", "b", "c")
	next.wantChanges(1, "a", "b", "c")
	_, err := next.changes(0)
	wantText(t, err, "no longer kept")
	next.Stop()
}
