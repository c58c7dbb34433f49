package server

import (
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/controlling"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/interconnect"
	"github.com/adhoc-mcx/muster/internal/server/ledger"
	"github.com/adhoc-mcx/muster/internal/server/participating"
	"github.com/adhoc-mcx/muster/internal/server/registrar"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/internal/server/statelock"
	"github.com/adhoc-mcx/muster/mcdata"
)

// router takes every SIP request outside a dialog, from clients and from partners. It finds out who has
// sent it, and then both kinds take the same way: [router.route]. It keeps no state.
//
// What may be slow comes first, without the lock: decoding the body, checking an access token, and reading the history.
type router struct {
	lock     *statelock.Lock
	ledger   *ledger.Ledger
	reloader *reloader

	directory     *directory.Directory
	registrar     *registrar.Registrar
	partners      *interconnect.Service
	controlling   *controlling.Function
	participating *participating.Function
}

// incoming is a request that has been read.
type incoming struct {
	req      *signalling.Request
	asked    wire.Request     // nil if it is not one that we serve
	unserved *wire.Refusal    // then this says why
	records  *ledger.Snapshot // of the messages that it speaks of
	partner  string           // the domain of the partner who sent it; empty for a client's
}

// read is called without the lock.
func (r *router) read(req *signalling.Request, partner string) incoming {
	asked, unserved := req.Decode()
	return incoming{req: req, asked: asked, unserved: unserved, records: r.ledger.Snapshot(req.Body.MessageIDs()...), partner: partner}
}

// fromClient takes a request from the SIP port.
func (r *router) fromClient(req *signalling.Request) {
	viaCore := r.registrar.IsFromCore(req)
	if req.IsPing() && !viaCore {
		r.lock.Do(func() { r.registrar.KeepAlive(req) })
		req.Pong()
		return
	}
	if signsOn(req, viaCore) {
		r.reloader.refresh() // so that a user who was just added gets in, and one who was just removed does not
	}
	var sender *registrar.Sender
	r.lock.Do(func() { sender = r.registrar.Identify(req) })
	if sender == nil {
		return
	}
	in := r.read(req, "")
	r.registrar.VerifyToken(sender, in.asked)
	r.lock.Do(func() { req.Refuse(r.admitClient(sender, in)) })
}

// signsOn reports the request with which a client starts: REGISTER, or behind a SIP core its service authorisation.
func signsOn(req *signalling.Request, viaCore bool) bool {
	if viaCore {
		return req.Method() == wire.MethodPublish && req.Head().Event == wire.SettingsEvent
	}
	return req.Method() == wire.MethodRegister
}

// admitClient gives the registrar its requests, and lets others on only from a device that has signed on.
func (r *router) admitClient(sender *registrar.Sender, in incoming) *wire.Refusal {
	req := in.req
	device, authorised := sender.Device()
	req.From = device
	if refusal := req.Unreadable(); refusal != nil {
		return refusal
	}
	if asked, ok := in.asked.(wire.Register); ok {
		return r.registrar.Register(sender, req, asked)
	}
	if req.IsPing() && !device.Link.IsZero() { // through the SIP core, from a device that we know
		r.registrar.KeepAlive(req)
		req.OK(wire.Body{})
		return nil
	}
	if r.lock.Closing() {
		return wire.ShuttingDown()
	}
	if asked, ok := in.asked.(wire.Authorise); ok {
		return r.registrar.Authorise(sender, req, asked)
	}
	if !authorised {
		return registrar.NotAuthorised()
	}
	return r.route(in)
}

// fromPartner takes a request from a partner's server, whose certificate has been verified.
func (r *router) fromPartner(domain string, req *signalling.Request) {
	if req.IsPing() {
		r.partners.AnswerPing(domain, req)
		return
	}
	req.From = signalling.Device{User: mcdata.UserID(req.ClaimedSender()), Extended: true} // until it turns out to be a guest's
	in := r.read(req, domain)
	r.lock.Do(func() { req.Refuse(r.admitPartner(in)) })
}

