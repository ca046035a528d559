package daemon

import (
	"context"
	"net/http"

	"github.com/graphd/graphd/internal/frontend/console"
	"github.com/graphd/graphd/internal/frontend/httpapi"
)

// httpHandler serves --http-addr. ctx ends when a shutdown starts.
func (d *daemon) httpHandler(ctx context.Context) http.Handler {
	return httpapi.New(ctx, httpapi.Options{
		Dispatcher: d.dispatcher, Secret: d.secret, SecondSecret: d.secondSecret, MaxBody: int(d.MaxFrameBytes), Patience: d.StallTimeout,
		Console: console.Files(), Metrics: d.metrics,
	})
}
