package registration

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// notImplemented are the answers of a server that knows no service authorisation by PUBLISH.
var notImplemented = []int{sip.StatusMethodNotAllowed, int(wire.StatusBadEvent), sip.StatusNotImplemented}

func settingsEvent() sip.Header { return sip.NewHeader("Event", wire.SettingsEvent) }

// authorise asks for service authorisation (TS 24.282 §7.3.3), and returns the welcome of Muster's
// server. A server that does not implement the PUBLISH at all has authorised the registration.
func (m *Manager) authorise(ctx context.Context, b *binding) (*wire.Welcome, error) {
	token, err := m.accessToken(ctx)
	if err != nil {
		return nil, err
	}
	keysStored := m.config.Keyring.ExpectKeys() // a message under a new key may follow the answer at once
	defer keysStored()
	request := wire.Authorise{ClientID: m.device.ClientID, AccessToken: token, Hello: &wire.Hello{
		SendOnly: m.device.SendOnly, Media: mcdata.MediaTransport(m.config.Link.Media), InEmergency: m.config.InEmergency(),
		Instance: m.instance, Rejoins: m.config.Groups(),
	}}
	res, err := b.link.Do(ctx, b.link.Address(request, append(b.gruuContact(), settingsEvent(), sipua.Forever)...))
	if res != nil && slices.Contains(notImplemented, res.Status) {
		return nil, nil
	}
	if err := m.authorisationFailure(res, err); err != nil {
		return nil, err
	}
	return m.takeAuthorisation(b, res).Welcome, nil
}

// renewAuthorisation returns an error if the device is no longer authorised, or the link has failed.
func (m *Manager) renewAuthorisation(ctx context.Context, b *binding) error {
	out := b.link.Address(wire.Authorise{}, settingsEvent(), sipua.Forever, b.ifMatch())
	token, err := m.accessToken(ctx)
	if err != nil { // the server lets a client stay for a while without one
		m.device.Warn("the server will soon sign you off: %v", err)
	}
	if token != "" {
		out.Body = wire.Body{Info: &wire.Info{ClientID: m.device.ClientID, AccessToken: token}}.Encode()
	}
	res, err := b.link.Do(ctx, out)
	switch {
	case res == nil:
		return err
	case res.Status == int(wire.StatusStaleETag) || fault.RefusedWith(err, mcdata.WarnUserUnknown):
		return link.ErrForgotten
	}
	if err := m.authorisationFailure(res, err); errors.Is(err, fault.ErrNotAuthorised) {
		return err
	}
	m.takeAuthorisation(b, res)
	return nil
}

// authorisationFailure returns nil if an answer authorises the device. Its error matches
// [fault.ErrNotAuthorised] unless the cause is one that passes, such as overload.
func (m *Manager) authorisationFailure(res *sipua.Response, err error) error {
	if err == nil && res.Expires() != nil && *res.Expires() == 0 {
		err = &fault.Refusal{Status: res.Status, Text: "the server let the authorisation expire at once"}
	}
	if refusal := fault.AsRefusal(err); refusal != nil && !refusal.ConcernsLink() {
		refusal.NotAuthorised = true
		if !refusal.HasKnownCode() {
			refusal.Text = fmt.Sprintf("%s is registered, but not authorised for MCData: %s", m.device.User, refusal.Text)
		}
	}
	return err
}

// takeAuthorisation keeps the entity tag and the group keys of an answer.
func (m *Manager) takeAuthorisation(b *binding, res *sipua.Response) wire.Extension {
	if etag := res.Header("SIP-ETag"); etag != "" {
		b.etag.Store(&etag)
	}
	extras := b.link.BodyOf(res).Extras()
	m.config.Keyring.StoreGroupKeys(extras.GroupKeys)
	return extras
}

// gruuContact returns the header that tells a server behind a SIP core how to reach this device.
// Without a core it returns none.
func (b *binding) gruuContact() []sip.Header {
	gruu := b.gruu.Load()
	if gruu == nil || *gruu == "" {
		return nil
	}
	return []sip.Header{sip.NewHeader("Contact", "<"+*gruu+">")}
}

func (b *binding) ifMatch() sip.Header { return sip.NewHeader("SIP-If-Match", *b.etag.Load()) }

// logOff ends the authorisation at a server behind a SIP core, which will not see the device unregister.
func (b *binding) logOff(ctx context.Context) {
	if b.gruuContact() != nil && b.etag.Load() != nil {
		_, _ = b.link.Do(ctx, b.link.Address(wire.Authorise{}, settingsEvent(), sip.NewHeader("Expires", "0"), b.ifMatch()))
	}
}