// admitPartner tells apart the three things that a partner sends: a request of its server's own,
// something from one of its groups for a user of ours, and the request of a guest in one of our groups.
func (r *router) admitPartner(in incoming) *wire.Refusal {
	req, info := in.req, in.req.Body.Params()
	if refusal := req.Unreadable(); refusal != nil {
		return refusal
	}
	if r.lock.Closing() {
		return wire.ShuttingDown()
	}
	if info.IsBetweenServers() && in.unserved != nil {
		return in.unserved
	}
	if info.IsBetweenServers() {
		return r.dispatch(in)
	}
	host, _ := r.directory.HostOf(info.CallingGroup)
	if host == in.partner {
		return r.partners.Terminate(in.partner, req, in.records)
	}
	guest, refusal := r.partners.Guest(in.partner, req)
	if refusal != nil {
		return refusal
	}
	req.From = guest
	r.controlling.NoteClaim(guest.User, req.Body)
	return r.route(in)
}

// route takes the request of a user, ours or a guest, through the participating function to its group.
func (r *router) route(in incoming) *wire.Refusal {
	req, asked := in.req, in.asked
	if in.unserved != nil {
		return in.unserved
	}
	if refusal := r.participating.Shed(req, asked); refusal != nil {
		return refusal
	}
	if in.partner != "" {
		if refusal := r.participating.AdmitGuest(in.partner, asked, in.records); refusal != nil {
			return refusal
		}
	} else if wire.IsFromPartners(asked) {
		return wire.OnlyBetweenServers()
	} else if host, ok := r.partners.HostOf(req, asked, in.records); ok {
		return r.partners.Forward(host, req, asked, in.records) // the partner checks the rights that we vouch for
	}
	req.Admit = func() *wire.Refusal { return r.participating.Admit(req, asked) }
	if refusal := req.Admit(); refusal != nil {
		return refusal
	}
	return r.dispatch(in)
}

// dispatch gives each kind of request to the part that owns it. That answers it, now or later, or returns the refusal.
func (r *router) dispatch(in incoming) *wire.Refusal {
	req := in.req
	switch asked := in.asked.(type) {
	case wire.PublishAliases:
		return r.participating.PublishAliases(req, asked)
	case wire.WatchAliases:
		r.participating.WatchAliases(req)
	case wire.WatchDirectory:
		r.participating.WatchDirectory(req)
	case wire.Who:
		return r.participating.Who(req, asked)
	case wire.ReportLocation:
		r.participating.ReportLocation(req, asked)
	case wire.RaiseAlert:
		return r.participating.RaiseAlert(req, asked)
	case wire.EndEmergency:
		r.participating.EndEmergency(req)

	case wire.DetermineGroup:
		return r.controlling.DetermineGroup(req, asked)
	case wire.StandaloneMessage:
		return r.controlling.SendStandalone(req, asked, in.records)
	case wire.Receipts:
		return r.controlling.TakeReceipts(req, asked, in.records)
	case wire.History:
		return r.controlling.History(req, asked, in.records)
	case wire.OpenSession:
		r.controlling.OpenSession(req, asked)
	case wire.Rejoin:
		return r.controlling.Rejoin(req, asked)
	case wire.ModifySession:
		return r.controlling.ModifySession(req, asked)
	case wire.ReleaseSession:
		return r.controlling.ReleaseSession(req, asked)
	case wire.WatchParticipants:
		return r.controlling.WatchParticipants(req, asked)
	case wire.FetchKey:
		return r.controlling.FetchKey(req, asked)
	case wire.GiveKey:
		return r.controlling.GiveKey(req, asked)
	case wire.ConfirmKey:
		return r.controlling.ConfirmKey(req, asked)
	case wire.OfferFile:
		return r.controlling.OfferFile(req, asked, in.records)
	case wire.CancelFile:
		return r.controlling.CancelFile(req, asked)
	case wire.CancelAlert:
		return r.controlling.CancelAlert(req, asked)
	case wire.CatchUp:
		r.controlling.CatchUp(req, asked)

	case wire.ListUsers:
		return r.partners.ListUsers(in.partner, req, asked)
	case wire.StopListing:
		r.partners.StopListing(in.partner, req, asked)
	case wire.UserList:
		return r.partners.TakeUserList(in.partner, req, asked)
	case wire.UsersChanged:
		return r.partners.TakeUsersChanged(in.partner, req, asked)

	default:
		return wire.NotServed()
	}
	return nil
}
