package interconnect

import (
	"cmp"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/ledger"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

// This file passes our users' requests on to the partner that controls their group.

// forwardTimeout is how long a partner has to answer our user, who waits 10 s for us.
const forwardTimeout = 8 * time.Second

// HostOf returns the domain of the partner that controls what our user's request is for.
func (s *Service) HostOf(req *signalling.Request, asked wire.Request, records *ledger.Snapshot) (domain string, ok bool) {
	if len(s.partners) == 0 {
		return "", false
	}
	domain, _ = unmapIdentity(asked.Head().Identity)
	if s.partners[domain] != nil {
		return domain, true
	}
	var message mcdata.MessageID
	switch asked := asked.(type) {
	case wire.History:
		message = asked.Message
	case wire.CancelFile:
		message = asked.Message
	default:
		return s.Directory.HostOf(wire.GroupOf(asked))
	}
	b := s.bridges.find(req.From.User, func(b *bridge) bool { return b.file == message })
	if b != nil {
		return b.partner.domain, true
	}
	record, _ := records.Find(message)
	return s.Directory.HostOf(record.Group)
}

// Forward passes our user's request to that partner, and its answer back.
func (s *Service) Forward(domain string, req *signalling.Request, asked wire.Request, records *ledger.Snapshot) *wire.Refusal {
	p := s.partners[domain]
	if !p.reaches(req.From.User) {
		return wire.Forbidden(mcdata.WarnNotWithPartner, "this system does not let you take part in the groups of %s", domain)
	}
	p.involve(req.From.User)
	body := req.Body
	body.Info = cmp.Or(body.Info, &wire.Info{}) // it is what names the sender
	body, refusal := p.vouch(req.From, wire.GroupOf(asked), body, records)
	if refusal != nil {
		return refusal
	}
	switch asked := asked.(type) {
	case wire.Receipts:
		s.Delivery.Owe(domain, body)
		req.Accepted(wire.Body{})
		return nil
	case wire.OpenSession, wire.Rejoin, wire.OfferFile:
		return p.bridgeOutbound(req, asked, body)
	case wire.WatchParticipants:
		return p.relayConference(req, asked, body)
	}
	if !p.isLinked() {
		return p.unavailable()
	}
	s.Edge.Forward(p.server(), body, forwardTimeout, func(res *signalling.Response) { req.Reply(p.passBack(res, req.From)) })
	return nil
}

func (p *partner) unavailable() *wire.Refusal {
	return wire.TryLater(p.Directory.WhyUnlinked(p.domain))
}

// vouch returns what our user sends into a partner's group as the partner is to
// have it: with who they are, and without what they may not claim or share.
func (p *partner) vouch(from signalling.Device, id mcdata.GroupID, body wire.Body, records *ledger.Snapshot) (wire.Body, *wire.Refusal) {
	user, info, extension := from.User, body.Params(), body.Extras()
	if info.RequestType.IsBetweenServers() || info.ResponseType != "" || info.CallingGroup != "" && !p.controls(info.CallingGroup) {
		return body, wire.OnlyBetweenServers()
	}
	message := body.MessageSignalling().Message
	if !message.IsZero() {
		// The record is what later lets the partner's receipts and reports in.
		if err := records.Note(ledger.Record{Message: message, Group: id, Sender: user, Time: time.Now()}); err != nil {
			return body, wire.Forbidden(0, "%v", err)
		}
	}
	p.Directory.NotePriority(user, max(info.Priority(), extension.Priority), extension.Again)
	body.Location = p.Directory.Caller(user, 0).Shareable(body.Location)
	extension.Alias, extension.Device = p.Directory.ActiveAlias(user, extension.Alias), nil
	if body.Info != nil {
		info.CallingUser, info.Alias, info.AccessToken = user, p.Directory.ActiveAlias(user, info.Alias), ""
		body.Info, extension.Device = &info, new(p.describe(from, from.Tag))
	}
	if body.Info != nil || body.Extension != nil {
		body.Extension = &extension
	}
	return body, nil
}

// describe returns what the partner is told of one of our devices, which it knows by a tag.
func (p *partner) describe(d signalling.Device, tag string) wire.Device {
	return wire.Device{ID: tag, Rights: p.Directory.Caller(d.User, 0).Rights.String(), Extended: d.Extended}
}

// passBack turns a partner's response, which is nil if none came, into ours to a device.
func (p *partner) passBack(res *signalling.Response, to signalling.Device) signalling.Reply {
	switch {
	case res == nil:
		return signalling.FailureFor(to, p.unavailable())
	case res.IsFailure():
		return signalling.FailureFor(to, p.refusalIn(res))
	default:
		return signalling.Reply{Status: res.Status(), Body: p.answerIn(res)}
	}
}

// answerIn returns the body of a success, without what a partner has no say in.
func (p *partner) answerIn(res *signalling.Response) wire.Body {
	body, _ := res.Body() // what was asked for is done, whatever else it says
	id := body.Params().CallingGroup
	if id != "" && !p.controls(id) {
		return wire.Body{}
	}
	answer := wire.Body{Info: body.Info, Location: body.Location}
	if extras := body.Extension; extras != nil {
		answer.Extension = &wire.Extension{Broadcast: extras.Broadcast, Outcome: extras.Outcome, Receipts: extras.Receipts, Next: extras.Next}
	}
	return answer
}

// refusalIn replaces the codes that a client would take as its own server's word on its registration or its rights.
func (p *partner) refusalIn(res *signalling.Response) *wire.Refusal {
	refusal := res.Refusal()
	switch refusal.Code {
	case mcdata.WarnUserUnknown, mcdata.WarnEmergencyNotAllowed, mcdata.WarnAdHocNotAllowed, mcdata.WarnInitiateNotAllowed:
		refusal.Code, refusal.Text = mcdata.WarnNotByPartner, p.domain+" says: "+refusal.Text
	}
	return refusal
}

// DeviceArrived asks each partner in whose groups the user may be for what a new device of theirs lacks.
func (s *Service) DeviceArrived(d signalling.Device) {
	for _, p := range s.active {
		if p.involved[d.User] && p.reaches(d.User) {
			p.askToCatchUp(d, wire.CatchUp{})
		}
	}
}

// askToCatchUp does nothing without a link. Once that is back, the partner offers everything unasked.
func (p *partner) askToCatchUp(d signalling.Device, request wire.CatchUp) {
	if p.isLinked() {
		request.User, request.Device = d.User, p.describe(d, d.Tag)
		p.Edge.Tell(p.server(), request.Encode(), ignoreAnswer)
	}
}

// EndEmergency ends the alerts that our user has raised in the partners' groups.
func (s *Service) EndEmergency(user mcdata.UserID) {
	body := wire.EndEmergency{}.Encode()
	body.Info = &wire.Info{CallingUser: user}
	for _, p := range s.active {
		if p.involved[user] {
			s.Delivery.Owe(p.domain, body)
		}
	}
}

// relayConference passes on our user's subscription to the participants of a partner's session.
func (p *partner) relayConference(req *signalling.Request, asked wire.WatchParticipants, body wire.Body) *wire.Refusal {
	_, identity := unmapIdentity(asked.Identity)
	b := p.bridges.find(req.From.User, func(b *bridge) bool { return b.device.ID() == req.From.ID() && b.identity == identity })
	if b == nil {
		return wire.Forbidden(mcdata.WarnSubscriptionRefused, "you are not in that group")
	}
	relay := signalling.ConferenceRelay{Request: req, Contact: b.contact(&b.local), Link: b.remote.link, Identity: identity, Body: b.fromDevice(body)}
	p.Lock.Go(func() {
		res, accepted := p.Edge.RelayConference(b.ctx, relay)
		if !accepted {
			p.Lock.Do(func() { req.Reply(p.passBack(res, req.From)) })
		}
	})
	return nil
}
