package server

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/mcdata"
)

// deliveryTimeout is how long a partner's MESSAGE waits for our user. Its transaction lasts 32 s.
const deliveryTimeout = 25 * time.Second

// handle takes each request of the partner's outside a dialog.
func (p *partner) handle(req *sipua.Request) {
	if req.Method() == sip.OPTIONS {
		if body, err := req.Body(); err == nil {
			p.server.locked(func() { p.noteInstance(body.Extras().Instance) })
		}
		req.Respond(sip.StatusOK, sipua.Reply{Headers: []sip.Header{allow}})
		return
	}
	server := &account{User: roster.User{ID: mcdata.UserID(req.From())}, partner: p}
	p.server.serve(&call{Request: req, account: server, device: &device{account: server, flow: req.Flow, hello: &wire.Hello{}}}, p.route)
}

func (p *partner) route(c *call) *refusal {
	info := c.body.Params()
	// Peers differ on which of the two elements holds the type.
	switch kind := cmp.Or(info.ResponseType, info.RequestType); {
	case p.server.closing:
		return shuttingDown()
	case kind.IsBetweenServers() && c.Method() != sip.MESSAGE:
		c.Refuse(sip.StatusMethodNotAllowed, allow)
		return nil
	case kind == wire.UserlistRequest:
		return p.listUsers(c)
	case kind == wire.UserlistResponse, kind == wire.AddParticipants, kind == wire.RemoveParticipants:
		return p.takeUserlist(c, kind)
	case kind == wire.ReleaseNotice:
		delete(p.userlists, c.requestedGroup())
		return c.answer(sip.StatusOK, nil)
	case p.controls(info.CallingGroup):
		return p.terminate(c)
	default:
		return p.serveGuest(c)
	}
}

// terminate passes what comes from one of the partner's groups to one of our users.
func (p *partner) terminate(c *call) *refusal {
	s, info := p.server, c.body.Params()
	a := s.directory.lookUp(info.RequestURI)
	switch {
	case !s.config.AdHoc.Enabled:
		return adHocOff()
	case domainOf(info.RequestURI) != s.config.Domain:
		return forbidden(mcdata.WarnNotWithPartner, "%s passes nothing on to other systems", s.config.Domain)
	case !p.reaches(a) && (!p.addressed[a] || !endsAlert(c.body)): // or they would go on seeing it
		return &refusal{status: sip.StatusNotFound, text: "no such user there; an alias is reached by criteria, as alias=NAME"}
	case !a.Rights.Has(roster.Participate):
		return forbidden(mcdata.WarnParticipateNotAllowed, reasonMayNotParticipate)
	}
	body, refused := p.screen(a, info.CallingGroup, c.body)
	if refused != nil {
		return refused
	}
	p.addressed[a], info = true, body.Params()
	switch {
	case c.Method() == sip.INVITE:
		return p.invited(c, a, body)
	case c.Method() != sip.MESSAGE:
		c.Refuse(sip.StatusMethodNotAllowed, allow)
		return nil
	case raisesAlert(body) || body.Payload != nil:
		return s.deliver(c, a, body)
	case body.HasReceipts() || body.Extras().Outcome != nil || info.AdHocAlert != nil:
		s.notify(a, body, nil)
		return c.answer(sip.StatusAccepted, nil)
	default:
		return nothingToPassOn()
	}
}

func nothingToPassOn() *refusal {
	return forbidden(mcdata.WarnBodyMissing, "the body holds no message, receipt or ad hoc alert that can be passed on")
}

func raisesAlert(body wire.Body) bool {
	info := body.Params()
	return info.AdHocAlert != nil && *info.AdHocAlert && !info.AdHocAlertReceived
}

func endsAlert(body wire.Body) bool {
	active := body.Params().AdHocAlert
	return active != nil && !*active && body.Signalling == nil && body.Payload == nil && body.SDP == nil
}

// devicesFor returns the device that a partner names, or else all of the user's.
func (c *call) devicesFor(a *account) []*device {
	named := c.body.Extras().Device
	return slices.DeleteFunc(a.reachable(), func(d *device) bool { return named != nil && named.ID != d.name() })
}

func offline() *refusal {
	return &refusal{status: sip.StatusTemporarilyUnavailable, text: reasonOffline}
}

// deliver answers a partner's message or alert with its fate at the user's devices.
func (s *Server) deliver(c *call, a *account, body wire.Body) *refusal {
	l := letter{body: body.Encode(), service: wire.ServiceMCData, priority: mcdata.Emergency}
	if body.Payload != nil {
		l.message, l.service, l.priority = signallingOf(body).Message, wire.ServiceSDS, body.Params().Priority()
	}
	devices := c.devicesFor(a)
	if l.urgent = l.priority == mcdata.Emergency; !l.urgent && s.letters >= s.config.SIP.MaxBacklog {
		return overloaded()
	}
	if len(devices) == 0 {
		return offline()
	}
	answer := func(err error) { // only the first counts
		if text, _ := errors.AsType[declined](err); isRefusal(err) {
			c.Refuse(sip.StatusForbidden, sipua.Explain(string(text)))
		} else if err != nil {
			c.Refuse(sip.StatusTemporarilyUnavailable, sipua.Explain(err.Error()))
		} else {
			c.Respond(sip.StatusOK, sipua.Reply{})
		}
	}
	left, timer := len(devices), s.tasks.After(deliveryTimeout, func() { answer(errors.New("no answer")) })
	l.done = func(err error) {
		if left--; err == nil || left == 0 {
			timer.Stop()
			answer(err)
		}
	}
	for _, d := range devices {
		s.post(d, l)
	}
	return nil
}

