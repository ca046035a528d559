package s3

import (
	"errors"
	"testing"
	"time"

	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

// A slowSource stands for a role or a file. It answers with what it is sent, and fails on the zero value.
type slowSource struct {
	credentials.Static
	answers chan credentials.Value
}

func (s *slowSource) RetrieveWithCredContext(*credentials.CredContext) (credentials.Value, error) {
	value := <-s.answers
	if value.AccessKeyID == "" {
		return value, errors.New("the source is down")
	}
	return value, nil
}

func TestKeysAreKeptWhileARefreshHangsOrFails(t *testing.T) {
	source := &slowSource{answers: make(chan credentials.Value, 1)}
	expiry := time.Now().Add(time.Hour)
	source.answers <- credentials.Value{AccessKeyID: "first", Expiration: expiry}
	keys, err := newKeyCache(source)
	must(t, err)
	if early := expiry.Sub(keys.dueAt); early < 10*time.Minute || early > 15*time.Minute {
		t.Fatalf("keys that last an hour are refreshed %v early", early)
	}
	inUse := func() string {
		keys.refreshIfDue()
		value, err := keys.credentials.GetWithContext(nil)
		must(t, err)
		return value.AccessKeyID
	}
	makeDue := func() {
		keys.mu.Lock()
		defer keys.mu.Unlock()
		keys.dueAt = time.Time{}
	}

	makeDue()
	during := inUse()
	source.answers <- credentials.Value{}
	testserver.Eventually(t, "the refresh has failed", func() bool { return keys.lastFailure() != nil })
	if after := inUse(); during != "first" || after != "first" {
		t.Fatalf("the key was %q during the refresh, and %q after it", during, after)
	}

	makeDue()
	source.answers <- credentials.Value{AccessKeyID: "second"}
	testserver.Eventually(t, "the new key is used", func() bool { return inUse() == "second" })
	must(t, keys.lastFailure())
}
