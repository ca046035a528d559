package s3

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/graphd/graphd/internal/testutil/s3test"
)

// once applies a fault to the first request that matches.
func once(method, part string, fault s3test.Fault) s3test.Fault {
	var done atomic.Bool
	return func(r *s3test.Request) {
		if r.Is(method, part) && !done.Swap(true) {
			fault(r)
		}
	}
}

func TestOneOddAnswerFailsNoWrite(t *testing.T) {
	bucket := newBucket(t)
	s := start(t, bucket)
	for code, status := range map[string]int{
		"ThrottlingException": 400, "RequestLimitExceeded": 400, "ExpiredToken": 400, "TooManyRequests": 429, "NoSuchKey": 404, "ClientClosed": 499,
	} {
		bucket.Inject(once("PUT", "/log/", func(r *s3test.Request) { r.Refuse(status, code) }))
		s.add(code)
	}
	bucket.Inject(once("PUT", "/log/", func(r *s3test.Request) { r.Answer(http.StatusNotFound, "404 page not found") }))
	s.add("plain")
	want(t, "epoch", s.metric("s3_epoch"), 1)
}

func TestAProxysNotFoundDoesNotHideASuccessor(t *testing.T) {
	bucket := newBucket(t)
	endpoint := bucket.Endpoint(t)
	old := start(t, endpoint, keepNoLog)
	old.add("a", "b")
	endpoint.Inject(func(r *s3test.Request) {
		if r.Is("GET", "claims/") {
			r.Answer(http.StatusNotFound, "404 page not found")
		}
	})
	start(t, bucket).Kill()
	wantText(t, old.db.Call(old.ctx(), "Checkpoint", nil, nil), "404")
	start(t, bucket).wantNodes("a", "b")
}

func TestRefusedKeysAreReadAgainAndGoodOnesKept(t *testing.T) {
	bucket := newBucket(t)
	file := filepath.Join(t.TempDir(), "credentials")
	store := func(token string) {
		profile := fmt.Sprintf("[default]\naws_access_key_id = %s\naws_secret_access_key = %s\naws_session_token = %s\n", s3test.AccessKey, s3test.SecretKey, token)
		must(t, os.WriteFile(file, []byte(profile), 0o600))
	}
	accept := func(token string) {
		bucket.Inject(func(r *s3test.Request) {
			if r.Header.Get("X-Amz-Security-Token") != token {
				r.Refuse(http.StatusBadRequest, "ExpiredToken")
			}
		})
	}
	store("first")
	s := prepare(t, bucket.URL, "--max-retry-attempts=0")
	s.Env = append(s.Env, "AWS_ACCESS_KEY_ID=", "AWS_SECRET_ACCESS_KEY=", "AWS_SHARED_CREDENTIALS_FILE="+file)
	s = s.start()
	store("second")
	accept("second")
	s.add("a")

	must(t, os.WriteFile(file, nil, 0o600))
	bucket.Inject(once("PUT", "/log/", func(r *s3test.Request) { r.Refuse(http.StatusBadRequest, "ExpiredToken") }))
	s.add("b")
	want(t, "epoch", s.metric("s3_epoch"), 1)

	accept("third")
	wantText(t, s.tryAdd("lost"), "rejects the session token", "newer keys cannot be had")
	store("third")
	s.awaitHealthy()
	s.add("c")
}

func TestEachPageOfAListingHasItsOwnDeadlineAndRetries(t *testing.T) {
	bucket := newBucket(t)
	first := start(t, bucket)
	first.add("a")
	first.Kill()
	const emptyPages = 12
	var failed sync.Map
	bucket.Inject(func(r *s3test.Request) {
		if !r.Is("LIST", "log/") {
			return
		}
		query := r.URL.Query()
		page, _ := strconv.Atoi(query.Get("continuation-token"))
		if page == emptyPages {
			query.Del("continuation-token")
			r.URL.RawQuery = query.Encode()
			return
		}
		_, again := failed.LoadOrStore(page, true)
		if !again {
			outage(r)
			return
		}
		time.Sleep(150 * time.Millisecond) // together, more than one request's time
		r.Answer(http.StatusOK, fmt.Sprintf("<ListBucketResult><IsTruncated>true</IsTruncated><NextContinuationToken>%d</NextContinuationToken></ListBucketResult>", page+1))
	})
	start(t, bucket, "--s3-request-timeout=500ms", "--max-retry-attempts=8").wantNodes("a")
}

