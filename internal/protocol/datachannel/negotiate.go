// Package datachannel sets up one WebRTC data channel for MSRP (RFC 8873) with pion, and
// presents it as a [net.Conn]. It owns the channel's SDP and UDP port. The SDP holds all
// candidates: there is no trickle ICE.
//
// Channel.mu guards the remote addresses that a channel has reserved, and whether it is
// closed. It is taken before Port.mu, which guards the addresses in use on a port.
package datachannel

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"time"

	"github.com/pion/ice/v4"
	"github.com/pion/interceptor"
	"github.com/pion/sdp/v3"
	"github.com/pion/webrtc/v4"
)

const (
	keepAliveInterval = 2 * time.Second
	// maxChecks is the number of ICE connectivity checks. It keeps an answerer's NAT binding
	// open for the 200 seconds in which a user may accept the session.
	maxChecks = 1000
)

// A Server is a STUN or TURN server.
type Server struct{ URL, Username, Password string }

// Config describes our side of a channel.
type Config struct {
	// Shared is the port to use. If it is nil, or taken by another channel to
	// the same peer, the channel opens one of its own on Local.
	Shared *Port
	Local  netip.Addr
	// Advertised is the address of our host candidate.
	Advertised netip.Addr
	// Forwarded, if not 0, is advertised in place of Shared's own port.
	Forwarded uint16
	// Only, if valid, is the only remote candidate address that is used.
	Only    netip.Addr
	Servers []Server
	// Timeout bounds gathering, and the silence of a connected peer.
	Timeout time.Duration
	Logger  *slog.Logger
}

// Offer makes a channel, and our description of it. [Channel.SetAnswer] comes next.
func Offer(config Config) (*Channel, *Description, error) {
	c := newChannel(config)
	ours := &Description{label: `"mcdata"`, mid: "0"}
	if err := c.offer(ours); err != nil {
		return nil, nil, errors.Join(err, c.Close())
	}
	return c, ours, nil
}

// Answer makes the channel that peer offers, and our description of it.
func Answer(config Config, peer *Description) (*Channel, *Description, error) {
	c := newChannel(config)
	ours := &Description{stream: peer.stream, label: peer.label}
	if err := c.answer(ours, *peer); err != nil {
		return nil, nil, errors.Join(err, c.Close())
	}
	ours.mid = peer.mid
	return c, ours, nil
}

func newChannel(config Config) *Channel {
	c := &Channel{config: config, port: config.Shared, opened: make(chan struct{})}
	c.ctx, c.fail = context.WithCancelCause(context.Background())
	return c
}

func (c *Channel) offer(ours *Description) error {
	if err := c.create(ours.stream, webrtc.DTLSRoleClient); err != nil {
		return err
	}
	offer, err := c.connection.CreateOffer(nil)
	if err != nil {
		return err
	}
	return c.gather(offer, ours)
}

func (c *Channel) answer(ours *Description, peer Description) error {
	if c.port != nil && !c.reserveRemoteAddrs(&peer) {
		c.port = nil
	}
	// With a=setup:actpass, choose the DTLS role that makes the stream ID the offerer's. The
	// DTLS client owns the even IDs (RFC 8864 §6.1).
	role := webrtc.DTLSRoleServer
	peer.setup = cmp.Or(peer.setup, "active")
	if peer.setup == "passive" || peer.setup == "actpass" && peer.stream%2 == 1 {
		role = webrtc.DTLSRoleClient
	}
	if err := c.create(peer.stream, role); err != nil {
		return err
	}
	if err := c.setRemote(webrtc.SDPTypeOffer, peer); err != nil {
		return err
	}
	answer, err := c.connection.CreateAnswer(nil)
	if err != nil {
		return err
	}
	return c.gather(answer, ours)
}

// SetAnswer starts connecting the channel that [Offer] made.
func (c *Channel) SetAnswer(answer *Description) error {
	peer := *answer
	peer.setup = cmp.Or(peer.setup, "passive") // RFC 4145 §4.1
	switch {
	case peer.stream != c.stream:
		return fmt.Errorf("we offered the data channel %d, not %d", c.stream, peer.stream)
	case !c.reserveRemoteAddrs(&peer):
		return errors.New("another data channel runs between the same two ports")
	}
	return c.setRemote(webrtc.SDPTypeAnswer, peer)
}

