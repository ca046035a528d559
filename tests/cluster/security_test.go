package cluster_test

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

// certificate returns a new PEM file that holds a certificate and its key.
func certificate(t *testing.T) string {
	public, private, _ := ed25519.GenerateKey(nil)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour)}
	signed, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	key, failure := x509.MarshalPKCS8PrivateKey(private)
	path := filepath.Join(t.TempDir(), "node.pem")
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	if err = errors.Join(err, failure, os.WriteFile(path, text, 0o600)); err != nil {
		t.Fatal(err)
	}
	return path
}

func (n *node) useTLS() {
	file := certificate(n.t)
	n.Flags = append(n.Flags, "--tls-cert", file, "--tls-key", file)
}

func (n *network) carried(text string) (found bool) {
	n.edit(func() { found = bytes.Contains(n.seen, []byte(text)) })
	return found
}

func TestTLSHidesTrafficAndPlainHidesTheSecret(t *testing.T) {
	for name, secure := range map[string]bool{"plain": false, "tls": true} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t, 3)
			for _, n := range c.nodes {
				if secure {
					n.useTLS()
				}
			}
			c.start()
			for _, n := range c.nodes {
				n.fill("confidential-"+n.id, 1, 10)
			}
			c.awaitIdentical()
			if c.network.carried("confidential") == secure || c.network.carried(testserver.Secret) {
				t.Error("the wrong things can be read between the nodes")
			}
		})
	}
}

// A relay that ends TLS on both sides sees everything, and could alter it.
func TestProofIsBoundToTheTLSChannel(t *testing.T) {
	c := newCluster(t, 2)
	n1, n2 := c.nodes[0], c.nodes[1]
	file := certificate(t)
	own, err := tls.LoadX509KeyPair(file, file)
	if err != nil {
		t.Fatal(err)
	}
	config := &tls.Config{Certificates: []tls.Certificate{own}, InsecureSkipVerify: true}
	relay, err := tls.Listen("tcp", n2.port, config)
	if err != nil {
		t.Fatal(err)
	}
	defer relay.Close()
	hidden := testserver.FreeAddr(t)
	go func() {
		for in, err := relay.Accept(); err == nil; in, err = relay.Accept() {
			if out, err := tls.Dial("tcp", hidden, config); err == nil {
				go func() { _, _ = io.Copy(out, in) }()
				_, _ = io.Copy(in, out)
				_ = out.Close()
			}
			_ = in.Close()
		}
	}()
	n2.Flags = append(n2.Flags, "--raft-addr", hidden)
	for _, n := range c.nodes {
		n.useTLS()
		n.Start()
	}
	n1.awaitReason("does not hold this cluster's secret")
}

func TestUnauthenticatedNodesAreRefused(t *testing.T) {
	for name, outsider := range map[string]struct {
		become func(*node)
		want   string
	}{
		"wrong secret": {func(n *node) { n.Flags = append(n.Flags, "--auth-secret", "another") }, "does not hold this cluster's secret"},
		"lone TLS":     {(*node).useTLS, "only one side uses TLS"},
		"other cluster": {func(n *node) {
			other := (&testCluster{t: n.t, network: newNetwork(n.t)}).prepare(2)
			other.start()
			other.nodes[0].fill("foreign", 1, 10)
			other.nodes[1].Kill()
			n.Dir = other.nodes[1].Dir
		}, "belongs to another cluster"},
	} {
		t.Run(name, func(t *testing.T) {
			c := startCluster(t, 3)
			n1, n2 := c.nodes[0], c.nodes[1]
			n2.Kill()
			outsider.become(n2)
			n2.Start()
			n2.awaitLog("refused a connection on the Raft port")
			n1.awaitLog(outsider.want)
			n1.fill("own", 2, 10)
			n1.wantCount(2)
		})
	}
}

func TestRaftPortTellsTheUnauthenticatedNothing(t *testing.T) {
	n := startCluster(t, 1).nodes[0]
	for _, sent := range []string{"GET / HTTP/1.1\r\n\r\n", "graphdrf"} {
		conn, err := net.Dial("tcp", n.port)
		if err != nil {
			t.Fatal(err)
		}
		_, _ = conn.Write(append([]byte(sent), bytes.Repeat([]byte{1}, 400)...))
		_ = conn.SetDeadline(time.Now().Add(timeout))
		got, err := io.ReadAll(conn)
		if _ = conn.Close(); len(got) > 46 || errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("%q got %q, %v; want at most a nonce, and then a close", sent, got, err)
		}
	}
	n.fill("node", 1, 10)
}

func TestSecretChangesOneNodeAtATime(t *testing.T) {
	const old, next = testserver.Secret, "the next secret"
	c := startCluster(t, 3)
	count := 0
	for _, secrets := range [][2]string{{old, next}, {next, old}, {next, ""}} {
		for i, n := range c.nodes {
			n.Stop()
			n.Flags = append(n.Flags, "--auth-secret", secrets[0], "--auth-secret-second="+secrets[1])
			n.Start()
			n.secret = secrets[0]
			n.db = nil
			// It and its neighbour replicate, and whichever follows forwards.
			for _, writer := range []*node{n, c.nodes[(i+1)%3]} {
				writer.fill(fmt.Sprint(count, "-"), 1, 10)
				count++
			}
			c.awaitHealth()
		}
	}
	c.nodes[0].wantCount(count)
	for _, n := range c.nodes {
		if strings.Contains(n.Log(), "this cluster's secret") {
			t.Errorf("%s was refused, or refused a member", n.id)
		}
	}

	left := c.nodes[0]
	left.Kill()
	left.Flags = append(left.Flags, "--auth-secret", old)
	left.Start()
	left.awaitLog("does not hold this cluster's secret")
}
