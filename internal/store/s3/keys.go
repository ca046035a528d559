package s3

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"sync"
	"time"

	"github.com/minio/minio-go/v7/pkg/credentials"
)

const (
	roleTimeout = 5 * time.Second
	// rereadPeriod lets keys that name no expiry be rotated.
	rereadPeriod = time.Minute
	// refreshPause is the least time between refreshes that no refusal asked for.
	refreshPause = 10 * time.Second
)

// findKeys never falls back to anonymous requests or, unasked, to a role.
func (a Access) findKeys() (*keyCache, error) {
	if a.InstanceRole {
		role := &credentials.IAM{Endpoint: os.Getenv("AWS_EC2_METADATA_SERVICE_ENDPOINT"), Client: &http.Client{Timeout: roleTimeout}}
		keys, err := newKeyCache(role)
		if err != nil {
			return nil, fmt.Errorf("--s3-instance-role: cannot get the role's credentials: %w", err)
		}
		return keys, nil
	}
	variables := new(credentials.EnvAWS)
	v, _ := variables.RetrieveWithCredContext(nil) // reading variables cannot fail
	switch {
	case v.AccessKeyID != "" && v.SecretAccessKey != "":
		return newKeyCache(variables)
	case v.AccessKeyID != "" || v.SecretAccessKey != "":
		return nil, errors.New("AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY go together, and only one is set")
	}
	keys, err := newKeyCache(new(credentials.FileAWSCredentials))
	if err != nil {
		return nil, fmt.Errorf("no S3 credentials: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, put them in ~/.aws/credentials, or give --s3-instance-role (reading the AWS files: %w)", err)
	}
	return keys, nil
}

// A keyCache is a credentials.Provider that gives the last keys that its source
// gave. minio's own cache drops valid keys when a refresh fails, and makes
// requests wait for the refresh. Here only the service decides that keys are bad.
type keyCache struct {
	source      credentials.Provider // used by one refresh at a time
	credentials *credentials.Credentials

	mu         sync.Mutex
	value      credentials.Value
	changed    bool // since minio last took value
	dueAt      time.Time
	failure    error         // of the last refresh
	refreshing chan struct{} // closed when the running refresh ends; nil if there is none
}

func newKeyCache(source credentials.Provider) (*keyCache, error) {
	k := &keyCache{source: source}
	k.credentials = credentials.New(k)
	k.refresh(context.Background())
	return k, k.lastFailure()
}

// RetrieveWithCredContext implements credentials.Provider.
func (k *keyCache) RetrieveWithCredContext(*credentials.CredContext) (credentials.Value, error) {
	return k.Retrieve()
}

// Retrieve implements credentials.Provider.
func (k *keyCache) Retrieve() (credentials.Value, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.changed = false
	return k.value, nil
}

// IsExpired implements credentials.Provider.
func (k *keyCache) IsExpired() bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.changed
}

func (k *keyCache) lastFailure() error {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.failure
}

// refreshIfDue does not wait for the new keys.
func (k *keyCache) refreshIfDue() {
	k.mu.Lock()
	defer k.mu.Unlock()
	if time.Now().After(k.dueAt) {
		k.startRefresh()
	}
}

// refresh asks the source now, and waits for its answer until ctx ends.
func (k *keyCache) refresh(ctx context.Context) {
	k.mu.Lock()
	k.startRefresh()
	done := k.refreshing
	k.mu.Unlock()
	select {
	case <-done:
	case <-ctx.Done():
	}
}

// startRefresh needs k.mu.
func (k *keyCache) startRefresh() {
	if k.refreshing == nil {
		k.refreshing = make(chan struct{})
		go k.fetch()
	}
}

func (k *keyCache) fetch() {
	value, err := k.source.RetrieveWithCredContext(&credentials.CredContext{Client: &http.Client{Timeout: roleTimeout}})
	if err == nil && value.AccessKeyID == "" {
		err = errors.New("the profile or role has no keys")
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	close(k.refreshing)
	k.refreshing = nil
	k.failure = err
	if err != nil {
		k.dueAt = time.Now().Add(refreshPause)
		return
	}
	k.value = value
	k.changed = true
	lasts := rereadPeriod
	if !value.Expiration.IsZero() {
		lasts = max(time.Until(value.Expiration)/5*4, refreshPause)
	}
	k.dueAt = time.Now().Add(lasts)
}
