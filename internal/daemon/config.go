package daemon

import (
	"errors"
	"fmt"
	"math"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/graphd/graphd/internal/frontend/bolt"
	"github.com/graphd/graphd/internal/wire"
)

// Config is the server's command line.
type Config struct {
	SocketPath   string `group:"Listening" env:"GRAPH_SERVICE_SOCKET" placeholder:"PATH" help:"Unix socket. Default: epistemic-graph.sock in $$XDG_RUNTIME_DIR, or else in /tmp."`
	TCPAddr      string `group:"Listening" name:"tcp-addr" env:"GRAPHD_TCP_ADDR" placeholder:"HOST:PORT" help:"Serve the MessagePack protocol over TCP."`
	HTTPAddr     string `group:"Listening" name:"http-addr" env:"GRAPHD_HTTP_ADDR" placeholder:"HOST:PORT" help:"Serve the JSON API and the console."`
	BoltAddr     string `group:"Listening" env:"GRAPHD_BOLT_ADDR" placeholder:"HOST:PORT" help:"Serve Neo4j's drivers over Bolt. The user is neo4j, and the password is the secret."`
	DefaultGraph string `group:"Listening" env:"GRAPHD_DEFAULT_GRAPH" default:"__commons__" help:"The graph of a Bolt client that names no database, or the database neo4j."`
	MetricsAddr  string `group:"Listening" env:"GRAPH_SERVICE_METRICS_ADDR" placeholder:"HOST:PORT" help:"Serve Prometheus metrics at /metrics, and /healthz and /readyz."`
	Pprof        bool   `group:"Listening" help:"Also serve Go profiles at /debug/pprof/ on the metrics address."`

	AuthSecret       string `group:"Security" env:"GRAPH_SERVICE_AUTH_SECRET" placeholder:"SECRET" help:"Shared secret. Default: one that is made and kept in the persist directory."`
	AuthSecretFile   string `group:"Security" placeholder:"FILE" help:"Read the shared secret from this file ($$GRAPH_SERVICE_AUTH_SECRET_FILE)."`
	AuthSecretSecond string `group:"Security" env:"GRAPH_SERVICE_AUTH_SECRET_SECOND" placeholder:"SECRET" help:"Another secret to accept, while the shared one is being changed."`
	AllowInsecure    bool   `group:"Security" env:"EPISTEMIC_GRAPH_ALLOW_INSECURE" help:"Run without authentication if no secret is given."`
	TLSCert          string `group:"Security" name:"tls-cert" env:"GRAPHD_TLS_CERT" placeholder:"FILE" help:"PEM certificate for TCP, HTTP, Bolt and Raft. SIGHUP reloads it."`
	TLSKey           string `group:"Security" name:"tls-key" env:"GRAPHD_TLS_KEY" placeholder:"FILE" help:"PEM key of that certificate."`

	PersistDir         string  `group:"Storage" env:"GRAPH_SERVICE_PERSIST_DIR" placeholder:"DIR" help:"Where data is kept. Without it, data is in memory only."`
	CheckpointInterval Seconds `group:"Storage" default:"300" help:"Seconds between checkpoints; 0 for none by time."`
	CheckpointBytes    Bytes   `group:"Storage" default:"64MiB" help:"Checkpoint after this much log, or as much as the last checkpoint if that is more."`
	LogRetention       Bytes   `group:"Storage" default:"128MiB" help:"Log to keep behind the last checkpoint, for change streams."`
	PersistOnShutdown  bool    `group:"Storage" help:"Has no effect: a clean stop always checkpoints."`

	MaxFrameBytes       Bytes         `group:"Limits" default:"64MiB" help:"Largest request or reply."`
	MaxMemory           *Bytes        `group:"Limits" placeholder:"SIZE" help:"Refuse writes that grow the data once it takes 80% of this; 0 for no limit. Default: 90% of the machine's or control group's memory."`
	MaxConnections      int           `group:"Limits" default:"10000" help:"Most connections to the protocol, and again to HTTP. Bolt gets what the protocol leaves."`
	MaxInflight         int           `group:"Limits" env:"EPISTEMIC_GRAPH_MAX_INFLIGHT" default:"1024" help:"Submissions admitted at once."`
	MaxInflightPerGraph int           `group:"Limits" env:"EPISTEMIC_GRAPH_MAX_INFLIGHT_PER_GRAPH" placeholder:"N" help:"The same for one graph. Default: a quarter."`
	QueryTimeout        time.Duration `group:"Limits" default:"5m" help:"Time limit of a whole-graph query."`
	StallTimeout        time.Duration `group:"Limits" default:"60s" help:"Close a connection whose half-sent frame or unread reply makes no progress for this long."`
	HTTPIdleTimeout     time.Duration `group:"Limits" name:"http-idle-timeout" default:"2m" help:"Close an HTTP connection after this long between requests. Keep it above a load balancer's own idle timeout."`
	IdleShutdownSecs    Seconds       `group:"Limits" env:"EPISTEMIC_GRAPH_IDLE_SHUTDOWN_SECS" placeholder:"SECONDS" help:"Exit after this long with no connection."`

	DecayInterval Seconds `group:"Ageing" env:"GRAPH_SERVICE_DECAY_INTERVAL" placeholder:"SECONDS" help:"Run DecaySweep on every graph this often."`
	DecayHalfLife Seconds `group:"Ageing" env:"GRAPH_SERVICE_DECAY_HALF_LIFE" default:"604800" help:"Seconds in which confidence halves."`
	DecayFloor    float64 `group:"Ageing" env:"GRAPH_SERVICE_DECAY_FLOOR" placeholder:"CONFIDENCE" help:"Remove what falls below this; 0 removes nothing."`

	LogLevel  string `group:"Logging" env:"GRAPHD_LOG_LEVEL" enum:"debug,info,warn,error" default:"info" help:"The least level to log: debug, info, warn or error."`
	LogFormat string `group:"Logging" env:"GRAPHD_LOG_FORMAT" enum:"text,json" default:"text" help:"The form of each line: text or json."`

	Cluster ClusterConfig `embed:"" group:"Cluster"`
	S3      S3Config      `embed:"" group:"S3"`
}

