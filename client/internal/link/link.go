// Package link is the client's connection to its server. It turns the typed requests of the
// package wire into SIP, and the answers into bodies or errors.
//
// A [Link] is one connection, and is not changed once it is signed on. [Current] holds the link
// that is in use, under its own lock. The package registration makes links and replaces them.
package link

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync/atomic"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/internal/protocol/locate"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// RequestTimeout is how long the server has to answer.
const RequestTimeout = 10 * time.Second

// ErrNoAnswer is the cause when [RequestTimeout] has passed.
var ErrNoAnswer = fmt.Errorf("no answer in %s", RequestTimeout)

// Config says how to reach a server, and as whom.
type Config struct {
	PublicID  mcdata.UserID // the SIP identity
	PSI       mcdata.UserID // the server's SIP URI
	Username  string
	Password  func() string
	Transport mcdata.Transport // of SIP
	Media     mcdata.Transport // of MSRP
	TLS       func(serverName string) *tls.Config

	Resolver *net.Resolver
	WrapConn func(net.Conn) net.Conn
	Logger   *slog.Logger

	// Handler takes each request outside a dialog, on the connection's reader.
	Handler func(*Link, *sipua.Request)
}

// Link is one connection to a server.
type Link struct {
	device  *device.Device
	config  Config
	server  locate.Target
	flow    *sipua.Flow
	contact string

	signedOn chan struct{}                // closed once the sign-on has succeeded or failed
	welcome  atomic.Pointer[wire.Welcome] // nil if the server knows none of our extensions

	media mediaPlane
}

// Dial connects to a server. The caller signs on, and then calls [Link.FinishSignOn].
func Dial(ctx context.Context, d *device.Device, config Config, server locate.Target) (*Link, error) {
	l := &Link{device: d, config: config, server: server, signedOn: make(chan struct{})}
	flow, err := sipua.Dial(ctx, sipua.DialConfig{
		Addr: server.String(), Resolver: config.Resolver, Transport: config.Transport, TLS: config.TLS(server.Name),
		WrapConn: config.WrapConn, Logger: config.Logger, Username: config.Username, Password: config.Password(),
		Handler: func(req *sipua.Request) { config.Handler(l, req) },
	})
	if _, untrusted := errors.AsType[x509.UnknownAuthorityError](err); untrusted {
		err = fmt.Errorf("its certificate is from an authority that this profile does not trust; enrol again, or give it with enroll --ca: %w", err)
	}
	if err != nil {
		return nil, l.Unreachable(err)
	}
	l.flow, l.contact = flow, flow.ContactURI(config.PublicID.Name())
	return l, nil
}

// FinishSignOn records what the server has said of itself, which may be nil, and ends [Link.AwaitSignOn].
func (l *Link) FinishSignOn(welcome *wire.Welcome) {
	l.welcome.Store(welcome)
	close(l.signedOn)
}

// AwaitSignOn is for the handler of an invitation, which may overtake the answer to the sign-on.
func (l *Link) AwaitSignOn() { <-l.signedOn }

// Extended reports whether the server knows Muster's extensions. It is false for a nil link.
func (l *Link) Extended() bool { return l != nil && l.welcome.Load() != nil }

// Welcome returns what an extended server has said of itself.
func (l *Link) Welcome() *wire.Welcome { return l.welcome.Load() }

// ReportTimeout is how long an extended server has for its report on a short message.
func (l *Link) ReportTimeout() time.Duration {
	const grace = 5 * time.Second
	return time.Duration(l.Welcome().ReportAfter)*time.Millisecond + grace
}

// Context ends with the connection, and its cause says why.
func (l *Link) Context() context.Context { return l.flow.Context() }

// ContactURI returns the URI at which this device is reached over the link.
func (l *Link) ContactURI() string { return l.contact }

// Contact returns the Contact header of a dialog of a service.
func (l *Link) Contact(service wire.Service) string {
	return "<" + l.contact + ">" + service.Features()
}

// Unreachable returns the error for a failure to reach this link's server.
func (l *Link) Unreachable(cause error) error {
	return fault.Unreachable{Server: l.server.String(), Cause: cause}
}

// Close ends the connection and its media sessions, and waits for its handlers.
func (l *Link) Close() {
	l.flow.Close()
	l.flow.Wait()
	l.media.close()
}
