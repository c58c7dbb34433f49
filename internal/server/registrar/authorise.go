package registrar

import (
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

// silenceLimit is how long a client that has promised keep-alives may go without one.
const silenceLimit = 15 * time.Second

// Authorise is service authorisation by PUBLISH, its renewal and its end (TS 24.282 §7.3.3). The
// digest has proved the MCData ID, so an access token is asked for only where an issuer is configured.
func (r *Registrar) Authorise(sender *Sender, req *signalling.Request, asked wire.Authorise) (refusal *wire.Refusal) {
	switch {
	case sender.asserted:
		refusal = r.authoriseAsserted(sender, req, asked)
	case sender.binding == nil:
		refusal = NotAuthorised()
	default:
		refusal = r.authorise(sender, req, asked)
	}
	req.From, _ = sender.Device() // a device that has just said hello can be told the particulars of a refusal
	return refusal
}

func staleETag() *wire.Refusal {
	return &wire.Refusal{Status: wire.StatusStaleETag, Text: "unknown entity tag"}
}

// etagIn returns "" unless the PUBLISH is a renewal.
func etagIn(req *signalling.Request) string { return req.SIP().Header("SIP-If-Match") }

func (r *Registrar) authorise(sender *Sender, req *signalling.Request, asked wire.Authorise) *wire.Refusal {
	b, etag := sender.binding, etagIn(req)
	renews := etag != ""
	switch {
	case renews && etag != b.etag:
		return staleETag()
	case req.Withdraws():
		r.setService(b, false, b.hello)
		req.OK(wire.Body{})
		return nil
	case !renews && asked.ClientID == "":
		return wire.Forbidden(mcdata.WarnAuthorisationFailed, "the request has no client ID")
	case !renews:
		b.clientID = asked.ClientID
		r.setService(b, b.authorised, asked.Hello)
		r.watchForSilence(b)
	}
	if refusal := r.checkLogin(sender); refusal != nil {
		return refusal
	}
	if !renews && b.hello != nil && b.hello.InEmergency {
		r.directory.DeclareEmergency(sender.user)
	}
	b.etag = req.Published(r.welcome(b))
	r.admit(b)
	return nil
}

// welcome returns the body of the answer to a service authorisation.
func (r *Registrar) welcome(b *binding) (body wire.Body) {
	user := b.device.User
	if len(r.bindings[user]) > 1 {
		body.Info = &wire.Info{MultipleDevices: true}
	}
	if b.hello != nil {
		body.Extension = &wire.Extension{GroupKeys: r.GroupKeys(user), Welcome: &wire.Welcome{
			MaxFileSize:          r.config.FD.MaxSize.Bytes,
			MaxSignallingPayload: r.config.AdHoc.MaxSignallingPayload,
			ReportAfter:          int(r.config.AdHoc.ReportAfter.Milliseconds()),
			Instance:             r.instance,
			Rights:               r.directory.Caller(user, 0).Rights.String(),
			Self:                 new(r.directory.Describe(user, user)),
		}}
	}
	return body
}

// admit lets a device use the service, unless it may already.
func (r *Registrar) admit(b *binding) {
	if b.authorised {
		return
	}
	r.setService(b, true, b.hello)
	r.lock.Log().Info("device authorised", "user", b.device.User, "peer", b.flow.Remote(), "transport", b.flow.Transport())
	r.observer.DeviceAuthorised(b.device)
}

// watchForSilence applies to a client that promises keep-alives. It closes the connection that
// the client has given up for this one, and from now on closes this one if it goes silent.
func (r *Registrar) watchForSilence(b *binding) {
	if b.hello == nil || b.hello.Instance == "" || b.silence != nil {
		return
	}
	old := r.bindingWhere(b.device.User, func(old *binding) bool {
		return old.silence != nil && old.hello != nil && old.hello.Instance == b.hello.Instance
	})
	if old != nil {
		r.drop(old)
		if old.flow != b.flow {
			old.flow.Close()
		}
	}
	b.silence, r.watched[b.flow] = r.lock.After(silenceLimit, b.flow.Close), b
}

// KeepAlive notes that a client has shown that it is still there.
func (r *Registrar) KeepAlive(req *signalling.Request) {
	b := r.watched[req.SIP().Flow]
	if b != nil {
		b.silence.Reset(silenceLimit)
	}
}
