package datachannel

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"sync"
	"time"

	pion "github.com/pion/datachannel"
	"github.com/pion/webrtc/v4"
)

// ErrSilent means that a connected peer stopped answering ICE.
var ErrSilent = errors.New("the data channel's peer fell silent")

// A Channel is a [net.Conn] once Open has succeeded. Each Write is one message,
// and Read joins the messages into a stream. Close it in any case.
type Channel struct {
	config     Config
	port       *Port
	stream     uint16
	connection *webrtc.PeerConnection
	ctx        context.Context
	fail       context.CancelCauseFunc

	opened   chan struct{}
	messages pion.ReadWriteCloserDeadliner // set before opened is closed
	buffer   []byte
	unread   []byte

	closeOnce sync.Once
	mu        sync.Mutex
	reserved  []netip.AddrPort
	closed    bool
}

func (c *Channel) watch(channel *webrtc.DataChannel) {
	channel.OnOpen(func() {
		var err error
		c.messages, err = channel.DetachWithDeadline()
		if err != nil {
			c.fail(err)
			return
		}
		close(c.opened)
	})
	c.connection.OnConnectionStateChange(func(state webrtc.PeerConnectionState) {
		switch state {
		case webrtc.PeerConnectionStateDisconnected:
			c.fail(ErrSilent)
		case webrtc.PeerConnectionStateFailed:
			c.fail(errors.New("DTLS failed"))
		case webrtc.PeerConnectionStateClosed:
			c.fail(io.EOF)
		default:
		}
	})
}

// Open waits until the channel is connected to a peer whose certificate has the fingerprint in its SDP.
func (c *Channel) Open(ctx context.Context) error {
	select {
	case <-c.opened:
	case <-c.ctx.Done():
		return context.Cause(c.ctx)
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	c.buffer = make([]byte, maxMessageSize)
	context.AfterFunc(c.ctx, func() { _ = c.messages.SetReadDeadline(time.Now()) })
	return nil
}

// PeerCertificate returns the certificate that the peer has shown, accepted or not, or nil.
func (c *Channel) PeerCertificate() []byte {
	return c.connection.SCTP().Transport().GetRemoteCertificate()
}

// Read returns all data that has arrived before it reports a failure.
func (c *Channel) Read(b []byte) (int, error) {
	for len(c.unread) == 0 {
		n, err := c.messages.Read(c.buffer)
		switch {
		case errors.Is(err, io.ErrShortBuffer):
			return 0, fmt.Errorf("the peer sent a message of more than %d bytes", maxMessageSize)
		case err != nil && c.ctx.Err() != nil:
			return 0, context.Cause(c.ctx)
		case err != nil:
			return 0, err
		}
		c.unread = c.buffer[:n]
	}
	n := copy(b, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

// Write blocks while the peer does not read.
func (c *Channel) Write(b []byte) (int, error) {
	n, err := c.messages.Write(b)
	if errors.Is(err, context.DeadlineExceeded) {
		err = os.ErrDeadlineExceeded
	}
	return n, err
}

// CloseWrite resets our outgoing stream once the queued data is sent. The peer then resets
// its own (RFC 8831 §6.7).
func (c *Channel) CloseWrite() error { return c.messages.Close() }

// Close drops what is queued, and returns when pion's goroutines have ended.
func (c *Channel) Close() (err error) {
	c.closeOnce.Do(func() {
		c.fail(net.ErrClosed)
		if c.connection != nil {
			err = c.connection.GracefulClose()
		}
		c.mu.Lock()
		defer c.mu.Unlock()
		c.closed = true
		switch c.port {
		case nil:
		case c.config.Shared:
			c.port.release(c.reserved)
		default:
			err = errors.Join(err, c.port.Close())
		}
	})
	return err
}

// Advertised returns the address of our host candidate.
func (c *Channel) Advertised() netip.AddrPort {
	port := c.port.Addr().Port()
	if c.port == c.config.Shared && c.config.Forwarded != 0 {
		port = c.config.Forwarded
	}
	return netip.AddrPortFrom(bareAddr(c.config.Advertised), port)
}

// LocalAddr implements [net.Conn].
func (c *Channel) LocalAddr() net.Addr { return net.UDPAddrFromAddrPort(c.Advertised()) }

// RemoteAddr returns the candidate that ICE chose, or a zero address once the channel is closed.
func (c *Channel) RemoteAddr() net.Addr {
	pair, err := c.connection.SCTP().Transport().ICETransport().GetSelectedCandidatePair()
	if err != nil || pair == nil {
		return &net.UDPAddr{}
	}
	return &net.UDPAddr{IP: net.ParseIP(pair.Remote.Address), Port: int(pair.Remote.Port)}
}

// SetDeadline implements [net.Conn].
func (c *Channel) SetDeadline(t time.Time) error {
	return errors.Join(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}

// SetReadDeadline implements [net.Conn].
func (c *Channel) SetReadDeadline(t time.Time) error { return c.messages.SetReadDeadline(t) }

// SetWriteDeadline implements [net.Conn].
func (c *Channel) SetWriteDeadline(t time.Time) error { return c.messages.SetWriteDeadline(t) }
