package daemon

import (
	"context"
	"net/http"
)

// httpHandler serves --http-addr. ctx ends when a shutdown starts.
func (d *daemon) httpHandler(context.Context) http.Handler { return http.NotFoundHandler() }
