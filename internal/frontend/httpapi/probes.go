package httpapi

import (
	"bytes"
	"net/http"

	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
)

var errRecovering = wire.Errorf(wire.Unavailable, "the server is starting: it is recovering its data")

func (a *api) recovering() bool {
	select {
	case <-a.Recovered:
		return false
	default:
		return a.Recovered != nil
	}
}

// awaitRecovery holds a call until the dispatcher may be used, as the listen
// queue holds a connection to the protocol's port.
func (x *exchange) awaitRecovery() error {
	if !x.recovering() {
		return nil
	}
	select {
	case <-x.Recovered:
		return nil
	case <-x.stopping.Done():
		return errStopping
	case <-x.request.Context().Done():
		return errRecovering
	}
}

func (x *exchange) alive() error {
	auth := "bearer"
	if x.Secret == "" {
		auth = "none"
	}
	x.reply(http.StatusOK, []byte(`{"status":"ok","auth":"`+auth+`"}`))
	return nil
}

func (x *exchange) ready() error {
	var cluster []byte
	reason := errRecovering
	if !x.recovering() {
		err := x.call(newRequest("ClusterStatus", nil), func(result []byte) { cluster = bytes.Clone(result) })
		if err != nil {
			return err
		}
		reason = x.Dispatcher.Ready()
	}
	status := http.StatusOK
	json := []byte(`{"status":"ready"`)
	if reason != nil {
		status = http.StatusServiceUnavailable
		json = appendError(nil, reason)
		json = append(json[:len(json)-1], `,"status":"not_ready"`...)
	}
	if enabled, _ := mp.AsBool(mp.Field(cluster, "enabled")); enabled {
		for _, name := range []string{"role", "term", "lag"} {
			json = append(json, `,"`+name+`":`...)
			json = jsonpack.AppendJSON(json, mp.Field(cluster, name))
		}
	}
	x.reply(status, append(json, '}'))
	return nil
}
