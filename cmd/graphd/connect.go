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
	"syscall"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/store/local"
)

// connectFlags say how a client command reaches its server. Embed them with `embed:""`.
type connectFlags struct {
	Addr       string `group:"Connection" placeholder:"HOST:PORT" help:"The server's TCP address, or a cluster's with commas between them. Default: $$GRAPHD_ADDR, or else the socket."`
	SocketPath string `group:"Connection" placeholder:"PATH" help:"The server's Unix socket. Default: where a server with no such flag listens."`
	AuthSecret string `group:"Connection" placeholder:"SECRET" help:"Shared secret. Other users can see a command line, so prefer $$GRAPH_SERVICE_AUTH_SECRET."`
	PersistDir string `group:"Connection" placeholder:"DIR" help:"Use the secret that the server made in this directory ($$GRAPH_SERVICE_PERSIST_DIR)."`
	TLS        bool   `group:"Connection" name:"tls" help:"Use TLS, and trust the system's certificate authorities."`
	TLSCA      string `group:"Connection" name:"tls-ca" env:"GRAPHD_TLS_CA" placeholder:"FILE" help:"Use TLS, and trust the PEM certificates in this file."`
}

// graphFlags are connectFlags for a command that works on one graph.
type graphFlags struct {
	Graph        string `short:"g" default:"__commons__" placeholder:"NAME" help:"The graph to work on. Default: __commons__."`
	connectFlags `embed:""`
}

// secret prefers flags to variables, and a given secret to a stored one.
func (f *connectFlags) secret() (string, error) {
	if f.AuthSecret != "" {
		return f.AuthSecret, nil
	}
	inherited := os.Getenv("GRAPH_SERVICE_AUTH_SECRET")
	dir := cmp.Or(f.PersistDir, os.Getenv("GRAPH_SERVICE_PERSIST_DIR"))
	if dir == "" || f.PersistDir == "" && inherited != "" {
		return inherited, nil
	}
	secret, err := local.ReadSecret(dir)
	if errors.Is(err, fs.ErrNotExist) { // its server was given a secret, or needs none
		return inherited, nil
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
	secret, err := f.secret()
	if err != nil {
		return nil, err
	}
	options = append(options, client.WithSecret(secret))
	if f.TLS || f.TLSCA != "" {
		config, err := f.tlsConfig()
		if err != nil {
			return nil, err
		}
		options = append(options, client.WithTLS(config))
	}
	c, err := client.Connect(ctx, cmp.Or(f.Addr, f.SocketPath), options...)
	if advice := f.advice(err, secret); advice != "" {
		return nil, fmt.Errorf("%w\n%s", err, advice)
	}
	return c, err
}

func (f *connectFlags) advice(err error, secret string) string {
	const sources = "Set GRAPH_SERVICE_AUTH_SECRET, or give --auth-secret, or --persist-dir if the server made its own."
	_, untrusted := errors.AsType[x509.UnknownAuthorityError](err)
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	switch {
	case errors.Is(err, client.ErrUnauthenticated) && secret == "" && f.PersistDir != "":
		return "There is no secret in " + f.PersistDir + ". " + sources
	case errors.Is(err, client.ErrUnauthenticated) && secret == "":
		return "The server wants a secret. " + sources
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
