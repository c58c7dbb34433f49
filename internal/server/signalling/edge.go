// Package signalling is the server's SIP edge. It turns SIP requests into the typed ones of
// package wire, turns refusals and bodies into SIP responses, and sends the server's own
// requests. The packages that hold the rules see no SIP header.
//
// It owns the listeners and the media endpoint. A method that waits, or that reads a body, is
// called without the state lock, and its comment says so. The others only queue what they send.
package signalling

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"net/netip"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/server/config"
	"github.com/adhoc-mcx/muster/internal/server/monitor"
	"github.com/adhoc-mcx/muster/internal/server/statelock"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// Setup is what an [Edge] is made from.
type Setup struct {
	Config      config.Config
	Certificate tls.Certificate
	WrapConn    func(net.Conn) net.Conn // may be nil
	Logger      *slog.Logger
	Lock        *statelock.Lock
	Counters    *monitor.Counters
}

// Edge sends and receives SIP for one server, and negotiates its media.
type Edge struct {
	setup Setup
	lock  *statelock.Lock
	psi   string
	media *media.Endpoint

	headers map[headerKey][]sip.Header // guarded by the state lock
}

// Handler takes a request, and must answer it now or later. It runs on the
// connection's reader, without the state lock, and must not wait for the network.
type Handler func(*Request)

// Open starts the media plane.
func Open(setup Setup) (*Edge, error) {
	settings := setup.Config.Media
	endpoint, err := media.NewEndpoint(media.Config{
		TCPAddr: settings.TCPListen, TLSAddr: settings.TLSListen, DataChannelAddr: settings.DataChannelListen,
		Host: setup.Config.MediaHost(), Ports: settings.AdvertisedPorts(), Relay: settings.Relay,
		Certificate: &setup.Certificate, WrapConn: setup.WrapConn, Logger: setup.Logger,
	})
	if err != nil {
		return nil, err
	}
	return &Edge{setup: setup, lock: setup.Lock, psi: setup.Config.PSI(), media: endpoint, headers: map[headerKey][]sip.Header{}}, nil
}

// Close ends the media plane. It is called without the lock.
func (e *Edge) Close() error { return e.media.Close() }

// Listener takes SIP connections until it is closed.
type Listener interface {
	Addr() netip.AddrPort
	// Close ends every connection and waits for their handlers, so it is called without the lock.
	Close()
}

// ListenForClients opens the SIP port. It is called without the lock.
func (e *Edge) ListenForClients(handler Handler) (Listener, error) {
	settings := e.setup.Config.SIP
	return e.listen(handler, sipua.ListenConfig{
		Addr: settings.Listen, Advertise: settings.Advertised(), Transport: settings.Transport,
		TLS: &tls.Config{Certificates: []tls.Certificate{e.setup.Certificate}},
	})
}

// ListenForPartners opens the port for partner systems. It is called without the lock. It leaves
// the peer's certificate to the handler, so that a stranger can be told why it is refused.
func (e *Edge) ListenForPartners(addr string, handler Handler) (Listener, error) {
	return e.listen(handler, sipua.ListenConfig{
		Addr: addr, Transport: mcdata.TLS,
		TLS: &tls.Config{Certificates: []tls.Certificate{e.setup.Certificate}, ClientAuth: tls.RequestClientCert},
	})
}

func (e *Edge) listen(handler Handler, settings sipua.ListenConfig) (Listener, error) {
	settings.Handler, settings.WrapConn, settings.Logger = e.adapt(handler), e.setup.WrapConn, e.setup.Logger
	listener, err := sipua.Listen(settings)
	if err != nil {
		return nil, err
	}
	return listener, nil
}

// DialPartner connects to a partner's server, and verifies it. It is called without the lock.
func (e *Edge) DialPartner(ctx context.Context, terms config.Partner, handler Handler) (Link, error) {
	flow, err := sipua.Dial(ctx, sipua.DialConfig{
		Addr: terms.Address, Transport: mcdata.TLS, Handler: e.adapt(handler), WrapConn: e.setup.WrapConn, Logger: e.setup.Logger,
		TLS: &tls.Config{ServerName: terms.Domain, RootCAs: terms.Roots(), Certificates: []tls.Certificate{e.setup.Certificate}},
	})
	return Link{flow}, err
}

func (e *Edge) adapt(handler Handler) sipua.Handler {
	return func(req *sipua.Request) { handler(&Request{edge: e, sip: req}) }
}
