package s3

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"
)

const (
	// slowestRate, in bytes a second, lengthens the deadline of a large request.
	slowestRate = 256 << 10
	maxBackoff  = time.Minute

	minThrottleBackoff = 20 * time.Millisecond
	maxThrottleBackoff = time.Second
	// throttleNotice is how long a request is held back before Health says so. Less is routine.
	throttleNotice = time.Second
)

// A RetryPolicy says how hard to try one request.
type RetryPolicy struct {
	Timeout   time.Duration // of one attempt with a small body
	Retries   int
	BaseDelay time.Duration // before the first retry; each later one doubles it
	// ThrottleTimeout is how long a throttled request is sent again without using up retries.
	ThrottleTimeout time.Duration
}

// backoff doubles delay n times, up to a limit. It adds up to a quarter, so that
// uploads that failed together do not return together.
func backoff(delay time.Duration, n int, limit time.Duration) time.Duration {
	for ; n > 0 && delay < limit; n-- {
		delay *= 2
	}
	delay = min(delay, limit)
	return delay + rand.N(delay/4+1)
}

// A retryState is what one request has used of its policy.
type retryState struct {
	*bucket
	retries        int
	throttles      int
	throttledSince time.Time
	longThrottled  bool
	keysReread     bool
	regionChanged  bool
}

// try runs a request that moves about size bytes until it works, cannot work,
// or is out of retries.
func (b *bucket) try(ctx context.Context, verb, key string, size int64, request func(context.Context) error) error {
	r := retryState{bucket: b}
	defer r.finish()
	for {
		err := b.attempt(ctx, size, request)
		switch {
		case err == nil:
			return nil
		case ctx.Err() != nil:
			return context.Cause(ctx)
		}
		pause, free := r.freeRetry(ctx, err)
		switch {
		case free:
		case !retryable(err):
			return fmt.Errorf("%s %s: %w", verb, b.url(key), b.explain(err))
		case r.retries == b.policy.Retries:
			return fmt.Errorf("%s %s, attempt %d of %[3]d%s: %w", verb, b.url(key), r.retries+1, r.throttleNote(), b.explain(err))
		default:
			pause = backoff(b.policy.BaseDelay, r.retries, maxBackoff)
			r.retries++
		}
		b.counters.retries.Add(1)
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// freeRetry mends what it can of a failure, and reports whether to try again
// after a pause without counting a retry. Each reason has its own bound.
func (r *retryState) freeRetry(ctx context.Context, err error) (pause time.Duration, free bool) {
	region := replyIn(err).Region
	switch {
	case throttled(err):
		return r.throttlePause()
	case keysRefused(err):
		r.keys.refresh(ctx)
		first := !r.keysReread
		r.keysReread = true
		return 0, first
	case region != "" && wrongRegion(err) && !r.regionGiven && !r.regionChanged:
		r.regionChanged = true
		err = r.setRegion(region)
		return 0, err == nil
	}
	return 0, false
}

func (r *retryState) throttlePause() (pause time.Duration, free bool) {
	r.counters.throttled.Add(1)
	if r.throttles == 0 {
		r.throttledSince = time.Now()
	}
	waited := time.Since(r.throttledSince)
	if waited >= throttleNotice && !r.longThrottled {
		r.longThrottled = true
		r.counters.longThrottled.Add(1)
	}
	pause = backoff(max(r.policy.BaseDelay, minThrottleBackoff), r.throttles, maxThrottleBackoff)
	r.throttles++
	return pause, waited < r.policy.ThrottleTimeout
}

func (r *retryState) throttleNote() string {
	if r.throttles == 0 {
		return ""
	}
	return fmt.Sprintf(", throttled %d times in %v", r.throttles, time.Since(r.throttledSince).Round(time.Millisecond))
}

func (r *retryState) finish() {
	if r.longThrottled {
		r.counters.longThrottled.Add(-1)
	}
}

func (b *bucket) attempt(ctx context.Context, size int64, request func(context.Context) error) error {
	if b.slots != nil {
		select {
		case b.slots <- struct{}{}:
			defer func() { <-b.slots }()
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	b.keys.refreshIfDue()
	ctx, cancel := context.WithTimeout(ctx, b.policy.Timeout+time.Duration(size/slowestRate)*time.Second)
	defer cancel()
	b.counters.requests.Add(1)
	return request(ctx)
}
