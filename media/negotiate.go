package media

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"github.com/adhoc-mcx/muster/internal/protocol/datachannel"
	"github.com/adhoc-mcx/muster/internal/protocol/msrp"
	"github.com/adhoc-mcx/muster/mcdata"
)

// A setup is a side's role in opening the connection (RFC 6135 §4.2).
type setup string

const (
	active  setup = "active"
	passive setup = "passive"
	actpass setup = "actpass"
)

// discardPort is advertised by a side that does not listen.
const discardPort = 9

// Offer makes a session and its SDP offer: actpass on a data channel or if we
// listen on t, else active.
func (e *Endpoint) Offer(t mcdata.Transport, o SessionOptions) (*Session, []byte, error) {
	if t != mcdata.TCP && t != mcdata.TLS && t != mcdata.DataChannel {
		return nil, nil, fmt.Errorf("MSRP does not run over %q: use tls, tcp or datachannel", t)
	}
	ours := description{transport: t, setup: active, direction: o.Direction}
	if e.listeners[t] != nil || t == mcdata.DataChannel {
		ours.setup = actpass
	}
	var err error
	ours.file, err = offeredFile(o)
	if err != nil {
		return nil, nil, err
	}
	s, offer, err := e.describe(ours, nil, o)
	if err != nil {
		return nil, nil, err
	}
	s.offeredSetup = ours.setup
	if err := e.register(s); err != nil {
		return nil, nil, err
	}
	return s, offer, nil
}

// Offered is what an SDP offer proposes.
type Offered struct {
	Transport mcdata.Transport
	// Direction is the offerer's: with a file, SendOnly is a push and RecvOnly a pull.
	Direction Direction
	File      *File // nil unless a file is offered
}

// ReadOffer lets an answerer look at an offer before it decides. It makes no session.
func ReadOffer(offer []byte) (Offered, error) {
	peer, err := parseDescription(offer)
	if err != nil {
		return Offered{}, fmt.Errorf("unusable SDP offer: %w", err)
	}
	return Offered{peer.transport, peer.direction, peer.file}, nil
}

// Answer makes a session from a peer's SDP offer, and the answer to it. It takes
// the first MSRP stream and declines all others. An unusable offer is an error,
// which SIP expresses as 488.
func (e *Endpoint) Answer(offer []byte, o SessionOptions) (*Session, []byte, error) {
	peer, ours, err := e.considerOffer(offer, o)
	if err != nil {
		return nil, nil, fmt.Errorf("unusable SDP offer: %w", err)
	}
	s, answer, err := e.describe(ours, peer.channel, o)
	if err != nil {
		return nil, nil, err
	}
	s.peer, s.direction, s.mustDial = peer, ours.direction, ours.setup == active
	if peer.file != nil {
		s.file = peer.file.completedBy(ours.file)
	}
	if err := e.register(s); err != nil {
		return nil, nil, err
	}
	return s, answer, nil
}

func (e *Endpoint) considerOffer(offer []byte, o SessionOptions) (peer, ours description, err error) {
	peer, err = parseDescription(offer)
	if err != nil {
		return peer, ours, err
	}
	if peer.channel != nil && o.PreferPassive && e.channelPort == nil {
		peer, err = parseStream(offer, isMSRP)
		if err != nil {
			return peer, ours, fmt.Errorf("%w: we do not listen for one", ErrDataChannelRefused)
		}
	}
	ours = description{transport: peer.transport, setup: passive, before: peer.before, after: peer.after}
	listening := e.listeners[peer.transport] != nil || peer.channel != nil
	switch {
	case peer.setup == passive, peer.setup == actpass && (!o.PreferPassive || !listening):
		ours.setup = active
		if err := o.checkTarget(peer); err != nil {
			return peer, ours, err
		}
	case !listening: // an offerer that states no role is active (RFC 4975 §5.4)
		return peer, ours, fmt.Errorf("the peer wants to connect, but we do not listen on %s", peer.transport)
	}
	ours.direction, err = o.Direction.negotiate(peer.direction)
	if err != nil {
		return peer, ours, err
	}
	ours.file, err = answeredFile(peer.file, o.File, ours.direction)
	return peer, ours, err
}

