package client

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

const (
	// requestTimeout is how long the server has to answer.
	requestTimeout = 10 * time.Second
	// registrationLifetime is what the client asks for. It refreshes at half of what it gets.
	registrationLifetime = 10 * time.Minute
	// udpLifetime is shorter, as over UDP only a refresh shows that the server has forgotten us.
	udpLifetime = time.Minute
	// The pauses between attempts to reconnect double within these bounds.
	minBackoff, maxBackoff = 250 * time.Millisecond, 10 * time.Second
	// refusedBackoff keeps a client with an old password from locking its user out.
	refusedBackoff = 15 * time.Minute
)

var errNoAnswer = fmt.Errorf("no answer in %s", requestTimeout)

// link is one connection to the server, with its registration.
type link struct {
	flow      *sipua.Flow
	place     place
	contact   string
	welcome   *wire.Welcome          // nil if the server knows none of our extensions
	etag      atomic.Pointer[string] // of the service authorisation
	asked     time.Duration          // the lifetime to ask for
	lifetime  time.Duration
	restarted bool          // the server has, since the link before
	ready     chan struct{} // closed once the fields above are set

	owesPosition bool
	passedOver   error // why it is not to a server that the profile prefers; nil if it is

	registering sync.Mutex
	series      sipua.Series
	gruu        string // by which a SIP core reaches this device; empty without one

	mediaOnce sync.Once
	endpoint  *media.Endpoint
	mediaErr  error

	refusesChannels atomic.Bool
	fallbackTold    sync.Once
}

// extended is false without a link, too.
func (l *link) extended() bool { return l != nil && l.welcome != nil }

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

func (c *Client) dial(ctx context.Context) (*link, error) {
	l, err := (&walk{client: c}).run(ctx)
	if err != nil {
		return nil, err
	}
	if err := c.adopt(l); err != nil {
		l.close()
		return nil, err
	}
	return l, nil
}

func (c *Client) dialPlace(ctx context.Context, at place) (*link, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, requestTimeout, errNoAnswer)
	defer cancel()
	defer context.AfterFunc(c.open, cancel)()
	profile, l := c.config.Profile, &link{place: at, asked: registrationLifetime, ready: make(chan struct{})}
	if profile.Transport == mcdata.UDP {
		l.asked = udpLifetime
	}
	flow, err := sipua.Dial(ctx, sipua.DialConfig{
		Addr: at.String(), Resolver: c.config.Resolver, Transport: profile.Transport, TLS: profile.tlsConfig(at.Name),
		WrapConn: c.config.WrapConn, Logger: c.config.Logger,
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
	err = c.signOn(ctx, l)
	close(l.ready)
	if err != nil {
		l.close()
		return nil, err
	}
	return l, nil
}

// adopt makes l the client's link, unless Close has looked for one already.
func (c *Client) adopt(l *link) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closing() {
		return errClosed
	}
	// Repeating a position that the server has would pass an old one off as fresh.
	l.owesPosition = c.position != nil && (!c.positionTold || !l.knowsReportedPosition())
	c.link = l
	c.signedOnAt.Store(&l.place)
	close(c.linked)
	return nil
}

// maintain keeps the client registered until it closes.
func (c *Client) maintain(l *link) {
	for {
		c.warnOfStandby(l)
		next, cause := c.hold(l)
		l.close()
		c.mu.Lock()
		c.link, c.linked = nil, make(chan struct{})
		c.mu.Unlock()
		if !c.closing() {
			c.emit(ConnectionChanged{State: Reconnecting, Cause: cause})
		}
		if next == nil {
			next = c.redial()
		} else if c.adopt(next) != nil {
			next.close()
			return
		}
		if l = next; l == nil {
			return
		}
		c.emit(ConnectionChanged{State: Online})
		c.wakeOutbox()
	}
}

// hold returns why the link was lost, and its successor if there is one already.
func (c *Client) hold(l *link) (*link, error) {
	ctx, cancel := context.WithCancelCause(l.flow.Context())
	defer cancel(nil)
	defer context.AfterFunc(c.tasks.Context(), func() { cancel(errClosed) })()
	c.tasks.Go(func() { cancel(c.keepAlive(ctx, l)) })
	if c.config.WatchDirectory && l.extended() {
		c.tasks.Go(func() { c.watchDirectory(l) })
	}
	if !c.config.SendOnly {
		c.tasks.Go(func() { c.restore(l) })
	}
	for lifetime := l.lifetime; ; {
		pause := lifetime / 2
		if l.passedOver != nil {
			pause = min(pause, homingInterval)
		}
		select {
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		case <-time.After(pause):
		}
		if c.closing() {
			continue // a refresh must not follow the goodbye
		}
		var err error
		if lifetime, err = c.refresh(ctx, l); err != nil {
			return nil, err
		}
		if better := c.betterLink(l); better != nil {
			return better, errMovingBack
		}
	}
}

func (l *link) knowsReportedPosition() bool {
	return l.extended() && l.welcome.Self != nil && !userOf(*l.welcome.Self).Reported.IsZero()
}

// restore tells a server that may have restarted what it knew before.
func (c *Client) restore(l *link) {
	c.mu.Lock()
	position := c.position
	c.mu.Unlock()
	if l.owesPosition {
		_ = c.reportPosition(l.flow.Context(), l, *position) // the next report mends a failure
	}
	c.watchAliases(l.flow.Context(), l)
	c.restoreAliases(l)
	if l.restarted {
		c.warnOfLostAlerts(c.user().Domain(), "the server has restarted and forgotten")
	}
}

func (c *Client) redial() *link {
	ctx, told := c.open, false
	for pause := minBackoff; ; {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(pause/2 + rand.N(pause/2)):
		}
		l, err := c.dial(ctx)
		if err == nil {
			return l
		}
		refusal, refused := errors.AsType[*Refusal](err)
		longest := maxBackoff
		if refused && (refusal.Status == sip.StatusUnauthorized || refusal.Status == sip.StatusForbidden) {
			longest = refusedBackoff
		}
		if pause = min(2*pause, longest); refused && !told {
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
