// Package registration keeps the client signed on: it picks a server, registers, asks for
// service authorisation, refreshes both, notices a dead link, and connects again.
//
// After the first sign-on, one goroutine owns the registration. Other parts of the
// client find its link in [link.Current].
package registration

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/google/uuid"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/keys"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// The pauses between attempts to reconnect double within these bounds. The upper
	// one is short, so that a client is back within 3 s of its server, however long that was down.
	minBackoff, maxBackoff = 250 * time.Millisecond, 2 * time.Second
	// busyBackoff is the upper bound while a server is up and turns clients away, as in overload.
	busyBackoff = 10 * time.Second
	// refusedBackoff keeps a client with an old password from locking its user out.
	refusedBackoff = 15 * time.Minute
)

// Config says where to sign on, and ties the registration to the rest of the client.
type Config struct {
	Link    link.Config
	Servers []string // in the order of preference
	Login   Login
	Keyring *keys.Keyring

	// InEmergency and Groups give what the client tells the server of itself at each sign-on.
	InEmergency func() bool
	Groups      func() []mcdata.GroupID
	// Busy reports whether something is under way that another server would not know.
	Busy func() bool
	// Backlogged reports whether the client has stopped reading, because the program is behind.
	Backlogged func() bool

	Observer Observer
}

// Observer follows the registration.
type Observer interface {
	// Welcomed is called before a link to Muster's server comes into use.
	Welcomed(*wire.Welcome)
	// SignedOn is called as a link comes into use. The function that it returns is
	// called after the user has been told, and must not block.
	SignedOn(l *link.Link, serverRestarted bool) (restore func())
	Reconnecting(cause error)
	Reconnected()
	// Refused is called once in an outage, if the server turns the client away.
	Refused(cause error)
}

// Manager keeps one client signed on.
type Manager struct {
	device   *device.Device
	config   Config
	current  *link.Current
	instance string // the same on each link, which tells the server that a new one replaces the old

	serverInstance string                  // changes when the server restarts; only the signing-on goroutine uses it
	active         atomic.Pointer[binding] // whose link is in use, for SignOff
}

// New returns a manager that is not signed on yet.
func New(d *device.Device, current *link.Current, config Config) *Manager {
	return &Manager{device: d, config: config, current: current, instance: uuid.NewString()}
}

// SignOn makes the first link. The caller then runs keep in a goroutine, which holds the
// client signed on until it closes. A device that stays waits for a server that is down.
func (m *Manager) SignOn(ctx context.Context) (keep func(), err error) {
	b, err := m.connect(ctx)
	for pause := minBackoff; m.device.Stay && errors.Is(err, fault.ErrUnreachable); pause = min(2*pause, longestBackoff(err)) {
		select {
		case <-ctx.Done():
			return nil, err
		case <-m.device.Context().Done():
			return nil, fault.ErrClosed
		case <-time.After(jittered(pause)):
		}
		b, err = m.connect(ctx)
	}
	if err != nil {
		return nil, err
	}
	return func() { m.keep(b) }, nil
}

// SignOff unregisters, and closes the link. The function leave comes first, and may use the link.
// The client must be closing, so that no other link takes its place.
func (m *Manager) SignOff(leave func(context.Context)) {
	if _, err := m.current.Get(); err != nil {
		return
	}
	b := m.active.Load()
	leaving, cancel := context.WithTimeout(b.link.Context(), device.CloseTimeout)
	defer cancel()
	leave(leaving)
	// Over UDP only the unregistration tells the server, so it gets its own time.
	last, cancelLast := context.WithTimeout(b.link.Context(), device.CloseTimeout)
	defer cancelLast()
	b.logOff(last)
	_, _ = m.register(last, b, 0)
	b.link.Close()
}

func (m *Manager) connect(ctx context.Context) (*binding, error) {
	b, err := (&failover{manager: m}).run(ctx)
	if err != nil {
		return nil, err
	}
	return b, m.use(b)
}

// use puts a binding's link into use, or closes it if the client is closing.
func (m *Manager) use(b *binding) error {
	m.active.Store(b)
	if err := m.current.Set(b.link); err != nil {
		b.link.Close()
		return err
	}
	b.restore = m.config.Observer.SignedOn(b.link, b.serverRestarted)
	return nil
}

func (m *Manager) keep(b *binding) {
	for {
		if b.preferredFailure != nil {
			m.device.Warn("you are on the fallback %s, and may not reach those who are on another server: %v", b.server, b.preferredFailure)
		}
		b.restore()
		next, cause := m.hold(b)
		b.link.Close()
		m.current.Clear()
		if !m.device.Closing() {
			m.config.Observer.Reconnecting(cause)
		}
		if next == nil {
			next = m.reconnect()
		} else if err := m.use(next); err != nil {
			return
		}
		if next == nil {
			return
		}
		b = next
		m.config.Observer.Reconnected()
	}
}

// hold refreshes a binding until its link is lost, and returns the cause. If it gives
// the link up for one to a preferred server, it returns that binding too.
func (m *Manager) hold(b *binding) (next *binding, cause error) {
	ctx, cancel := context.WithCancelCause(b.link.Context())
	defer cancel(nil)
	defer context.AfterFunc(m.device.Tasks.Context(), func() { cancel(fault.ErrClosed) })()
	m.device.Tasks.Go(func() { cancel(m.keepAlive(ctx, b)) })
	for lifetime := b.granted; ; {
		pause := lifetime / 2
		if b.preferredFailure != nil {
			pause = min(pause, failbackInterval)
		}
		select {
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		case <-time.After(pause):
		}
		if m.device.Closing() {
			continue // a refresh must not follow the unregistration
		}
		var err error
		if lifetime, err = m.refresh(ctx, b); err != nil {
			return nil, err
		}
		preferred := m.failBack(b)
		if preferred != nil {
			return preferred, errFailingBack
		}
	}
}

// reconnect tries until it is signed on. It returns nil if the client closes first.
func (m *Manager) reconnect() *binding {
	ctx, toldOfRefusal := m.device.Context(), false
	for pause := minBackoff; ; {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(jittered(pause)):
		}
		b, err := m.connect(ctx)
		if err == nil {
			return b
		}
		pause = min(2*pause, longestBackoff(err))
		if fault.AsRefusal(err) != nil && !toldOfRefusal {
			toldOfRefusal = true
			m.config.Observer.Refused(err)
		}
	}
}

func longestBackoff(failure error) time.Duration {
	switch refusal := fault.AsRefusal(failure); {
	case refusal == nil:
		return maxBackoff
	case refusal.Status == sip.StatusUnauthorized || refusal.Status == sip.StatusForbidden:
		return refusedBackoff
	case refusal.NoWarning && refusal.RetryAfter == 0 && errors.Is(failure, fault.ErrUnreachable): // a SIP core's server is down
		return maxBackoff
	default:
		return busyBackoff
	}
}

// jittered keeps the clients of one server from all coming back at the same moment.
func jittered(pause time.Duration) time.Duration { return pause/2 + rand.N(pause/2) }