// SetAnswer completes the negotiation that [Endpoint.Offer] began. The peer may
// have bound and sent already. An unusable answer ends the session.
func (s *Session) SetAnswer(answer []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.offeredSetup == "" {
		return errors.New("the media session awaits no SDP answer")
	}
	if err := s.applyAnswer(answer); err != nil {
		err = fmt.Errorf("unusable SDP answer: %w", err)
		s.endLocked(err)
		return err
	}
	s.offeredSetup = ""
	s.changed.Broadcast()
	if s.bound {
		return nil // even if the peer has sent and left: Receive has its messages
	}
	return s.err
}

func (s *Session) applyAnswer(answer []byte) error {
	peer, err := parseDescription(answer)
	if err == nil && peer.transport != s.transport {
		err = fmt.Errorf("we offered %s, not %s", s.transport, peer.transport)
	}
	if err != nil {
		return s.asRefusal(err)
	}
	direction, err := s.options.Direction.negotiate(peer.direction)
	if err != nil {
		return err
	}
	if peer.setup == active && s.offeredSetup == active {
		return errors.New("both sides are active")
	}
	if err := s.applyAnsweredFile(peer.file); err != nil {
		return err
	}
	if peer.setup != active && !s.bound {
		if err := s.options.checkTarget(peer); err != nil {
			return err
		}
		s.mustDial = s.err == nil
	}
	if s.channel != nil && s.err == nil {
		if err := s.channel.SetAnswer(peer.channel); err != nil {
			return s.asRefusal(err)
		}
	}
	s.peer, s.direction = peer, direction
	if direction == RecvOnly {
		defer s.outboxChanged(s.outbox.oldest())
		for _, m := range s.outbox.withdrawAll() {
			s.complete(m, errReceiveOnly)
		}
	}
	return nil
}

// checkTarget refuses during negotiation an IP address that dial would refuse. A host name
// can be checked only when it is dialled.
func (o SessionOptions) checkTarget(peer description) error {
	if ip, err := netip.ParseAddr(peer.path.NextHop().Host); err == nil && peer.channel == nil {
		return o.checkDial(ip)
	}
	return nil
}

// describe completes our description with our address, and returns a new session and its SDP.
// offered is the peer's data channel if we are answering one, and otherwise nil.
func (e *Endpoint) describe(ours description, offered *datachannel.Description, o SessionOptions) (*Session, []byte, error) {
	if types := strings.Join(o.AcceptTypes, " "); !msrp.Printable(types) {
		return nil, nil, fmt.Errorf("bad accept types %q", types)
	}
	ours.acceptTypes = o.AcceptTypes
	if ours.transport == mcdata.DataChannel {
		return e.describeChannel(ours, offered, o)
	}
	uri, err := e.newURI(ours, o)
	if err != nil {
		return nil, nil, err
	}
	ours.path = uri.Path()
	if e.relays(ours, o) {
		ours.path = e.pathThroughRelay(uri, ours.transport)
	}
	if uri.Secure && ours.setup != active {
		ours.fingerprints = []string{e.fingerprint}
	}
	text, err := ours.marshal()
	if err != nil {
		return nil, nil, err
	}
	return e.newSession(ours, o), text, nil
}

func (e *Endpoint) newURI(ours description, o SessionOptions) (msrp.URI, error) {
	uri := msrp.URI{Secure: ours.transport == mcdata.TLS, Port: discardPort, SessionID: msrp.NewID()}
	l := e.listeners[ours.transport]
	if l != nil && !l.address.Addr().Unmap().IsUnspecified() {
		uri.Host = l.address.Addr().Unmap().String()
	}
	uri.Host = strings.Trim(cmp.Or(e.config.Host, uri.Host, o.Host), "[]")
	if ours.setup == active {
		uri.Host = cmp.Or(uri.Host, "127.0.0.1") // nobody dials it
	} else {
		uri.Port = cmp.Or(e.config.Ports[ours.transport], l.address.Port())
	}
	switch {
	case uri.Host == "":
		return uri, fmt.Errorf("media listens on the wildcard %s: set a host to advertise", l.address)
	case !msrp.ValidHost(uri.Host):
		return uri, fmt.Errorf("bad media host %q", uri.Host)
	}
	return uri, nil
}