// Bytes is a size, such as 1000000, 64MiB or 2GB.
type Bytes int64

// UnmarshalText parses a size.
func (b *Bytes) UnmarshalText(text []byte) error {
	n, err := humanize.ParseBytes(string(text))
	if err != nil || n > math.MaxInt64 {
		return fmt.Errorf("%q is not a size, such as 1000000, 64MiB or 2GB", text)
	}
	*b = Bytes(n)
	return nil
}

// Seconds is a time span: a number of seconds, or a duration such as 5m.
type Seconds float64

// UnmarshalText parses a time span.
func (s *Seconds) UnmarshalText(text []byte) error {
	if n, err := strconv.ParseFloat(string(text), 64); err == nil {
		*s = Seconds(n)
	} else if span, err := time.ParseDuration(string(text)); err == nil {
		*s = Seconds(span.Seconds())
	} else {
		return fmt.Errorf("%q is neither a number of seconds nor a duration, such as 90s, 5m or 24h", text)
	}
	return nil
}

// checkListenAddr accepts what net.Listen could. The empty address is a flag that was not given.
func checkListenAddr(flag, addr string) error {
	_, port, err := net.SplitHostPort(addr)
	if err == nil {
		_, err = net.LookupPort("tcp", port)
	}
	if addr != "" && err != nil {
		return fmt.Errorf("%s: %q is not HOST:PORT, such as 127.0.0.1:9100", flag, addr)
	}
	return nil
}

func seconds[S ~float64](s S) time.Duration { return time.Duration(s * S(time.Second)) }

// Check names every flag whose value cannot work.
func (c *Config) Check() error {
	var problems []error
	require := func(ok bool, problem string) {
		if !ok {
			problems = append(problems, errors.New(problem))
		}
	}
	period := func(s Seconds) bool { return s == 0 || s >= 0.001 && s <= 1e9 }
	require(c.AuthSecret != "" || c.PersistDir != "" || c.AllowInsecure,
		"refusing to start without a secret: give --auth-secret (GRAPH_SERVICE_AUTH_SECRET) or --auth-secret-file, or --persist-dir to have one made, or set EPISTEMIC_GRAPH_ALLOW_INSECURE=1")
	require(c.AuthSecretSecond == "" || c.AuthSecret != "" || !c.AllowInsecure, "--auth-secret-second needs a first secret: give --auth-secret, or drop --allow-insecure")
	require((c.TLSCert == "") == (c.TLSKey == ""), "--tls-cert and --tls-key go together")
	require(!c.Pprof || c.MetricsAddr != "", "--pprof needs --metrics-addr")
	require(c.DefaultGraph != "" && len(c.DefaultGraph) <= wire.MaxGraphName && !strings.EqualFold(c.DefaultGraph, bolt.SystemDatabase),
		"--default-graph must be a graph's name, and not 'system'")
	require(period(c.CheckpointInterval), "--checkpoint-interval must be 0 or a positive number of seconds")
	require(period(c.IdleShutdownSecs), "--idle-shutdown-secs must be 0 or a positive number of seconds")
	require(period(c.DecayInterval), "--decay-interval must be 0 or a positive number of seconds")
	require(c.DecayHalfLife > 0, "--decay-half-life must be above 0")
	require(c.DecayFloor >= 0 && c.DecayFloor <= 1, "--decay-floor must be from 0 to 1")
	require(c.CheckpointBytes > 0, "--checkpoint-bytes must be above 0")
	require(c.MaxFrameBytes >= 64<<10 && c.MaxFrameBytes <= 1<<30, "--max-frame-bytes must be from 64KiB to 1GiB")
	require(c.MaxMemory == nil || *c.MaxMemory == 0 || *c.MaxMemory >= 32<<20, "--max-memory must be 0 or at least 32MiB")
	require(c.MaxConnections > 0, "--max-connections must be above 0")
	require(c.MaxInflight > 0, "--max-inflight (EPISTEMIC_GRAPH_MAX_INFLIGHT) must be above 0")
	require(c.MaxInflightPerGraph >= 0, "--max-inflight-per-graph (EPISTEMIC_GRAPH_MAX_INFLIGHT_PER_GRAPH) must not be negative")
	require(c.QueryTimeout > 0, "--query-timeout must be above 0")
	require(c.StallTimeout > 0, "--stall-timeout must be above 0")
	require(c.HTTPIdleTimeout > 0, "--http-idle-timeout must be above 0")
	require(!c.Cluster.enabled() || !c.S3.enabled(), "--s3-url cannot be combined with a Raft cluster (--node-id, --raft-addr, --peers): choose one place for the log")
	problems = append(problems, checkListenAddr("--tcp-addr", c.TCPAddr), checkListenAddr("--http-addr", c.HTTPAddr),
		checkListenAddr("--bolt-addr", c.BoltAddr), checkListenAddr("--metrics-addr", c.MetricsAddr), checkListenAddr("--raft-addr", c.Cluster.RaftAddr))
	return errors.Join(append(problems, c.Cluster.check(c), c.S3.check(c))...)
}
