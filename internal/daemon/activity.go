package daemon

import (
	"net/http"
	"sync/atomic"
	"time"
)

// activity notes when HTTP requests run, so that they hold off an idle shutdown.
type activity struct{ running, lastEnded atomic.Int64 }

func (a *activity) track(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		a.running.Add(1)
		defer a.running.Add(-1)
		defer func() { a.lastEnded.Store(time.Now().UnixNano()) }()
		next.ServeHTTP(w, r)
	})
}

func (a *activity) idle() time.Duration {
	if a.running.Load() > 0 {
		return 0
	}
	return time.Since(time.Unix(0, a.lastEnded.Load()))
}
