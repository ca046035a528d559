package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"syscall"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/daemon"
	"github.com/graphd/graphd/internal/store/local"
)

// connectFlags say how a client command reaches its server. Embed them with `embed:""`.
type connectFlags struct {
	Addr           string `group:"Connection" placeholder:"HOST:PORT" help:"The server's TCP address, or a cluster's with commas between them. Default: $$GRAPHD_ADDR, or else the socket."`
	SocketPath     string `group:"Connection" placeholder:"PATH" help:"The server's Unix socket. Default: where a server with no such flag listens."`
	AuthSecret     string `group:"Connection" placeholder:"SECRET" help:"Shared secret. Other users can see a command line, so prefer $$GRAPH_SERVICE_AUTH_SECRET."`
	AuthSecretFile string `group:"Connection" placeholder:"FILE" help:"Read the shared secret from this file ($$GRAPH_SERVICE_AUTH_SECRET_FILE)."`
	PersistDir     string `group:"Connection" placeholder:"DIR" help:"Use the secret that the server made in this directory ($$GRAPH_SERVICE_PERSIST_DIR)."`
	TLS            bool   `group:"Connection" name:"tls" help:"Use TLS, and trust the system's certificate authorities."`
	TLSCA          string `group:"Connection" name:"tls-ca" env:"GRAPHD_TLS_CA" placeholder:"FILE" help:"Use TLS, and trust the PEM certificates in this file."`

	secret string // the one that connect used
}

// graphFlags are connectFlags for a command that works on one graph.
type graphFlags struct {
	Graph        graphName `short:"g" default:"__commons__" placeholder:"NAME" help:"The graph to work on. Default: __commons__."`
	connectFlags `embed:""`
}

// A graphName is the value of --graph. It cannot be given as empty: that is most
// likely an unset variable, and the command would work on the wrong graph.
type graphName string

// UnmarshalText refuses the empty name.
func (g *graphName) UnmarshalText(text []byte) error {
	if len(text) == 0 {
		return errors.New("the graph's name is empty; is a shell variable unset?")
	}
	*g = graphName(text)
	return nil
}

// findSecret prefers flags to variables, and among either a secret to a file,
// and a file to a persist directory.
func (f *connectFlags) findSecret() (string, error) {
	switch {
	case f.AuthSecret != "" && f.AuthSecretFile != "":
		return "", usageError{daemon.ErrTwoSecretFlags}
	case f.AuthSecret != "":
		return f.AuthSecret, nil
	case f.AuthSecretFile != "":
		return daemon.ReadSecretFile(f.AuthSecretFile)
	}
	if secret, err := storedSecret(f.PersistDir); secret != "" || err != nil {
		return secret, err
	}
	if secret := os.Getenv(daemon.SecretVariable); secret != "" {
		return secret, nil
	}
	if file := os.Getenv(daemon.SecretFileVariable); file != "" {
		return daemon.ReadSecretFile(file)
	}
	return storedSecret(cmp.Or(f.PersistDir, os.Getenv("GRAPH_SERVICE_PERSIST_DIR")))
}

// storedSecret returns the secret that a server made in dir, or "".
func storedSecret(dir string) (string, error) {
	if dir == "" {
		return "", nil
	}
	secret, err := local.ReadSecret(dir)
	if errors.Is(err, fs.ErrNotExist) { // its server was given a secret, or needs none
		return "", nil
	} else if err != nil {
		return "", fmt.Errorf("--persist-dir: %w", err)
	}
	return secret, nil
}

func (f *connectFlags) tlsConfig() (*tls.Config, error) {
	if f.TLSCA == "" {
		return &tls.Config{}, nil
	}
	certificates, err := os.ReadFile(f.TLSCA)
	if err != nil {
		return nil, fmt.Errorf("--tls-ca: %w", err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(certificates) {
		return nil, fmt.Errorf("--tls-ca: %s holds no PEM certificate", f.TLSCA)
	}
	return &tls.Config{RootCAs: roots}, nil
}

// connect dials the server. The caller closes the client.
func (f *connectFlags) connect(ctx context.Context, options ...client.Option) (*client.Client, error) {
	if f.Addr != "" && f.SocketPath != "" {
		return nil, usageError{errors.New("give --addr or --socket-path, not both")}
	}
	secret, err := f.findSecret()
	if err != nil {
		return nil, err
	}
	if f.TLS || f.TLSCA != "" {
		config, err := f.tlsConfig()
		if err != nil {
			return nil, err
		}
		options = append(options, client.WithTLS(config))
	}
	dial := func(secret string) (*client.Client, error) {
		f.secret = secret
		return client.Connect(ctx, cmp.Or(f.Addr, f.SocketPath), append(options, client.WithSecret(secret))...)
	}
	c, err := dial(secret)
	// The exact form goes first, since a server's secret may really end in a newline.
	if trimmed := strings.TrimSpace(secret); errors.Is(err, client.ErrUnauthenticated) && trimmed != secret {
		c, err = dial(trimmed)
	}
	if advice := f.advice(err, secret); advice != "" {
		return nil, fmt.Errorf("%w\n%s", err, advice)
	}
	return c, err
}

func (f *connectFlags) advice(err error, secret string) string {
	const sources = "Set GRAPH_SERVICE_AUTH_SECRET, or give --auth-secret or --auth-secret-file, or --persist-dir if the server made its own."
	_, untrusted := errors.AsType[x509.UnknownAuthorityError](err)
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	switch {
	case errors.Is(err, client.ErrUnauthenticated) && secret == "" && f.PersistDir != "":
		return "There is no secret in " + f.PersistDir + ". " + sources
	case errors.Is(err, client.ErrUnauthenticated) && secret == "":
		return "The server wants a secret. " + sources
	case errors.Is(err, client.ErrUnauthenticated) && secret != strings.TrimSpace(secret):
		return "The secret is not the server's, with or without the white space around it. " + sources
	case errors.Is(err, client.ErrUnauthenticated):
		return "The secret is not the server's. " + sources
	case errors.Is(err, syscall.ECONNREFUSED), errors.Is(err, fs.ErrNotExist):
		return "No server is listening there. Start one with 'graphd --persist-dir DIR', or name another with --addr HOST:PORT or --socket-path PATH."
	case untrusted:
		return "Give the server's certificate, or its authority's, with --tls-ca."
	case notTLS:
		return "That port does not use TLS."
	default:
		return ""
	}
}
