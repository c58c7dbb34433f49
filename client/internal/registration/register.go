package registration

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/support/tasks"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// registrationLifetime is what the client asks for. It refreshes at half of what it gets.
	registrationLifetime = 10 * time.Minute
	// udpLifetime is shorter, as over UDP only a refresh shows that the server has forgotten us.
	udpLifetime = time.Minute
)

var errNoBinding = errors.New("its registrar answered, but holds no binding for this device, so nothing would arrive")

// binding is the registration and the service authorisation on one link.
type binding struct {
	link   *link.Link
	server serverTarget

	// These are set during the sign-on, and not changed afterwards.
	asked, granted   time.Duration // the registration's lifetime
	serverRestarted  bool          // since the link before this one
	preferredFailure error         // why the link is not to a preferred server; nil if it is
	restore          func()

	registering tasks.Mutex // one REGISTER at a time, as RFC 3261 §10.2 asks
	series      sipua.Series
	gruu        atomic.Pointer[string] // by which a SIP core reaches this device, if there is a core
	etag        atomic.Pointer[string] // of the service authorisation
}

// signOnAt connects to one server, registers, and asks for service authorisation.
func (m *Manager) signOnAt(ctx context.Context, server serverTarget) (*binding, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, link.RequestTimeout, link.ErrNoAnswer)
	defer cancel()
	defer context.AfterFunc(m.device.Context(), cancel)()
	l, err := link.Dial(ctx, m.device, m.config.Link, server.Target)
	if err != nil {
		return nil, err
	}
	b := &binding{link: l, server: server, asked: registrationLifetime}
	if m.config.Link.Transport == mcdata.UDP {
		b.asked = udpLifetime
	}
	var welcome *wire.Welcome
	if b.granted, err = m.register(ctx, b, b.asked); err == nil {
		welcome, err = m.authorise(ctx, b)
	}
	if welcome != nil && welcome.Self != nil {
		b.serverRestarted = m.serverInstance != "" && m.serverInstance != welcome.Instance
		m.serverInstance = welcome.Instance
		m.config.Observer.Welcomed(welcome)
	}
	l.FinishSignOn(welcome)
	if err != nil {
		l.Close()
		return nil, err
	}
	return b, nil
}

// register sends a REGISTER, and returns the lifetime that the registrar grants. A lifetime of zero unregisters.
func (m *Manager) register(ctx context.Context, b *binding, lifetime time.Duration) (time.Duration, error) {
	if err := b.registering.Lock(ctx); err != nil {
		return 0, b.link.Unreachable(err)
	}
	defer b.registering.Unlock()
	res, err := b.link.Do(ctx, m.registerRequest(b, lifetime))
	if res != nil && res.Status == sip.StatusIntervalToBrief && lifetime > 0 {
		if least, _ := strconv.ParseUint(res.Token("Min-Expires"), 10, 32); least > 0 {
			lifetime = time.Duration(least) * time.Second
			res, err = b.link.Do(ctx, m.registerRequest(b, lifetime))
		}
	}
	if refusal := fault.AsRefusal(err); refusal != nil && refusal.Code == 0 && !errors.Is(err, fault.ErrUnreachable) {
		refusal.Text = fmt.Sprintf("%s could not register; check the user and the password, or enrol again: %s", m.config.Link.PublicID, refusal.Text)
	}
	if err != nil || lifetime == 0 {
		return 0, err
	}
	contact, bound := res.Binding(b.link.ContactURI(), m.instance)
	if !bound {
		return 0, b.link.Unreachable(errNoBinding)
	}
	b.gruu.Store(&contact.GRUU)
	return max(*cmp.Or(contact.Expires, &lifetime), time.Second), nil
}

func (m *Manager) registerRequest(b *binding, lifetime time.Duration) sipua.Outgoing {
	identity := m.config.Link.PublicID
	return sipua.Outgoing{
		Method: sip.REGISTER, Target: "sip:" + identity.Domain(), To: string(identity), Series: &b.series,
		Contact: "<" + b.link.ContactURI() + ">" + wire.RegisterFeatures + `;+sip.instance="<urn:uuid:` + m.instance + `>"`,
		Headers: []sip.Header{sip.NewHeader("Expires", fmt.Sprint(int(lifetime.Seconds()))), sip.NewHeader("Supported", "gruu")},
	}
}

// refresh renews the registration and the service authorisation. The first alone would not do: a
// server that has forgotten the client takes its REGISTER as a new one, and would send it nothing.
func (m *Manager) refresh(ctx context.Context, b *binding) (time.Duration, error) {
	lifetime, err := m.register(ctx, b, b.asked)
	if err != nil || b.etag.Load() == nil {
		return lifetime, err
	}
	return lifetime, m.renewAuthorisation(ctx, b)
}
