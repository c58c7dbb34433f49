package registrar

import (
	"errors"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/login"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// token is what a request's access token has shown. The zero value stands for no token.
type token struct {
	user    string
	expires time.Time
	fault   error
}

// VerifyToken checks the access token of a REGISTER or a service authorisation, and keeps the result in
// the sender. It does nothing for other requests. It may wait for the issuer, so it is called without the lock.
func (r *Registrar) VerifyToken(sender *Sender, asked wire.Request) {
	var raw string
	switch asked := asked.(type) {
	case wire.Register:
		raw = asked.AccessToken
	case wire.Authorise:
		raw = asked.AccessToken
	}
	if raw != "" && r.login != nil {
		t := &sender.token
		t.user, t.expires, t.fault = r.login.Verify(r.lock.Context(), raw)
	}
}

// checkLogin requires that a device has shown a token of its user's. A token serves for one
// registration past its expiry, so that a short outage of the issuer throws nobody out of their groups.
func (r *Registrar) checkLogin(sender *Sender) *wire.Refusal {
	b, t := sender.binding, sender.token
	switch {
	case r.login == nil:
		return nil
	case r.showsLogin(sender):
		r.evictAfter(b, time.Until(t.expires)+r.config.SIP.MaxRegistration.Duration)
		return nil
	case b.authorised:
		return nil
	case errors.Is(t.fault, login.ErrUnreachable):
		r.lock.Log().Warn("cannot verify an access token", "cause", t.fault)
		return &wire.Refusal{Status: wire.StatusServiceUnavailable, Text: "the server cannot reach its login service; try again later"}
	case t.fault != nil:
		return wire.Forbidden(mcdata.WarnAuthorisationFailed, "%v; run `muster login`", t.fault)
	case t.user != "":
		return wire.Forbidden(mcdata.WarnAuthorisationFailed, "the login is another user's; run `muster login`, and log in as %s", sender.user)
	default:
		return wire.Forbidden(mcdata.WarnAuthorisationFailed, "this server asks for a login; run `muster login --issuer %s --client %s`", r.login.URL, r.login.ClientID)
	}
}

func (r *Registrar) showsLogin(sender *Sender) bool {
	user, known := r.directory.LookUp(sender.token.user)
	return sender.token.fault == nil && known && user == sender.user
}

// evictAfter sets when a device's login lapses, in place of any earlier time.
func (r *Registrar) evictAfter(b *binding, delay time.Duration) {
	if b.lapse != nil {
		b.lapse.Stop()
	}
	b.lapse = r.lock.After(delay, func() {
		if b.authorised {
			r.evict(b)
		}
	})
}
