package client

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/sipua"
	"github.com/adhoc-mcx/muster/internal/wire"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

const (
	// requestTimeout is how long the server has to answer.
	requestTimeout = 10 * time.Second
	// registrationLifetime is what the client asks for. It refreshes at half of what it gets.
	registrationLifetime = 10 * time.Minute
	// The pauses between attempts to reconnect double within these bounds.
	minBackoff, maxBackoff = 250 * time.Millisecond, 10 * time.Second
)

var errNoAnswer = fmt.Errorf("no answer in %s", requestTimeout)

// link is one connection to the server, with its registration.
type link struct {
	flow     *sipua.Flow
	contact  string
	welcome  *wire.Welcome // nil if the server knows none of our extensions
	lifetime time.Duration
	ready    chan struct{} // closed once the fields above are set

	registering sync.Mutex
	series      sipua.Series

	mediaOnce sync.Once
	endpoint  *media.Endpoint
	mediaErr  error
}

func (l *link) extended() bool { return l.welcome != nil }

// extension returns nil for a server that would not understand it.
func (l *link) extension(e wire.Extension) *wire.Extension {
	if !l.extended() {
		return nil
	}
	return &e
}

func (l *link) close() {
	l.flow.Close()
	l.flow.Wait()
	l.mediaOnce.Do(func() { l.mediaErr = sipua.ErrClosed })
	if l.endpoint != nil {
		_ = l.endpoint.Close() // its sessions' owners see them end
	}
}

// mediaEndpoint listens only once a session needs it, and only on the address that reaches the server.
func (c *Client) mediaEndpoint(l *link) (*media.Endpoint, error) {
	l.mediaOnce.Do(func() {
		config := media.Config{ClientTLS: c.config.Profile.tlsConfig(), Logger: c.config.Logger}
		if addr := netip.AddrPortFrom(l.flow.Local().Addr(), 0).String(); c.config.Profile.mediaTransport() == mcdata.TLS {
			config.TLSAddr = addr
		} else {
			config.TCPAddr = addr
		}
		l.endpoint, l.mediaErr = media.NewEndpoint(config)
	})
	return l.endpoint, l.mediaErr
}

func (c *Client) dial(ctx context.Context) (*link, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, requestTimeout, errNoAnswer)
	defer cancel()
	profile, l := c.config.Profile, &link{ready: make(chan struct{})}
	flow, err := sipua.Dial(ctx, sipua.DialConfig{
		Addr: profile.Server, Transport: profile.Transport, TLS: profile.tlsConfig(), Logger: c.config.Logger,
		Username: cmp.Or(profile.Username, profile.publicID().Name()), Password: c.config.Keys.Secrets().Password,
		Handler: func(req *sipua.Request) { c.handle(l, req) },
	})
	if _, untrusted := errors.AsType[x509.UnknownAuthorityError](err); untrusted {
		err = fmt.Errorf("its certificate is from an authority that this profile does not trust; enrol again, or give it with enroll --ca: %w", err)
	}
	if err != nil {
		return nil, c.unreachable(err)
	}
	l.flow, l.contact = flow, flow.ContactURI(profile.publicID().Name())
	if l.lifetime, err = c.register(ctx, l, registrationLifetime); err == nil {
		err = c.authorise(ctx, l)
	}
	close(l.ready)
	if err != nil {
		l.close()
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.link = l
	close(c.linked)
	return l, nil
}

