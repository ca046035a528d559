package client

import (
	"crypto/tls"
	"time"
)

// An Option changes how Connect sets up a Client.
type Option func(*options)

type options struct {
	secret      string
	tls         *tls.Config
	retry       time.Duration
	exactlyOnce bool
}

// WithSecret sets the shared secret. The default is $GRAPH_SERVICE_AUTH_SECRET.
func WithSecret(secret string) Option { return func(o *options) { o.secret = secret } }

// WithTLS uses TLS on TCP addresses. A nil config trusts the system's roots.
func WithTLS(config *tls.Config) Option {
	if config == nil {
		config = &tls.Config{}
	}
	return func(o *options) { o.tls = config }
}

// WithRetry sets how long a request waits for a lost server or leader to come
// back. The default is 15 seconds. With 0 no request is sent twice, and a new
// one gets a single attempt to connect.
func WithRetry(timeout time.Duration) Option { return func(o *options) { o.retry = timeout } }

// WithExactlyOnce sends each Op as a transaction with a request id, so that when
// its reply is lost the Client can learn whether it committed and, if need be, send it again.
// This covers Graph.Apply, its shorthands and Producers. Such writes cost more,
// and wait for durability even in an async namespace.
func WithExactlyOnce() Option { return func(o *options) { o.exactlyOnce = true } }
