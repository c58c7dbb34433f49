package media

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/datachannel"
	"github.com/adhoc-mcx/muster/internal/protocol/msrp"
	"github.com/adhoc-mcx/muster/mcdata"
)

// A conn carries the frames of one or more sessions, with one goroutine reading
// and one writing. Unless it is a relay's, it closes when its last session ends.
//
// Closing a socket with unread input resets it, and the peer may then lose our
// last responses. So a conn writes them, half-closes, and reads to the end.
type conn struct {
	endpoint   *Endpoint
	transport  mcdata.Transport
	socket     net.Conn    // TCP, or a data channel
	secure     *tls.Conn   // nil without TLS
	stream     net.Conn    // what frames travel on: one of the above, perhaps tapped
	closeTimer *time.Timer // closes the socket if binding or closing takes too long
	release    func()      // tells the listener, once, that c no longer counts as unbound

	mu        sync.Mutex // taken after a session's
	changed   sync.Cond
	sessions  map[*Session]struct{}
	ready     []*Session // those with chunks to write, in turn
	control   batch      // responses, reports and other frames that go ahead of chunks
	closing   bool
	fromRelay bool // our relay opened it, so it stays open between sessions
}

// startConn serves a new connection. If the endpoint is closed, so is the result.
func (e *Endpoint) startConn(t mcdata.Transport, socket, stream net.Conn, release func()) *conn {
	c := &conn{
		endpoint:   e,
		transport:  t,
		socket:     socket,
		stream:     stream,
		closeTimer: time.AfterFunc(e.timeout, func() { socket.Close() }),
		release:    sync.OnceFunc(release),
		sessions:   make(map[*Session]struct{}),
	}
	c.changed.L = &c.mu
	c.secure, _ = stream.(*tls.Conn)
	if wrap := e.config.WrapConn; wrap != nil {
		c.stream = wrap(stream)
	}
	if !e.serve(c) {
		c.shutdown()
		c.dispose()
	}
	return c
}

func (c *conn) run() {
	var writer sync.WaitGroup
	writer.Go(c.writeAll)
	err := c.readAll()
	c.endpoint.config.Logger.Debug("media connection ended", "peer", c.socket.RemoteAddr(), "cause", err)
	c.end(connectionError(err))
	_, _ = io.Copy(io.Discard, c.socket) // any error means that no input is left
	writer.Wait()
	c.dispose()
}

func (c *conn) dispose() {
	c.closeTimer.Stop()
	c.socket.Close()
	c.stream.Close()
	c.release()
}

func connectionError(err error) error {
	switch {
	case errors.Is(err, io.EOF):
		return fmt.Errorf("%w by the peer", ErrClosed)
	case errors.Is(err, os.ErrDeadlineExceeded):
		return fmt.Errorf("%w: it stopped reading", ErrTimeout)
	case errors.Is(err, datachannel.ErrSilent):
		return fmt.Errorf("%w: %w", ErrTimeout, err)
	default:
		return fmt.Errorf("%w: %w", ErrClosed, err)
	}
}

// end closes c and ends its sessions with err.
func (c *conn) end(err error) {
	c.mu.Lock()
	c.beginClosing()
	sessions := slices.Collect(maps.Keys(c.sessions))
	c.mu.Unlock()
	for _, s := range sessions {
		s.end(err)
	}
}

// shutdown closes a connection that has no session.
func (c *conn) shutdown() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.beginClosing()
}

func (c *conn) beginClosing() {
	if !c.closing {
		c.closing = true
		c.closeTimer.Reset(lingerTimeout)
		c.changed.Broadcast()
	}
}

func (c *conn) add(s *Session) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closing {
		return false
	}
	c.sessions[s] = struct{}{}
	c.closeTimer.Stop()
	c.release()
	return true
}

func (c *conn) remove(s *Session) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.sessions, s)
	switch {
	case len(c.sessions) > 0 || c.closing:
	case c.fromRelay:
		c.closeTimer.Reset(relayIdleTimeout)
	default:
		c.beginClosing()
	}
}

func (c *conn) readAll() error {
	frames := msrp.NewReader(c.stream)
	for {
		f, err := frames.ReadHead()
		if err != nil {
			return err
		}
		s := c.sessionFor(f)
		if s != nil && s.claimFileChunk(c, f) {
			err = s.readFileChunk(frames, f)
		} else {
			err = c.readFrame(frames, f, s)
		}
		if err != nil {
			return err
		}
		c.awaitControlRoom()
	}
}

// sessionFor returns the session that f is addressed to, or nil if there is none that c may
// reach.
func (c *conn) sessionFor(f *msrp.Frame) *Session {
	if f.Method == msrp.MethodSend && f.ToPath.Relayed() {
		return nil // it has further to go, and we are no relay (RFC 4975 §7.3)
	}
	s := c.endpoint.find(f.ToPath.NextHop().SessionID, c.transport)
	if s != nil && s.channel != nil && c.socket != s.channel {
		return nil // only its own channel has shown the fingerprint in its SDP
	}
	return s
}

func (c *conn) readFrame(frames *msrp.Reader, f *msrp.Frame, s *Session) error {
	limit := 0 // a frame for an unknown session is not buffered
	if s != nil {
		limit = c.endpoint.config.MaxMessageSize
	}
	if err := frames.ReadBody(f, limit); err != nil {
		return err
	}
	c.dispatch(f, s)
	return nil
}

// dispatch handles a frame addressed to s, which is nil if there is no such session.
func (c *conn) dispatch(f *msrp.Frame, s *Session) {
	switch {
	case s != nil && f.IsResponse():
		s.handleResponse(c, f)
	case s != nil && f.Method == msrp.MethodReport:
		s.handleReport(c, f)
	case s != nil && f.Method == msrp.MethodSend:
		s.handleSend(c, f)
	case f.Malformed != "":
		c.respond(f, msrp.NewStatus(msrp.StatusBadRequest, f.Malformed))
	case f.Method == msrp.MethodSend:
		c.respond(f, statusNoSession)
	default:
		c.respond(f, msrp.NewStatus(msrp.StatusUnknownMethod, "unknown method"))
	}
}

func (c *conn) awaitControlRoom() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.control.data) >= maxControlBytes && !c.closing {
		c.changed.Wait()
	}
}