// register returns the lifetime that the server grants.
func (c *Client) register(ctx context.Context, l *link, lifetime time.Duration) (time.Duration, error) {
	l.registering.Lock()
	defer l.registering.Unlock()
	identity := c.config.Profile.publicID()
	res, err := c.do(ctx, l, sipua.Outgoing{
		Method: sip.REGISTER, Target: "sip:" + identity.Domain(), To: string(identity), Series: &l.series,
		Contact: "<" + l.contact + ">" + wire.RegisterFeatures,
		Headers: []sip.Header{sip.NewHeader("Expires", fmt.Sprint(int(lifetime.Seconds())))},
	})
	if refusal, ok := errors.AsType[*Refusal](err); ok && refusal.Code == 0 {
		refusal.Text = fmt.Sprintf("%s could not register; check the user and the password, or enrol again: %s", identity, refusal.Text)
	}
	if err != nil {
		return 0, err
	}
	granted := cmp.Or(res.Expires(), &lifetime)
	for _, contact := range res.Contacts() {
		if contact.URI == l.contact && contact.Expires != nil {
			granted = contact.Expires
		}
	}
	return max(*granted, time.Second), nil
}

// authorise is service authorisation (TS 24.282 §7.3.3). A server that does not
// take the PUBLISH at all may have authorised the registration, so only a
// refusal with a code that says otherwise counts.
func (c *Client) authorise(ctx context.Context, l *link) error {
	profile := c.config.Profile
	res, err := c.request(ctx, l, sip.PUBLISH, wire.ServiceMCData, wire.Body{
		Info:      &wire.Info{ClientID: profile.ClientID},
		Settings:  &wire.Settings{ClientID: profile.ClientID},
		Extension: &wire.Extension{Hello: &wire.Hello{SendOnly: c.config.SendOnly, Media: profile.mediaTransport(), InEmergency: c.InEmergency()}},
	}, sip.NewHeader("Event", "poc-settings"), sipua.Forever)
	if _, refused := errors.AsType[*Refusal](err); refused &&
		!refusedWith(err, mcdata.WarnAuthorisationFailed, mcdata.WarnUserUnknown, mcdata.WarnTooManyDevices) {
		return nil
	}
	if l.welcome = res.Extras().Welcome; l.extended() && l.welcome.Self != nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.aliases.active, c.aliases.known = l.welcome.Self.Aliases, true
	}
	return err
}

// maintain keeps the client registered until it closes.
func (c *Client) maintain(l *link) {
	for {
		cause := c.hold(l)
		l.close()
		c.mu.Lock()
		c.link, c.linked = nil, make(chan struct{})
		closing := c.closing
		c.mu.Unlock()
		if closing {
			return
		}
		c.emit(ConnectionChanged{State: Reconnecting, Cause: cause})
		if l = c.redial(); l == nil {
			return
		}
		c.emit(ConnectionChanged{State: Online})
	}
}

// hold returns why the link was lost.
func (c *Client) hold(l *link) error {
	ctx, cancel := context.WithCancel(l.flow.Context())
	defer cancel()
	defer context.AfterFunc(c.tasks.Context(), cancel)()
	if !c.config.SendOnly {
		c.tasks.Go(func() { c.restore(l) })
	}
	for lifetime := l.lifetime; ; {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(lifetime / 2):
		}
		var err error
		if lifetime, err = c.register(ctx, l, registrationLifetime); err != nil {
			return err
		}
	}
}

// restore tells a server that may have restarted what it knew before.
func (c *Client) restore(l *link) {
	c.mu.Lock()
	position := c.position
	c.mu.Unlock()
	if position != nil {
		_ = c.reportPosition(l.flow.Context(), l, *position) // the next report mends a failure
	}
	c.watchAliases(l.flow.Context(), l)
}

func (c *Client) redial() *link {
	ctx, told := c.tasks.Context(), false
	for pause := minBackoff; ; pause = min(2*pause, maxBackoff) {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(pause/2 + rand.N(pause/2)):
		}
		l, err := c.dial(ctx)
		if err == nil {
			return l
		}
		if _, refused := errors.AsType[*Refusal](err); refused && !told {
			told = true
			c.emit(ConnectionChanged{State: Offline, Cause: err})
		}
	}
}

// online returns the link, or an error if there is none now.
func (c *Client) online() (*link, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.link == nil {
		return nil, c.unreachable(errors.New("there is no connection"))
	}
	return c.link, nil
}