// signallingOf returns that of a message or a file. It is zero if the body is neither.
func signallingOf(body wire.Body) wire.Signalling {
	if len(body.Signalling) != 1 || body.HasReceipts() {
		return wire.Signalling{}
	}
	signalling, err := wire.DecodeSignalling(body.Signalling[0])
	if err != nil {
		if signalling, err = wire.DecodeFileSignalling(body.Signalling); err != nil {
			return wire.Signalling{}
		}
	}
	return signalling
}

// screen returns what one of our users may be given of a body from a partner's group.
// It keeps out keys, word of other groups and messages, and what our policy withholds.
func (p *partner) screen(to *account, id mcdata.GroupID, body wire.Body) (wire.Body, *refusal) {
	s, info, extras, signalling := p.server, body.Params(), body.Extras(), signallingOf(body)
	switch {
	case body.HasReceipts():
		if asksForSeveral(body) {
			return wire.Body{}, severalRequests()
		}
		for _, part := range body.Signalling {
			n, err := wire.DecodeNotification(part)
			if err != nil {
				return wire.Body{}, badRequest(err)
			}
			if !p.carried(n.Message, to) {
				return wire.Body{}, forbidden(mcdata.WarnUnknownMessage, "%s has sent no message %s to %s", to.ID.Name(), n.Message, p.Domain)
			}
		}
		receipts := wire.Body{Signalling: body.Signalling}
		if body.Info != nil {
			receipts.Info = &wire.Info{CallingUser: info.CallingUser, CallingGroup: id}
		}
		return receipts, nil
	case extras.Outcome != nil && extras.Outcome.Message != nil && p.carried(*extras.Outcome.Message, to):
		return wire.Body{Info: &wire.Info{CallingGroup: id}, Extension: &wire.Extension{Outcome: extras.Outcome}}, nil
	case body.SDP == nil && body.Payload == nil && info.AdHocAlert == nil:
		return wire.Body{}, nothingToPassOn()
	case body.Payload != nil && signalling.Message.IsZero():
		return wire.Body{}, forbidden(mcdata.WarnBodyMissing, "a message has one signalling part and one payload part")
	}
	sender := cmp.Or(info.CallingUser, signalling.Sender)
	if invites := body.SDP != nil && body.Signalling == nil; invites && sender != "" && !p.mayNameAsInitiator(sender, id) {
		// A session on an alert's group can be anyone's, and its invitees must not miss it for that.
		sender = mcdata.UserID(p.psi())
		info.CallingUser, body.Location = sender, nil
	}
	namesSender := body.Signalling != nil || body.SDP != nil || raisesAlert(body)
	for _, named := range []mcdata.UserID{sender, signalling.Sender, info.OriginatedBy} {
		if namesSender && (named != "" || named == sender) && !p.speaksFor(named, id, body, to) {
			return wire.Body{}, forbidden(mcdata.WarnNotByPartner, "%s speaks only for its own users", p.Domain)
		}
	}
	clean := wire.Body{Signalling: body.Signalling, Payload: body.Payload, Location: body.Location}
	if signalling.Message.IsZero() {
		clean.Signalling, clean.Location = nil, s.matcher.locationFor(to, body.Location)
	} else if refused := s.withhold(to, &message{signalling: signalling, payload: body.Payload, location: body.Location}, extras.Content); refused != nil {
		return wire.Body{}, refused
	}
	senders := func(alias mcdata.Alias) mcdata.Alias {
		if domainOf(alias) != sender.Domain() {
			return ""
		}
		return alias
	}
	if body.Info != nil {
		info.Alias, info.CallingGroup, info.RequestURI = senders(info.Alias), id, string(to.ID)
		clean.Info = &info
	}
	if extras.Broadcast || extras.Priority != mcdata.Normal || extras.Alert || extras.Alias != "" {
		clean.Extension = &wire.Extension{Broadcast: extras.Broadcast, Priority: extras.Priority, Alert: extras.Alert, Alias: senders(extras.Alias)}
	}
	return clean, nil
}

func (s *Server) withhold(to *account, m *message, declared []wire.ContentKind) *refusal {
	if m.signalling.File {
		declared = append(declared, wire.ContentFile)
	}
	if kind := s.matcher.withheld(contentOf(m, declared), to); kind != "" {
		return forbidden(0, "%s", reasonWithheld(kind))
	}
	return nil
}

// speaksFor reports that the partner may name a user as the sender of something in one of its groups.
// Beside its own users, it relays third systems' to those who are in the group, and
// ours only for what we have passed it ourselves.
func (p *partner) speaksFor(user mcdata.UserID, id mcdata.GroupID, body wire.Body, to *account) bool {
	ours := p.server.directory.lookUp(string(user))
	switch message := signallingOf(body).Message; {
	case user.Domain() == p.Domain, string(user) == p.psi():
		return true
	case ours == nil:
		return user.Domain() != p.server.config.Domain && to.isIn(id)
	case raisesAlert(body):
		return ours.isIn(id) && ours.inEmergency
	case message.IsZero():
		return p.mayNameAsInitiator(user, id)
	default:
		return p.carried(message, ours)
	}
}

// mayNameAsInitiator holds for the partner's users, and for one of ours who has opened the session through us.
func (p *partner) mayNameAsInitiator(user mcdata.UserID, id mcdata.GroupID) bool {
	if ours := p.server.directory.lookUp(string(user)); ours != nil {
		return ours.bridgeWhere(func(b *bridge) bool { return b.group == id && b.opens }) != nil
	}
	return user.Domain() == p.Domain
}

// carried reports that a user of ours has sent a message into one of the partner's groups.
func (p *partner) carried(id mcdata.MessageID, by *account) bool {
	record, err := p.server.ledger.Find(id)
	return err == nil && record.Sender == by.ID && p.controls(record.Group)
}
