package bolt

import (
	"crypto/sha256"
	"crypto/subtle"
	"strconv"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/packstream"
	"github.com/graphd/graphd/internal/sys/buildinfo"
)

const (
	// agentPrefix names Neo4j because several drivers hang up on any other server.
	agentPrefix = "Neo4j/5.26.0 graphd/"
	user        = "neo4j"
)

func (c *connection) hello(f fields) error {
	if c.refusal != nil {
		return c.refusal
	}
	x := extra{encoded: f[0]}
	c.dialled = string(textOf(mp.Field(x.get("routing", mp.Map), "address")))
	c.filter = notificationFilter{}.overriddenBy(&x)
	patched := false
	for _, patch := range mp.Elements(x.get("patch_bolt", mp.Array)) {
		patched = patched || c.version == bolt44 && string(textOf(patch)) == "utc"
	}
	if x.err != nil {
		return x.err
	}
	if c.version >= bolt51 {
		c.state = awaitingLogon
	} else if err := c.authenticate(f[0]); err != nil {
		return err
	}

	o := &c.out
	o.beginSuccess(3 + countTrue(patched))
	o.putString("server", agentPrefix+buildinfo.Version)
	o.putString("connection_id", "bolt-"+strconv.FormatUint(c.number, 10))
	o.String("hints")
	o.Map(0)
	if patched {
		c.setDialect(packstream.Dialect{UTC: true})
		o.String("patch_bolt")
		o.List(1)
		o.String("utc")
	}
	o.end()
	return nil
}

func (c *connection) logon(f fields) error {
	if err := c.authenticate(f[0]); err != nil {
		return err
	}
	c.out.success()
	return nil
}

func (c *connection) logoff(fields) error {
	if err := c.requireIdle("LOGOFF"); err != nil {
		return err
	}
	c.state = awaitingLogon
	c.loggedOut.start()
	c.out.success()
	return nil
}

func (c *connection) authenticate(token []byte) error {
	s := c.server
	x := extra{encoded: token}
	known := s.knowsSecret(x.text("credentials"))
	if s.Secret != "" && (!known || string(x.text("scheme")) != "basic" || string(x.text("principal")) != user) {
		s.Metrics.AuthFailures.Add(1)
		return failf(codeUnauthorized, "Authentication failed: the user is '%s', and the password is the server's secret", user)
	}
	c.state = ready
	c.loggedOut.stop()
	c.trusted.Store(true)
	return nil
}

// knowsSecret compares hashes, so the time taken tells neither a secret's length nor which one matched.
func (s *Server) knowsSecret(password []byte) bool {
	given := sha256.Sum256(password)
	first := sha256.Sum256([]byte(s.Secret))
	second := sha256.Sum256([]byte(s.SecondSecret))
	matches := subtle.ConstantTimeCompare(given[:], first[:]) | subtle.ConstantTimeCompare(given[:], second[:])
	return matches == 1 && len(password) > 0
}