func TestListingsOutOfOrderAreRefusedBeforeAnyWrite(t *testing.T) {
	bucket := newBucket(t)
	wantText(t, prepare(t, bucket.URL, "--s3-url=s3://graphs--use1-az4--x-s3/db").TryStart(), "directory bucket")

	entry := regexp.MustCompile(`(?s)<Contents>.*?</Contents>`)
	reversing := func(r *s3test.Request) {
		if r.Is("LIST", "") {
			entries := entry.FindAllString(r.Reply(), -1)
			slices.Reverse(entries)
			r.Answer(http.StatusOK, "<ListBucketResult>"+strings.Join(entries, "")+"</ListBucketResult>")
		}
	}
	ignoringStartAfter := func(r *s3test.Request) {
		query := r.URL.Query()
		query.Del("start-after")
		r.URL.RawQuery = query.Encode()
	}
	for _, fault := range []s3test.Fault{reversing, ignoringStartAfter} {
		bucket.Inject(fault)
		wantText(t, prepare(t, bucket.URL).TryStart(), "needs listings in order")
	}
	want(t, "objects", fmt.Sprint(bucket.Keys("")), "[db/store.json]")

	bucket.Inject(nil)
	start(t, bucket).add("a", "b")
	bucket.Inject(reversing)
	wantText(t, prepare(t, bucket.URL).TryStart(), "needs listings in order")
}

func TestAServiceThatTakesOneWriteASecondToAKey(t *testing.T) {
	bucket := newBucket(t)
	var written sync.Map
	bucket.Inject(func(r *s3test.Request) {
		if r.Method != "PUT" {
			return
		}
		at, again := written.LoadOrStore(r.Key, time.Now())
		if again && time.Since(at.(time.Time)) < time.Second {
			r.Refuse(http.StatusTooManyRequests, "TooManyRequests")
		}
	})
	start(t, bucket).add("a")
}

func TestADenialKeepsTheServicesMessage(t *testing.T) {
	bucket := newBucket(t)
	bucket.Inject(func(r *s3test.Request) {
		if r.Method == "PUT" {
			r.Answer(http.StatusForbidden, "<Error><Code>AccessDenied</Code><Message>not authorized to perform: kms:GenerateDataKey</Message></Error>")
		}
	})
	wantText(t, prepare(t, bucket.URL).TryStart(), "access denied", "kms:GenerateDataKey")
}

func completesUpload(r *s3test.Request) bool {
	return r.Method == "POST" && r.URL.Query().Has("uploadId")
}

func TestCheckpointsAreUploadedConditionallyWhereTheyCanBe(t *testing.T) {
	for name, fault := range map[string]s3test.Fault{
		"a policy demands it": func(r *s3test.Request) {
			creates := r.Method == "PUT" && !r.URL.Query().Has("uploadId") || completesUpload(r)
			if creates && r.Header.Get("If-None-Match") != "*" {
				r.Refuse(http.StatusForbidden, "AccessDenied")
			}
		},
		"the service lacks it for parts": func(r *s3test.Request) {
			if completesUpload(r) && r.Header.Get("If-None-Match") != "" {
				r.Refuse(http.StatusNotImplemented, "NotImplemented")
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			bucket := newBucket(t)
			bucket.Inject(fault)
			s := start(t, bucket)
			s.add("a")
			s.checkpoint()
			call[any](s, "", "AddNode", params{"node_id": "large", "properties": make([]byte, 9<<20)})
			s.Stop()
			start(t, bucket).wantNodes("a", "large")
		})
	}
}

func TestTheRegionIsLearnedWithoutGetBucketLocation(t *testing.T) {
	for code, status := range map[string]int{"AuthorizationHeaderMalformed": 400, "PermanentRedirect": 301} {
		t.Run(code, func(t *testing.T) {
			bucket := newBucket(t)
			bucket.Inject(func(r *s3test.Request) {
				if r.URL.Query().Has("location") {
					r.Refuse(http.StatusForbidden, "AccessDenied")
				} else if !strings.Contains(r.Header.Get("Authorization"), "/eu-west-2/") {
					r.Answer(status, "<Error><Code>"+code+"</Code><Region>eu-west-2</Region></Error>")
				}
			})
			start(t, bucket, "--max-retry-attempts=0").add("a")
			wantText(t, prepare(t, bucket.URL, "--s3-region=us-east-2").TryStart(), "wrong region", "eu-west-2")
		})
	}
}