func (c *Channel) reserveRemoteAddrs(peer *Description) bool {
	var addresses []netip.AddrPort
	for _, candidate := range peer.candidates {
		if a := address(candidate); c.allows(a.Addr()) {
			addresses = append(addresses, a)
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed || !c.port.reserve(addresses) {
		return false
	}
	c.reserved = addresses
	return true
}

func (c *Channel) allows(ip netip.Addr) bool {
	return !c.config.Only.IsValid() || bareAddr(ip) == bareAddr(c.config.Only)
}

func (c *Channel) setRemote(kind webrtc.SDPType, peer Description) error {
	text, err := peer.forPion()
	if err != nil {
		return err
	}
	return c.connection.SetRemoteDescription(webrtc.SessionDescription{Type: kind, SDP: text})
}

func (c *Channel) create(stream uint16, answering webrtc.DTLSRole) (err error) {
	if c.port == nil {
		c.port, err = Listen(netip.AddrPortFrom(c.config.Local, 0).String(), c.config.Logger)
		if err != nil {
			return err
		}
	}
	settings := c.settings()
	if err := settings.SetAnsweringDTLSRole(answering); err != nil {
		return err
	}
	var servers []webrtc.ICEServer
	for _, s := range c.config.Servers {
		servers = append(servers, webrtc.ICEServer{URLs: []string{s.URL}, Username: s.Username, Credential: s.Password})
	}
	api := webrtc.NewAPI(webrtc.WithSettingEngine(settings),
		webrtc.WithMediaEngine(&webrtc.MediaEngine{}), webrtc.WithInterceptorRegistry(&interceptor.Registry{}))
	c.connection, err = api.NewPeerConnection(webrtc.Configuration{ICEServers: servers})
	if err != nil {
		return err
	}
	c.stream = stream
	channel, err := c.connection.CreateDataChannel("", &webrtc.DataChannelInit{Negotiated: new(true), ID: &stream, Protocol: new(subprotocol)})
	if err != nil {
		return err
	}
	c.watch(channel)
	return nil
}

func (c *Channel) settings() webrtc.SettingEngine {
	s := webrtc.SettingEngine{LoggerFactory: pionLoggers(c.config.Logger)}
	s.DetachDataChannels()
	s.EnableDataChannelBlockWrite(true)
	s.SetSCTPMaxMessageSize(maxMessageSize)
	s.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	s.SetICEUDPMux(advertisedMux{c.port.mux, c.port.Addr(), c.Advertised()})
	s.SetIncludeLoopbackCandidate(true)
	s.SetNetworkTypes([]webrtc.NetworkType{webrtc.NetworkTypeUDP4})
	if !bareAddr(c.config.Advertised).Is4() {
		s.SetNetworkTypes([]webrtc.NetworkType{webrtc.NetworkTypeUDP6})
	}
	s.SetIPFilter(func(ip net.IP) bool { return ip.Equal(c.config.Local.AsSlice()) })
	// The filter also applies to peer-reflexive candidates.
	s.SetRemoteIPFilter(func(ip net.IP) bool {
		remote, _ := netip.AddrFromSlice(ip)
		return c.allows(remote)
	})
	s.SetPrflxAcceptanceMinWait(0)
	s.SetICEMaxBindingRequests(maxChecks)
	// ICE gets no failure timeout, because only the caller knows when the peer has received our
	// answer.
	s.SetICETimeouts(c.config.Timeout, 0, min(keepAliveInterval, c.config.Timeout/10))
	return s
}

// gather fills in our description from pion's, with the candidates that are gathered before
// the timeout.
func (c *Channel) gather(local webrtc.SessionDescription, ours *Description) error {
	complete := webrtc.GatheringCompletePromise(c.connection)
	if err := c.connection.SetLocalDescription(local); err != nil {
		return err
	}
	select {
	case <-complete:
	case <-time.After(c.config.Timeout):
	}
	var session sdp.SessionDescription
	if err := session.UnmarshalString(c.connection.LocalDescription().SDP); err != nil {
		return err
	}
	ours.tlsID = rand.Text()
	return ours.read(session.Attributes, session.MediaDescriptions[0].Attributes)
}
