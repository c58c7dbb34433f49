package media

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/datachannel"
	"github.com/adhoc-mcx/muster/internal/protocol/msrp"
	"github.com/adhoc-mcx/muster/mcdata"
)

// SessionOptions are our side's settings for one session.
type SessionOptions struct {
	Direction Direction
	// AcceptTypes are the media types we take, such as "text/plain" or "text/*".
	// None means all. multipart/mixed and multipart/alternative are always taken.
	AcceptTypes []string
	// Host is our address as this peer sees it. It is used if [Config.Host] is
	// empty and the listener is absent or on a wildcard address. A data channel
	// without [Config.DataChannelAddr] opens its port there, or else on loopback.
	Host string
	// PreferPassive answers passive, as servers do, when the offer leaves the
	// choice. It also refuses a data channel unless [Config.DataChannelAddr] is set.
	PreferPassive bool
	// DialOnly, if valid, is the only address that the peer's SDP can make us
	// dial, and the only one that counts as an ICE candidate of the peer.
	DialOnly netip.Addr
	// ViaRelay puts [Config.Relay] first in our path, if the session has its transport and the peer may connect.
	ViaRelay bool
	// File, in an offer, proposes a file transfer: a push if Direction is SendOnly, and a pull
	// if it is RecvOnly. An answer repeats the file of its offer. There, File only adds what the
	// offer left out, such as the size and the hash for a pull.
	File *File
}

// A Session is one MSRP session. Close it when done.
//
//	Offer ──▶ offered ──SetAnswer──▶ negotiated ◀── Answer
//	             │                       │ we bind, or the peer does
//	             └────the peer binds──▶ bound
//
// From any state it ends, for good, on Close or a fault.
type Session struct {
	endpoint  *Endpoint
	id        string
	path      msrp.Path
	transport mcdata.Transport
	options   SessionOptions
	channel   *datachannel.Channel // nil on other transports
	ctx       context.Context
	cancel    context.CancelFunc

	mu        sync.Mutex
	changed   sync.Cond // callers wait on it
	inboxRoom sync.Cond // the connection's reader waits on it
	err       error

	direction    Direction
	offeredSetup setup       // our role in an offer that awaits its answer
	peer         description // until the answer, only the path from which the peer bound
	mustDial     bool        // we are active, and have yet to connect
	conn         *conn
	bindID       string // the transaction of our binding request
	bound        bool

	relayedPath msrp.Path // the way back, if the peer has bound through our relay

	outbox        outbox
	outcomes      outcomes
	responseTimer *time.Timer // runs while a response is awaited
	deadline      time.Time

	assembler msrp.Assembler
	inbox     []*Incoming
	inboxSize queueSize

	file            *File // nil unless the session is for one; replaced, never changed
	transferStarted bool  // SendFile or ReceiveFile has been called
	download        download
}

func (e *Endpoint) newSession(ours description, o SessionOptions) *Session {
	o.AcceptTypes = slices.Clone(o.AcceptTypes)
	s := &Session{
		endpoint:  e,
		id:        ours.path.NextHop().SessionID,
		path:      ours.path.Last(),
		transport: ours.transport,
		file:      ours.file,
		options:   o,
		direction: o.Direction,
		assembler: msrp.Assembler{MaxSize: e.config.MaxMessageSize},
	}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.changed.L, s.inboxRoom.L = &s.mu, &s.mu
	return s
}

// Direction returns our direction: as negotiated, or as offered until then.
func (s *Session) Direction() Direction {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.direction
}

// Transport returns [mcdata.TCP], [mcdata.TLS] or [mcdata.DataChannel].
func (s *Session) Transport() mcdata.Transport { return s.transport }

// Done is closed when the session ends. [Session.Receive] may still have messages.
func (s *Session) Done() <-chan struct{} { return s.ctx.Done() }

// Err returns why the session ended, or nil if it has not.
func (s *Session) Err() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.err
}

// Close ends the session and fails its pending sends. It does not block:
// responses already given are written in the background, for up to two seconds,
// and [Endpoint.Close] waits for that. Closing again does nothing.
func (s *Session) Close() error {
	s.end(ErrClosed)
	return nil
}

func (s *Session) end(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.endLocked(err)
}

func (s *Session) endLocked(err error) {
	if s.err != nil {
		return
	}
	s.err = err
	s.mustDial = false
	s.assembler = msrp.Assembler{}
	s.abandonSends()
	if s.conn != nil {
		s.conn.remove(s)
	}
	s.endpoint.forget(s)
	s.cancel()
	s.changed.Broadcast()
	s.inboxRoom.Signal()
}

// await returns nil once ready holds, or else why the session or ctx ended. The caller holds s.mu.
func (s *Session) await(ctx context.Context, ready func() bool) error {
	s.waitUntil(ctx, func() bool { return ready() || s.err != nil })
	switch {
	case ready():
		return nil
	case s.err != nil:
		return s.err
	default:
		return context.Cause(ctx)
	}
}

// waitUntil returns once ready holds or ctx ends. The caller holds s.mu.
func (s *Session) waitUntil(ctx context.Context, ready func() bool) {
	if ready() {
		return
	}
	defer context.AfterFunc(ctx, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.changed.Broadcast()
	})()
	for !ready() && ctx.Err() == nil {
		s.changed.Wait()
	}
}
