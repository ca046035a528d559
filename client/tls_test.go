package client_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

// makeCertificate returns the files of a certificate for 127.0.0.1, and a config that trusts it.
func makeCertificate(t *testing.T) (certificate, key string, config *tls.Config) {
	public, private, err := ed25519.GenerateKey(nil)
	ok(t, err)
	template := &x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotAfter: time.Now().Add(time.Hour)}
	signed := must(x509.CreateCertificate(rand.Reader, template, template, public, private))
	save := func(kind string, data []byte) string {
		path := filepath.Join(t.TempDir(), "file.pem")
		ok(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: data}), 0o600))
		return path
	}
	config = &tls.Config{RootCAs: x509.NewCertPool()}
	config.RootCAs.AddCert(must(x509.ParseCertificate(signed)))
	return save("CERTIFICATE", signed), save("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(private))), config
}

func TestTLS(t *testing.T) {
	t.Parallel()
	certificate, key, config := makeCertificate(t)
	s := testserver.Start(t, "--tls-cert", certificate, "--tls-key", key)
	ctx, secret := t.Context(), client.WithSecret(testserver.Secret)
	g := connect(t, s.Addr, client.WithTLS(config)).Graph("")
	ok(t, g.AddNode(ctx, "a", nil))
	s.Kill()
	s.Start()
	shows(t, must(g.NodeIDs(ctx)), "[a]")

	_, port, _ := net.SplitHostPort(s.Addr)
	for want, err := range map[string]error{
		"unknown authority": failure(client.Connect(ctx, s.Addr, secret, client.WithTLS(nil))),
		"localhost":         failure(client.Connect(ctx, "localhost:"+port, secret, client.WithTLS(config))),
		"TLS":               failure(client.Connect(ctx, s.Addr, secret)),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %s", err, want)
		}
	}
	for text, flags := range map[string][]string{"Status   ok": {"--tls-ca", certificate}, "with --tls-ca": {"--tls"}, "no PEM certificate": {"--tls-ca", key}} {
		if stdout, stderr, _ := s.Run(append([]string{"status"}, flags...)...); !strings.Contains(stdout+stderr, text) {
			t.Errorf("status %v printed %q", flags, stdout+stderr)
		}
	}
}

func TestARaftPortGivenByMistake(t *testing.T) {
	t.Parallel()
	certificate, key, config := makeCertificate(t)
	raft := testserver.FreeAddr(t)
	testserver.Start(t, "--tls-cert", certificate, "--tls-key", key, "--node-id", "a", "--raft-addr", raft, "--peers", "a="+raft)
	err := failure(client.Connect(t.Context(), raft, client.WithTLS(config)))
	if is(t, err, client.ErrUnavailable); !strings.Contains(err.Error(), "--tcp-addr") {
		t.Errorf("got %v", err)
	}
}
