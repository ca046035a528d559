// Slowbucket serves the tests' S3 service on loopback, with a delay added to
// each request. It prints its URL, bucket and keys, and ends with its input.
package main

import (
	"flag"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/graphd/graphd/internal/testutil/s3test"
)

func main() {
	delay := flag.Duration("delay", 20*time.Millisecond, "added to each request")
	flag.Parse()
	bucket := s3test.New()
	bucket.Inject(func(*s3test.Request) { time.Sleep(*delay) })
	fmt.Println(bucket.URL, s3test.Bucket, s3test.AccessKey, s3test.SecretKey)
	_, _ = io.Copy(io.Discard, os.Stdin)
}
