package bolt

import (
	"bufio"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"time"

	"github.com/graphd/graphd/internal/codec/packstream"
	"github.com/graphd/graphd/internal/wire"
)

// A version of Bolt is its major number and then its minor one, a byte each.
type version uint16

const (
	bolt44 version = 0x0404
	bolt50 version = 0x0500
	bolt51 version = 0x0501 // LOGON and LOGOFF
	bolt54 version = 0x0504 // TELEMETRY
)

// readBuffer also bounds how far ahead a RESET is seen.
const readBuffer = 8 << 10

type connection struct {
	server  *Server
	number  uint64
	refusal error    // the answer to HELLO, if the server has no room
	tcp     net.Conn // beneath any TLS
	socket  net.Conn
	activity

	reader    *bufio.Reader
	in        inbound
	out       outbound
	lookahead lookahead
	backend   backend
	params    []byte // of the native request being built

	version version
	state   state
	dialled string             // the address by which the client knows this server, or ""
	filter  notificationFilter // from HELLO

	transaction *transaction // nil outside BEGIN and its end
	results     []*result    // the open ones, oldest first
}

func newConnection(s *Server, tcp net.Conn, number uint64, refusal error) *connection {
	c := &connection{server: s, number: number, refusal: refusal, tcp: tcp, socket: tcp}
	if s.TLS != nil {
		c.socket = tls.Server(tcp, s.TLS)
	}
	c.reader = bufio.NewReaderSize(flushingReader{c}, readBuffer)
	c.in.decoder.MaxDepth = wire.MaxDepth + 1 // the parameters are one map
	c.out.Spill = c.spill
	c.backend.newSession = s.NewSession
	c.loggedOut.start()
	return c
}

// A flushingReader sends the pending replies before it waits for the client.
type flushingReader struct{ *connection }

func (r flushingReader) Read(p []byte) (int, error) {
	if err := r.flush(); err != nil {
		return 0, err
	}
	return r.socket.Read(p)
}

// errHangUp ends a connection whose client may still be sending.
var errHangUp = errors.New("the server ends the connection")

func (c *connection) serve() {
	err := c.handshake()
	for err == nil {
		err = c.serveMessage()
	}
	c.abandon()
	c.backend.close()
	if c.flush() == nil && errors.Is(err, errHangUp) {
		c.linger()
	}
	_ = c.socket.Close() // there is nobody to tell
}

func (c *connection) serveMessage() error {
	defer c.releaseMessage()
	c.hasResults.Store(len(c.results) > 0)
	c.hasTransaction.Store(c.transaction != nil)
	if err := c.readMessage(); err != nil {
		return err
	}
	if err := c.handle(); err != nil {
		return err
	}
	return c.out.err
}

// linger drops what the client has sent ahead. Closing over it would reset the
// connection, and the client could lose the failure that says why.
func (c *connection) linger() {
	half, ok := c.socket.(interface{ CloseWrite() error })
	if ok && half.CloseWrite() == nil && c.socket.SetReadDeadline(time.Now().Add(lingerTime)) == nil {
		_, _ = io.CopyN(io.Discard, c.socket, 4*freeMessage) // ends by an error either way
	}
}

const (
	magic   = "\x60\x60\xB0\x17"
	notBolt = "HTTP/1.0 400 Bad Request\r\nContent-Type: text/plain\r\n\r\n" +
		"This port speaks Bolt, without WebSocket. HTTP and the console are on --http-addr.\n"
)

func (c *connection) handshake() error {
	var greeting [len(magic)]byte
	if _, err := io.ReadFull(c.reader, greeting[:]); err != nil {
		return err
	}
	if string(greeting[:]) != magic {
		if string(greeting[:]) == "GET " {
			c.out.Buffer = append(c.out.Buffer, notBolt...)
		}
		return errHangUp
	}
	var offers [4][4]byte
	for i := range offers {
		if _, err := io.ReadFull(c.reader, offers[i][:]); err != nil {
			return err
		}
	}
	c.version = negotiate(offers)
	c.out.Buffer = append(c.out.Buffer, 0, 0, byte(c.version), byte(c.version>>8))
	if c.version == 0 {
		return errHangUp
	}
	c.setDialect(packstream.Dialect{ElementIDs: c.version >= bolt50, UTC: c.version >= bolt50})
	return nil
}

// negotiate returns the best version of the first offer that has one we speak, or 0.
// An offer is a reserved byte, how many older minor versions it includes, minor and major.
func negotiate(offers [4][4]byte) version {
	for _, offer := range offers {
		newest := version(offer[3])<<8 | version(offer[2])
		oldest := newest - version(min(offer[1], offer[2]))
		if best := min(newest, bolt54); best >= max(oldest, bolt50) {
			return best
		} else if oldest <= bolt44 && bolt44 <= newest {
			return bolt44
		}
	}
	return 0
}

func (c *connection) setDialect(dialect packstream.Dialect) {
	c.in.decoder.Dialect = dialect
	c.out.Dialect = dialect
}
