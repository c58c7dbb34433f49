package media

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/netip"
	"syscall"

	"github.com/adhoc-mcx/muster/internal/protocol/msrp"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Connect returns once the session is bound to a connection. The active side
// dials and binds, within 30 seconds, and ends the session if it cannot. The
// passive side waits as long as ctx allows, and is bound even if it never calls
// Connect. An offerer may call it before [Session.SetAnswer].
//
// A data channel connects by itself. On either side, Connect gives it 30 seconds
// from when the answer is known, and ends the session if that is not enough.
func (s *Session) Connect(ctx context.Context) error {
	if s.channel != nil {
		return s.awaitChannel(ctx)
	}
	s.mu.Lock()
	err := s.await(ctx, func() bool { return s.bound || s.mustDial })
	dial := err == nil && !s.bound
	s.mustDial = false
	peer := s.peer
	s.mu.Unlock()
	if !dial {
		return err
	}
	if err := s.dialAndBind(ctx, peer); err != nil {
		s.end(fmt.Errorf("connect to %s: %w", peer.path.NextHop().Address(), err))
		return s.Err()
	}
	return nil
}

func (s *Session) dialAndBind(ctx context.Context, peer description) error {
	ctx, cancel := context.WithTimeoutCause(ctx, s.endpoint.timeout, ErrTimeout)
	defer cancel()
	defer context.AfterFunc(s.ctx, cancel)()

	c, err := s.dial(ctx, peer)
	if err != nil {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		return err
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	if s.conn == nil && s.attach(c) {
		s.bind()
	} else {
		c.shutdown()
	}
	if s.conn == nil {
		return ErrClosed
	}
	return s.await(ctx, func() bool { return s.bound })
}

// bind sends the SEND without a body that binds the session to its connection. No data is
// sent until that is answered (TS 24.582 §6.1). The caller holds s.mu.
func (s *Session) bind() {
	f := s.request(msrp.NewID(), msrp.ChunkRange(0, 0, 0), msrp.Last)
	s.bindID = f.TransactionID
	s.conn.queueControl(f)
}

func (s *Session) dial(ctx context.Context, peer description) (*conn, error) {
	// Control sees each address that a host name resolves to.
	dialer := net.Dialer{Control: func(_, address string, _ syscall.RawConn) error {
		target, err := netip.ParseAddrPort(address)
		if err != nil {
			return err
		}
		return s.options.checkDial(target.Addr())
	}}
	socket, err := dialer.DialContext(ctx, "tcp", peer.path.NextHop().Address())
	if err != nil {
		return nil, err
	}
	stream := socket
	if s.transport == mcdata.TLS {
		secure := tls.Client(socket, clientTLS(s.endpoint.config.ClientTLS, peer))
		if err := secure.HandshakeContext(ctx); err != nil {
			socket.Close()
			return nil, err
		}
		stream = secure
	}
	return s.endpoint.startConn(s.transport, socket, stream, func() {}), nil
}

func (o SessionOptions) checkDial(ip netip.Addr) error {
	if o.DialOnly.IsValid() && ip.Unmap().WithZone("") != o.DialOnly.Unmap().WithZone("") {
		return fmt.Errorf("will not dial %s: only %s is allowed", ip, o.DialOnly)
	}
	return nil
}

// attach ties the session to c, unless either has ended. The caller holds s.mu.
func (s *Session) attach(c *conn) bool {
	if s.err != nil || !c.add(s) {
		return false
	}
	s.conn = c
	return true
}

// markBound releases the messages held so far. The caller holds s.mu.
func (s *Session) markBound() {
	s.bound = true
	s.changed.Broadcast()
	s.wakeWriter()
}
