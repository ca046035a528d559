package bolt

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/neo4j/neo4j-go-driver/v5/neo4j"
	"github.com/neo4j/neo4j-go-driver/v5/neo4j/config"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

func TestSchemesAndSecrets(t *testing.T) {
	t.Parallel()
	s := start(t, "--auth-secret-second", "next")
	for _, scheme := range []string{"bolt", "neo4j"} {
		d := s.dial(scheme, "next")
		testserver.Must(t, d.VerifyConnectivity(t.Context()))
		info := d.query("RETURN 1", nil).Summary.Server()
		if !strings.HasPrefix(info.Agent(), "Neo4j/5.26.0 graphd/") || info.ProtocolVersion().Minor != 4 {
			t.Errorf("the server is %s, speaking %v", info.Agent(), info.ProtocolVersion())
		}
		wrong := neo4j.BasicAuth("neo4j", "wrong", "")
		wantError(t, d.VerifyAuthentication(t.Context(), &wrong), "Security.Unauthorized")
		wantError(t, s.dial(scheme, "wrong").VerifyConnectivity(t.Context()), "Security.Unauthorized")
	}
	s.Stop() // with the drivers' connections open
}

func TestTLS(t *testing.T) {
	t.Parallel()
	donor := httptest.NewTLSServer(nil) // its certificate is for 127.0.0.1
	donor.Close()
	key, err := x509.MarshalPKCS8PrivateKey(donor.TLS.Certificates[0].PrivateKey)
	testserver.Must(t, err)
	file := filepath.Join(t.TempDir(), "both.pem")
	both := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw})
	both = append(both, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	testserver.Must(t, os.WriteFile(file, both, 0o600))
	trust := func(c *config.Config) {
		c.TlsConfig = &tls.Config{RootCAs: x509.NewCertPool()}
		c.TlsConfig.RootCAs.AddCert(donor.Certificate())
	}

	s := start(t, "--tls-cert", file, "--tls-key", file)
	for _, scheme := range []string{"bolt+s", "neo4j+s"} {
		d := s.connect(scheme, trust)
		// This takes long enough for the server to read ahead, and then to break that read off.
		if got := d.value("UNWIND range(1, 1500) AS a UNWIND range(1, 1500) AS b WITH a WHERE a + b > 0 RETURN count(*)", nil); got != int64(1500*1500) {
			t.Errorf("%s gave %v", scheme, got)
		}
		d.wantCount("()", 0)
	}
	wantError(t, s.dial("bolt+s", testserver.Secret).VerifyConnectivity(t.Context()), "certificate")
	wantError(t, s.dial("bolt", testserver.Secret).VerifyConnectivity(t.Context()), "Connectivity")
}

func TestDatabasesAreGraphs(t *testing.T) {
	t.Parallel()
	s := start(t, "--default-graph", "home")
	native, err := client.Connect(t.Context(), s.Addr, client.WithSecret(testserver.Secret))
	testserver.Must(t, err)
	defer native.Close()
	testserver.Must(t, native.CreateGraph(t.Context(), "home", ""))
	for _, scheme := range []string{"bolt", "neo4j"} {
		session := s.connect(scheme).session(neo4j.SessionConfig{DatabaseName: "absent"})
		wantError(t, autoCommit(t.Context(), session, "RETURN 1"), "Database.DatabaseNotFound")
		_, err := session.BeginTransaction(t.Context())
		wantError(t, err, "Database.DatabaseNotFound")
	}

	d := s.connect("neo4j")
	in := neo4j.ExecuteQueryWithDatabase
	d.query("CREATE (:Person)", nil)
	d.wantCount("(:Person)", 1, in("home"))
	d.wantCount("(:Person)", 1, in("neo4j"))
	d.wantCount("()", 0, in("__commons__"))
	testserver.Must(t, native.CreateGraph(t.Context(), "neo4j", ""))
	d.wantCount("()", 0, in("neo4j"))
	d.wantCount("()", 1)
}
