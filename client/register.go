package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/sipua"
	"github.com/adhoc-mcx/muster/internal/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

const statusStaleETag = 412

var errForgotten = errors.New("it has forgotten this client, which signs on again")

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
			Contact: "<" + l.contact + ">" + wire.RegisterFeatures,
			Headers: []sip.Header{sip.NewHeader("Expires", fmt.Sprint(int(lifetime.Seconds())))},
		})
	}
	res, err := attempt()
	if res != nil && res.Status == sip.StatusIntervalToBrief && lifetime > 0 {
		if least, fault := strconv.ParseUint(res.Token("Min-Expires"), 10, 32); fault == nil && least > 0 {
			lifetime = time.Duration(least) * time.Second
			res, err = attempt()
		}
	}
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
// refusal that says otherwise counts.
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
	}, settingsEvent(), sipua.Forever))
	if _, refused := errors.AsType[*Refusal](err); refused && !errors.Is(err, ErrUnreachable) &&
		!refusedWith(err, mcdata.WarnAuthorisationFailed, mcdata.WarnUserUnknown, mcdata.WarnTooManyDevices) {
		return nil
	}
	if err != nil {
		return err
	}
	extras := c.bodyOf(res).Extras()
	l.etag, l.welcome = res.Header("SIP-ETag"), extras.Welcome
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
	if err != nil || l.etag == "" {
		return lifetime, err
	}
	res, err := c.do(ctx, l, c.toServer(sip.PUBLISH, wire.ServiceMCData, c.renewal(ctx), settingsEvent(), sipua.Forever, sip.NewHeader("SIP-If-Match", l.etag)))
	switch {
	case res == nil:
		return 0, err
	case res.Status == statusStaleETag || refusedWith(err, mcdata.WarnUserUnknown):
		return 0, errForgotten
	}
	l.etag = cmp.Or(res.Header("SIP-ETag"), l.etag)
	c.takeGroupKeys(c.bodyOf(res).Extras().GroupKeys)
	return lifetime, nil
}
