// Package httpapi serves the dispatch table as JSON over HTTP, and the change
// feed as server-sent events. It knows no method's meaning: a body becomes
// MessagePack parameters, and the result becomes JSON again.
//
// No body is read before the secret is checked. Large bodies and replies reserve
// their memory, JSON is written as it is sent, and every read and write has a deadline.
package httpapi

import (
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"io/fs"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/graphd/graphd/internal/sys/memory"

	"golang.org/x/sync/semaphore"

	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/metrics"
)

// A Dispatcher runs requests. It is called concurrently.
type Dispatcher interface {
	// CallWith gives use the reply, whose bytes and reserved memory last until that returns.
	CallWith(ctx context.Context, request *wire.Request, use func(wire.Reply))
	Ready() error
}

// Options configures the handler. The secrets, Recovered, Memory and Logger are optional.
type Options struct {
	Dispatcher   Dispatcher
	Recovered    <-chan struct{} // Dispatcher is not used until this is closed
	Secret       string          // "" lets everyone in
	SecondSecret string          // also accepted, unless it is ""
	MaxBody      int
	StallTimeout time.Duration // with a body or a reply that makes no progress
	Console      fs.FS         // its index.html is served at /, and the rest under /console/
	Memory       *memory.Limit
	Metrics      *metrics.Metrics
	Logger       *slog.Logger
}

type api struct {
	Options
	stopping     context.Context
	secretHashes [][sha256.Size]byte
	files        map[string]file
	bodies       *semaphore.Weighted // bytes

	unknownKeyWarning sync.Once
}

// New returns the handler of every route. Streams end when stopping does;
// other requests are still answered.
func New(stopping context.Context, options Options) http.Handler {
	options.Logger = cmp.Or(options.Logger, slog.New(slog.DiscardHandler))
	options.Memory = cmp.Or(options.Memory, memory.NewLimit(0))
	budget := max(4*options.MaxBody, 32<<20)
	return &api{
		Options: options, stopping: stopping, secretHashes: hashSecrets(options.Secret, options.SecondSecret), files: loadFiles(options.Console),
		bodies: semaphore.NewWeighted(int64(budget)),
	}
}

// An exchange is one request and its reply.
type exchange struct {
	*api
	request *http.Request
	sender
	borrowed  int64 // of the budget for bodies
	bodyGrant memory.Grant
}

// A route's serve function returns an error only if it has sent nothing.
type route struct {
	verb  string
	serve func(*exchange) error
}

const (
	graphsPrefix = "/v1/graphs/"
	methodPath   = graphsPrefix + "{graph}/{method}"
	filePath     = "/console/{file}"
)

// routes is keyed by the paths of openapi.yaml. It is not an http.ServeMux,
// which redirects paths that hold graph names such as "a//b" and "..".
var routes = map[string]route{
	"/v1/commit":    {http.MethodPost, (*exchange).commit},
	"/v1/status":    {http.MethodGet, (*exchange).commitStatus},
	"/v1/version":   {http.MethodGet, (*exchange).version},
	"/v1/subscribe": {http.MethodGet, (*exchange).subscribe},
	methodPath:      {http.MethodPost, (*exchange).method},
	"/healthz":      {http.MethodGet, (*exchange).alive},
	"/readyz":       {http.MethodGet, (*exchange).ready},
	"/openapi.yaml": {http.MethodGet, (*exchange).file},
	"/":             {http.MethodGet, (*exchange).file},
	filePath:        {http.MethodGet, (*exchange).file},
}

func findRoute(path string) (route, bool) {
	if rest, ok := strings.CutPrefix(path, graphsPrefix); ok && strings.Contains(rest, "/") {
		path = methodPath
	} else if strings.HasPrefix(path, consolePrefix) {
		path = filePath
	}
	found, ok := routes[path]
	return found, ok
}

func (a *api) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	x := &exchange{api: a, request: r, sender: sender{w: w, control: http.NewResponseController(w), stallTimeout: a.StallTimeout, limit: a.Memory}}
	defer x.finish()
	defer x.releaseBody()
	header := w.Header()
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Cache-Control", "no-store")
	x.ignoreBody()
	if err := x.route(); err != nil {
		x.releaseBody()
		x.fail(err)
	}
}

func (x *exchange) route() error {
	path, verb := x.request.URL.Path, x.request.Method
	private := strings.HasPrefix(path, "/v1/")
	if private {
		if err := x.authenticate(); err != nil {
			return err
		}
	} else if verb == http.MethodHead {
		verb = http.MethodGet
	}
	found, ok := findRoute(path)
	switch {
	case !ok:
		return noRoute(path)
	case verb != found.verb:
		x.w.Header().Set("Allow", found.verb)
		return withStatus{http.StatusMethodNotAllowed, wire.Errorf(wire.Invalid, "Invalid request: this route takes %s, not %.20s", found.verb, verb)}
	}
	if private {
		if err := x.awaitRecovery(); err != nil {
			return err
		}
	}
	return found.serve(x)
}

func noRoute(path string) error {
	return wire.Errorf(wire.NotFound, "no route '%.200s': methods are at POST %s, and /openapi.yaml lists the rest", path, methodPath)
}

var (
	errUnauthenticated = wire.Errorf(wire.Unauthenticated, "Authentication failed")
	errNoSecret        = wire.Errorf(wire.Unauthenticated, "Authentication failed: send the header 'Authorization: Bearer SECRET'")
	errCrossOrigin     = withStatus{http.StatusForbidden, wire.Errorf(wire.Unauthenticated, "a server without a secret takes no requests from other sites' pages")}
)

func (x *exchange) authenticate() error {
	if x.Secret == "" {
		// Or any page open in a browser could post to a server on localhost.
		if new(http.CrossOriginProtection).Check(x.request) != nil {
			return errCrossOrigin
		}
		return nil
	}
	scheme, secret, _ := strings.Cut(x.request.Header.Get("Authorization"), " ")
	bearer := strings.EqualFold(scheme, "Bearer")
	if x.accepts(secret) && bearer {
		return nil
	}
	x.Metrics.AuthFailures.Add(1)
	x.w.Header().Set("WWW-Authenticate", `Bearer realm="graphd"`)
	if !bearer {
		return errNoSecret
	}
	return errUnauthenticated
}

// hashSecrets includes each secret without white space around it, which HTTP strips from a header.
func hashSecrets(secrets ...string) (hashes [][sha256.Size]byte) {
	for _, secret := range secrets {
		for _, form := range []string{secret, strings.TrimSpace(secret)} {
			if form != "" {
				hashes = append(hashes, sha256.Sum256([]byte(form)))
			}
		}
	}
	return hashes
}

// accepts compares hashes, which have one length, so the time taken does not tell a secret's.
func (a *api) accepts(secret string) bool {
	hash := sha256.Sum256([]byte(secret))
	matches := 0
	for _, known := range a.secretHashes {
		matches += subtle.ConstantTimeCompare(hash[:], known[:])
	}
	return matches > 0
}
