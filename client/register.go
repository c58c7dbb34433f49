package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	statusStaleETag = 412
	statusBadEvent  = 489
)

var (
	errForgotten = errors.New("it has forgotten this client, which signs on again")
	errNoBinding = errors.New("its registrar answered, but holds no binding for this device, so nothing would arrive")
	errCutOff    = errors.New("the SIP core does not reach it")
)

func settingsEvent() sip.Header { return sip.NewHeader("Event", "poc-settings") }

func (c *Client) signOn(ctx context.Context, l *link) (err error) {
	if l.lifetime, err = c.register(ctx, l, l.asked); err != nil {
		return err
	}
	return c.authorise(ctx, l)
}

// register returns the lifetime that the server grants.
func (c *Client) register(ctx context.Context, l *link, lifetime time.Duration) (time.Duration, error) {
	l.registering.Lock()
	defer l.registering.Unlock()
	identity := c.config.Profile.publicID()
	attempt := func() (*sipua.Response, error) {
		return c.do(ctx, l, sipua.Outgoing{
			Method: sip.REGISTER, Target: "sip:" + identity.Domain(), To: string(identity), Series: &l.series,
			Contact: "<" + l.contact + ">" + wire.RegisterFeatures + `;+sip.instance="<urn:uuid:` + c.instance + `>"`,
			Headers: []sip.Header{sip.NewHeader("Expires", fmt.Sprint(int(lifetime.Seconds()))), sip.NewHeader("Supported", "gruu")},
		})
	}
	res, err := attempt()
	if res != nil && res.Status == sip.StatusIntervalToBrief && lifetime > 0 {
		if least, fault := strconv.ParseUint(res.Token("Min-Expires"), 10, 32); fault == nil && least > 0 {
			lifetime = time.Duration(least) * time.Second
			res, err = attempt()
		}
	}
	if refusal, ok := errors.AsType[*Refusal](err); ok && refusal.Code == 0 && !errors.Is(err, ErrUnreachable) {
		refusal.Text = fmt.Sprintf("%s could not register; check the user and the password, or enrol again: %s", identity, refusal.Text)
	}
	if err != nil {
		return 0, err
	}
	if lifetime == 0 {
		return 0, nil
	}
	binding, bound := res.Binding(l.contact, c.instance)
	if !bound {
		return 0, c.unreachable(errNoBinding)
	}
	l.gruu = binding.GRUU
	return max(*cmp.Or(binding.Expires, &lifetime), time.Second), nil
}

// behindCore returns the header that tells a server which is not the registrar how to reach this device.
func (l *link) behindCore() []sip.Header {
	l.registering.Lock()
	defer l.registering.Unlock()
	if l.gruu == "" {
		return nil
	}
	return []sip.Header{sip.NewHeader("Contact", "<"+l.gruu+">")}
}

// logOff frees the device's place at a server that will not see it unregister.
func (c *Client) logOff(ctx context.Context, l *link) {
	if l.behindCore() != nil && l.etag.Load() != nil {
		_, _ = c.do(ctx, l, c.toServer(sip.PUBLISH, wire.ServiceMCData, wire.Body{}, settingsEvent(), sip.NewHeader("Expires", "0"), l.ifMatch()))
	}
}

func (l *link) ifMatch() sip.Header { return sip.NewHeader("SIP-If-Match", *l.etag.Load()) }

func (l *link) keepETag(res *sipua.Response) {
	if etag := res.Header("SIP-ETag"); etag != "" {
		l.etag.Store(&etag)
	}
}

// notImplemented are the answers of a server that knows no service authorisation by PUBLISH.
var notImplemented = []int{sip.StatusMethodNotAllowed, statusBadEvent, sip.StatusNotImplemented}

// verdict returns the error for an answer to a service authorisation, or nil if the device is authorised.
func (c *Client) verdict(res *sipua.Response, err error) error {
	if err == nil && res.Expires() != nil && *res.Expires() == 0 {
		err = &Refusal{Status: res.Status, Text: "the server let the authorisation expire at once"}
	}
	if refusal, refused := errors.AsType[*Refusal](err); refused && !refusal.concernsLink() {
		refusal.unauthorised = true
		if plainWords[refusal.Code] == "" {
			refusal.Text = fmt.Sprintf("%s is registered, but not authorised for MCData: %s", c.user(), refusal.Text)
		}
	}
	return err
}

// authorise is service authorisation (TS 24.282 §7.3.3). A server that does not
// implement the PUBLISH at all has authorised the registration.
func (c *Client) authorise(ctx context.Context, l *link) error {
	profile := c.config.Profile
	token, err := c.accessToken(ctx)
	if err != nil {
		return err
	}
	c.takingKeys.Lock() // a message may follow the answer at once
	defer c.takingKeys.Unlock()
	res, err := c.do(ctx, l, c.toServer(sip.PUBLISH, wire.ServiceMCData, wire.Body{
		Info:     &wire.Info{ClientID: profile.ClientID, AccessToken: token},
		Settings: &wire.Settings{ClientID: profile.ClientID},
		Extension: &wire.Extension{Hello: &wire.Hello{
			SendOnly: c.config.SendOnly, Media: mcdata.MediaTransport(profile.mediaTransport()), InEmergency: c.InEmergency(),
			Instance: c.instance, Rejoins: c.interruptedGroups(),
		}},
	}, append(l.behindCore(), settingsEvent(), sipua.Forever)...))
	if res != nil && slices.Contains(notImplemented, res.Status) {
		return nil
	}
	if err := c.verdict(res, err); err != nil {
		return err
	}
	extras := c.bodyOf(res).Extras()
	l.keepETag(res)
	l.welcome = extras.Welcome
	c.storeGroupKeys(extras.GroupKeys)
	if l.extended() && l.welcome.Self != nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		l.restarted = c.serverInstance != "" && c.serverInstance != l.welcome.Instance
		c.serverInstance, c.serverPosition = l.welcome.Instance, userOf(*l.welcome.Self).Position
		c.aliases.active, c.aliases.known = l.welcome.Self.Aliases, true
	}
	return nil
}

// refresh renews the authorisation along with the registration. A server that
// has forgotten the client takes its REGISTER as a new one, and would send it nothing.
func (c *Client) refresh(ctx context.Context, l *link) (time.Duration, error) {
	lifetime, err := c.register(ctx, l, l.asked)
	if err != nil || l.etag.Load() == nil {
		return lifetime, err
	}
	res, err := c.do(ctx, l, c.toServer(sip.PUBLISH, wire.ServiceMCData, c.renewal(ctx), settingsEvent(), sipua.Forever, l.ifMatch()))
	switch {
	case res == nil:
		return 0, err
	case res.Status == statusStaleETag || refusedWith(err, mcdata.WarnUserUnknown):
		return 0, errForgotten
	}
	if err := c.verdict(res, err); errors.Is(err, ErrNotAuthorised) {
		return 0, err
	}
	l.keepETag(res)
	c.takeGroupKeys(c.bodyOf(res).Extras().GroupKeys)
	return lifetime, nil
}
