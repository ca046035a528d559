package daemon

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

// selfSigned returns a certificate and its key, in PEM.
func selfSigned(t *testing.T, name string) string {
	public, private, err := ed25519.GenerateKey(nil)
	testserver.Must(t, err)
	template := &x509.Certificate{Subject: pkix.Name{CommonName: name}, NotAfter: time.Now().Add(time.Hour)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	testserver.Must(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	testserver.Must(t, err)
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})) + string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))
}

func expectCertificate(t *testing.T, want string, addrs ...string) {
	t.Helper()
	for _, addr := range addrs {
		for _, host := range []string{"", "localhost"} {
			conn, err := tls.Dial("tcp", addr, &tls.Config{ServerName: host, InsecureSkipVerify: true})
			testserver.Must(t, err)
			if got := conn.ConnectionState().PeerCertificates[0].Subject.CommonName; got != want {
				t.Errorf("%s, asked for %q, shows the certificate %q; want %q", addr, host, got, want)
			}
			_ = conn.Close()
		}
	}
}

func TestSIGHUPReloadsTheCertificate(t *testing.T) {
	t.Parallel()
	file := writeTemp(t, selfSigned(t, "old"))
	raftAddr := testserver.FreeAddr(t)
	p := newProcess(t)
	p.Env = []string{ // which also shows that the variables are read
		"GRAPHD_TLS_CERT=" + file, "GRAPHD_TLS_KEY=" + file,
		"GRAPHD_NODE_ID=a", "GRAPHD_RAFT_ADDR=" + raftAddr, "GRAPHD_PEERS=a=" + raftAddr,
	}
	p.Start()
	expectCertificate(t, "old", p.Addr, p.httpAddr, raftAddr)

	testserver.Must(t, os.WriteFile(file, []byte("half written"), 0o600))
	p.Signal(syscall.SIGHUP)
	p.awaitLog("the old one stays")
	expectCertificate(t, "old", p.Addr, p.httpAddr, raftAddr)

	testserver.Must(t, os.WriteFile(file, []byte(selfSigned(t, "new")), 0o600))
	p.Signal(syscall.SIGHUP)
	p.awaitLog("reloaded the certificate")
	expectCertificate(t, "new", p.Addr, p.httpAddr, raftAddr)
	expect(t, "https://"+p.httpAddr+"/v1/version", testserver.Secret, 200, "version")
	p.Stop()
}

func TestSIGHUPWithoutTLSIsHarmless(t *testing.T) {
	t.Parallel()
	p := start(t)
	p.Signal(syscall.SIGHUP)
	p.awaitLog("nothing to reload")
	expect(t, "http://"+p.httpAddr+"/readyz", "", 200, "ready")
	p.Stop()
}
