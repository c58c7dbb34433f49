package registrar

import (
	"fmt"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

// registrationGrace lets a refresh that is on its way arrive.
const registrationGrace = 2 * time.Second

// Register adds, refreshes and removes a user's bindings (RFC 3261 §10.3).
// This is where the headers of a REGISTER are read.
func (r *Registrar) Register(sender *Sender, req *signalling.Request, asked wire.Register) *wire.Refusal {
	if sender.asserted {
		return wire.Forbidden(0, "the SIP core is the registrar; authorise by PUBLISH")
	}
	for _, contact := range req.SIP().Contacts() {
		if refusal := r.updateBinding(sender, req.SIP(), contact); refusal != nil {
			return refusal
		}
	}
	req.SIP().Respond(sip.StatusOK, sipua.Reply{Headers: r.contactHeaders(sender.user)})

	// A client ID in a REGISTER is the other way to service authorisation (TS 24.282 §7.3.2).
	if asked.ClientID == "" || sender.binding == nil || !r.isBound(sender.binding) {
		return nil
	}
	noLogin := r.checkLogin(sender) // the registration stands either way
	if noLogin == nil {
		sender.binding.clientID = asked.ClientID
		r.admit(sender.binding)
	}
	return nil
}

func (r *Registrar) updateBinding(sender *Sender, req *sipua.Request, contact sipua.Contact) *wire.Refusal {
	lifetime, all := r.config.SIP.MaxRegistration.Duration, contact.URI == "*"
	if contact.Expires != nil {
		lifetime = min(lifetime, *contact.Expires)
	}
	isNamed := func(b *binding) bool { return b.device.Contact == contact.URI }
	for _, b := range slices.Clone(r.bindings[sender.user]) {
		if all || isNamed(b) && (lifetime == 0 || b.flow != req.Flow) {
			r.drop(b)
		}
	}
	if all || lifetime <= 0 {
		return nil
	}
	b := r.bindingWhere(sender.user, isNamed)
	if b == nil {
		if refusal := r.checkRoom(sender.user); refusal != nil {
			return refusal
		}
		b = r.add(sender.user, req.Flow, contact.URI)
		b.sentBy = req.SentBy()
		b.expiry = r.lock.After(lifetime, func() { r.drop(b) })
	}
	b.expires = time.Now().Add(lifetime)
	b.expiry.Reset(lifetime + registrationGrace)
	b.flow.Keep(lifetime + 2*registrationGrace)
	sender.binding = b
	return nil
}

// contactHeaders lists a user's bindings, but for those that the SIP core keeps.
func (r *Registrar) contactHeaders(user mcdata.UserID) (headers []sip.Header) {
	for _, b := range r.bindings[user] {
		if !b.flow.IsBranch() {
			left := time.Until(b.expires).Round(time.Second)
			headers = append(headers, sip.NewHeader("Contact", fmt.Sprintf("<%s>;expires=%d", b.device.Contact, int(left.Seconds()))))
		}
	}
	return headers
}
