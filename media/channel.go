package media

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/pion/sdp/v3"

	"github.com/adhoc-mcx/muster/internal/protocol/datachannel"
	"github.com/adhoc-mcx/muster/internal/protocol/msrp"
	"github.com/adhoc-mcx/muster/mcdata"
)

// An ICEServer is a STUN or TURN server.
type ICEServer struct {
	URL                string // such as "stun:192.0.2.1:3478" or "turn:turn.example.org"
	Username, Password string // for TURN
}

func (e *Endpoint) listenForChannels() (err error) {
	if e.config.DataChannelAddr == "" {
		return nil
	}
	e.channelPort, err = datachannel.Listen(e.config.DataChannelAddr, e.config.Logger)
	if err != nil {
		return fmt.Errorf("media over data channels: %w", err)
	}
	return nil
}

// parseChannel keeps the strongest of the peer's fingerprints (RFC 8122 §5.1).
func parseChannel(session []sdp.Attribute, stream *sdp.MediaDescription) (*datachannel.Description, error) {
	d, err := datachannel.Parse(session, stream)
	if err != nil {
		return nil, err
	}
	for _, hash := range fingerprintHashes {
		uses := func(fingerprint string) bool {
			return strings.HasPrefix(strings.ToUpper(fingerprint), hash.String()+" ")
		}
		if i := slices.IndexFunc(d.Fingerprints, uses); i >= 0 {
			d.Fingerprints = d.Fingerprints[i : i+1]
			return d, nil
		}
	}
	return nil, errFingerprintHash
}

func (e *Endpoint) describeChannel(ours description, offered *datachannel.Description, o SessionOptions) (*Session, []byte, error) {
	config, err := e.channelConfig(o)
	if err != nil {
		return nil, nil, err
	}
	var channel *datachannel.Channel
	if offered == nil {
		channel, ours.channel, err = datachannel.Offer(config)
	} else {
		channel, ours.channel, err = datachannel.Answer(config, offered)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("set up a data channel: %w", err)
	}
	address := channel.Advertised()
	ours.path = msrp.URI{Host: address.Addr().String(), Port: address.Port(), SessionID: msrp.NewID()}.ChannelPath()
	text, err := ours.marshal()
	if err != nil {
		return nil, nil, errors.Join(err, channel.Close())
	}
	s := e.newSession(ours, o)
	s.channel = channel
	return s, text, nil
}

// channelConfig chooses our address as newURI does, but skips host names, because an ICE
// candidate must be an IP address.
func (e *Endpoint) channelConfig(o SessionOptions) (datachannel.Config, error) {
	config := datachannel.Config{
		Shared: e.channelPort, Forwarded: e.config.Ports[mcdata.DataChannel],
		Local: hostIP(o.Host), Only: o.DialOnly, Timeout: e.timeout, Logger: e.config.Logger,
	}
	for _, server := range e.config.ICEServers {
		config.Servers = append(config.Servers, datachannel.Server(server))
	}
	switch port := e.channelPort; {
	case port == nil:
		config.Local = cmp.Or(config.Local, netip.AddrFrom4([4]byte{127, 0, 0, 1}))
	case !port.Addr().Addr().IsUnspecified() || !config.Local.IsValid():
		config.Local = port.Addr().Addr()
	}
	config.Advertised = cmp.Or(hostIP(e.config.Host), config.Local)
	if config.Advertised.IsUnspecified() {
		return config, errors.New("data channels listen on a wildcard: set an IP address to advertise")
	}
	return config, nil
}

// hostIP returns the zero address for a name.
func hostIP(host string) netip.Addr {
	ip, _ := netip.ParseAddr(strings.Trim(host, "[]"))
	return ip.Unmap()
}

// asRefusal wraps the error about an unusable answer in [ErrDataChannelRefused], if we
// offered a data channel.
func (s *Session) asRefusal(err error) error {
	if s.channel == nil {
		return err
	}
	return fmt.Errorf("%w: %w", ErrDataChannelRefused, err)
}

// runChannel owns the session's data channel until it is open and a conn takes it over.
func (s *Session) runChannel() {
	if err := s.channel.Open(s.ctx); err != nil {
		s.end(fmt.Errorf("open the data channel: %w", s.explainChannelError(err)))
		s.channel.Close()
		return
	}
	c := s.endpoint.startConn(mcdata.DataChannel, s.channel, s.channel, func() {})
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.conn == nil && !s.attach(c):
		c.shutdown()
		s.endLocked(ErrClosed)
	case s.mustDial && !s.bound:
		s.bind()
	}
}

// explainChannelError checks whether a data channel failed because of a wrong fingerprint,
// which pion does not report.
func (s *Session) explainChannelError(err error) error {
	certificate := s.channel.PeerCertificate()
	s.mu.Lock()
	defer s.mu.Unlock()
	if certificate != nil && s.peer.channel != nil {
		if mismatch := checkFingerprints(s.peer.channel.Fingerprints, certificate); mismatch != nil {
			return mismatch
		}
	}
	return connectionError(err)
}

func (s *Session) awaitChannel(ctx context.Context) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.await(ctx, func() bool { return s.offeredSetup == "" }); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeoutCause(ctx, s.endpoint.timeout, ErrTimeout)
	defer cancel()
	if err := s.await(ctx, func() bool { return s.bound }); err != nil {
		s.endLocked(fmt.Errorf("connect the data channel: %w", err))
		return s.err
	}
	return nil
}
