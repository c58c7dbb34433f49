package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/field/probe"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

const sessionTimeout = 10 * time.Second

// probing is the session check's probe, once there is one.
type probing = atomic.Pointer[probe.Probe]

func (e *examination) mediaTransport() mcdata.Transport {
	if e.config.Profile.Transport == mcdata.TLS {
		return cmp.Or(mcdata.Transport(e.config.Profile.Media), mcdata.TLS)
	}
	return cmp.Or(mcdata.Transport(e.config.Profile.Media), mcdata.TCP)
}

// media tries this device's half. A server shows its own only in a session, which needs a second user.
func (e *examination) media(context.Context) Finding {
	const mend = "let muster open a port on this computer, or try another --media"
	heard := e.heard()
	if len(heard) == 0 {
		return skip("the address that reaches the server is not known")
	}
	local, transport := heard[0].To.Addr(), e.mediaTransport()
	config := media.Config{TLSAddr: netip.AddrPortFrom(local, 0).String()}
	if transport == mcdata.TCP {
		config = media.Config{TCPAddr: config.TLSAddr}
	}
	endpoint, err := media.NewEndpoint(config)
	if err != nil {
		return fail(err, mend)
	}
	defer endpoint.Close()
	if _, _, err := endpoint.Offer(transport, media.SessionOptions{Host: local.String()}); err != nil {
		return fail(err, mend)
	}
	return pass("this device can offer MSRP over %s at %s", transport, local)
}

func (e *examination) session(ctx context.Context) Finding {
	if e.Peer == "" {
		return skip("the server's media port shows only in a session: add --to USER, who then gets a test message")
	}
	peer, err := mcdata.ParseUserID(e.Peer, e.config.Profile.User.Domain())
	if err != nil {
		return fail(fmt.Errorf("%w: %w", client.ErrInvalid, err), "give --to one user's name or URI")
	}
	if e.client.InEmergency() {
		return fail(errors.New("not tried, as it would go out as an emergency"), "end that state with `muster emergency cancel`")
	}
	p := probe.New(e.client, probe.Plan{
		Target: client.Target{To: []mcdata.UserID{peer}}, Count: 1, Interval: time.Second, Timeout: sessionTimeout, Session: true, Position: e.client.Position,
	})
	e.probing.Store(p)
	var result probe.Copy
	if _, err := p.Run(ctx, func(r probe.Round) { result = r.Recipients[0] }); err != nil {
		return fail(err, "check the name, your right to start groups, and the keys above")
	}
	if result.Delivered == 0 {
		return fail(errors.New(result.Lost), "check that %s is online and answers invitations, and that the server's media ports are open to you; or try another --media", peer.Name())
	}
	return pass("set up with %s in %s, and a message over MSRP was confirmed in %s", peer.Name(), result.Setup, result.Delivered)
}
