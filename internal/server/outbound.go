package server

import (
	"cmp"
	"context"
	"crypto/rand"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/ledger"
	"github.com/adhoc-mcx/muster/mcdata"
)

// forwardTimeout is how long a partner has to answer our user, who waits 10 s for us.
const forwardTimeout = 8 * time.Second

// existingGroup returns the group that a request acts on, or "" if it starts one or is for none.
func (c *call) existingGroup() mcdata.GroupID {
	info, extras := c.body.Params(), c.body.Extras()
	switch {
	case c.body.HasReceipts():
		return info.CallingGroup
	case info.AdHocAlert != nil && *info.AdHocAlert:
		return ""
	case extras.Modify, extras.Release, info.OnAlertGroup:
		return c.requestedGroup()
	default:
		return c.namedGroup()
	}
}

// hostOf returns the partner that controls what our user's request is for, or nil.
func (s *Server) hostOf(c *call) *partner {
	if len(s.directory.partners) == 0 || !slices.Contains([]sip.RequestMethod{sip.MESSAGE, sip.INVITE, sip.SUBSCRIBE}, c.Method()) {
		return nil
	}
	if p, _ := s.unmapIdentity(c.Target()); p != nil {
		return p
	}
	id := c.existingGroup()
	if message := cmp.Or(c.body.Extras().History, c.body.Extras().Cancel); message != nil {
		if b := c.account.bridgeWhere(func(b *bridge) bool { return b.file == *message }); b != nil {
			return b.partner
		}
		record, _ := s.ledger.Find(*message)
		id = record.Group
	}
	return s.directory.partners[domainOf(id)]
}

// forward passes our user's request to the partner that controls its group, and the answer back.
func (p *partner) forward(c *call) *refusal {
	s, flow := p.server, p.flow()
	if !p.reaches(c.account) {
		return forbidden(mcdata.WarnNotWithPartner, "this system does not let you take part in the groups of %s", p.Domain)
	}
	p.addressed[c.account] = true
	if c.body.Info == nil {
		c.body.Info = &wire.Info{}
	}
	body, refused := p.vouch(c.device, c.existingGroup(), c.body)
	switch {
	case refused != nil:
		return refused
	case c.Method() == sip.MESSAGE && body.HasReceipts():
		p.owe(body)
		return c.answer(sip.StatusAccepted, nil)
	case c.Method() == sip.INVITE:
		return p.invite(c, body)
	case c.Method() == sip.SUBSCRIBE:
		return p.subscribe(c, body)
	case flow == nil:
		return p.unavailable()
	}
	sent := flow.Start(p.request(sip.MESSAGE, p.psi(), wire.ServiceSDS, body))
	s.tasks.Go(func() {
		ctx, cancel := context.WithTimeout(s.tasks.Context(), forwardTimeout)
		defer cancel()
		res, _ := sent.Wait(ctx)
		s.locked(func() { c.Respond(p.passBack(res, c.device)) })
	})
	return nil
}

func (p *partner) unavailable() *refusal {
	return &refusal{status: sip.StatusServiceUnavailable, retry: true, text: p.absence()}
}

// vouch returns what our user sends into a partner's group, as the partner is to
// have it: with who they are, and without what they may not claim or share.
func (p *partner) vouch(from *device, id mcdata.GroupID, body wire.Body) (wire.Body, *refusal) {
	a, info, extension := from.account, body.Params(), body.Extras()
	if info.RequestType.IsBetweenServers() || info.ResponseType != "" || info.CallingGroup != "" && !p.controls(info.CallingGroup) {
		return body, forbidden(mcdata.WarnBadIndicators, "only a server may say that to a partner")
	}
	if message := signallingOf(body).Message; !message.IsZero() {
		if err := p.server.ledger.Note(ledger.Record{Message: message, Group: id, Sender: a.ID, Time: time.Now()}); err != nil {
			return body, forbidden(0, "%v", err)
		}
	}
	a.declareBy(max(info.Priority(), extension.Priority), body)
	body.Location, extension.Alias, extension.Device = a.shareable(body.Location), a.activeAlias(extension.Alias), nil
	if body.Info != nil {
		info.CallingUser, info.Alias, info.AccessToken = a.ID, a.activeAlias(info.Alias), ""
		body.Info, extension.Device = &info, from.vouched(from.name())
	}
	if body.Info != nil || body.Extension != nil {
		body.Extension = &extension
	}
	return body, nil
}

// name tells a user's devices apart, towards partners.
func (d *device) name() string {
	if d.tag == "" {
		d.tag = rand.Text()[:12]
	}
	return d.tag
}

func (d *device) vouched(as string) *wire.Device {
	return &wire.Device{ID: as, Rights: d.account.Rights.String(), Extended: d.extended()}
}

// passBack turns a partner's response, which is nil if none came, into ours.
func (p *partner) passBack(res *sipua.Response, to *device) (int, sipua.Reply) {
	if res != nil && res.Status < statusFirstFailure {
		return res.Status, sipua.Reply{Body: p.answerIn(res)}
	}
	refused := p.unavailable()
	if res != nil {
		refused = p.refusalIn(res)
	}
	return refused.status, refused.reply(to)
}

// answerIn leaves out what a partner has no say in.
func (p *partner) answerIn(res *sipua.Response) (answer wire.Body) {
	body, _ := res.Body() // what was asked for is done, whatever else it says
	if info, extras := body.Info, body.Extras(); info == nil || info.CallingGroup == "" || p.controls(info.CallingGroup) {
		answer.Info, answer.Location = info, body.Location
		if body.Extension != nil {
			answer.Extension = &wire.Extension{Broadcast: extras.Broadcast, Outcome: extras.Outcome, Receipts: extras.Receipts, Next: extras.Next}
		}
	}
	return answer
}

// refusalIn drops the codes by which a client would judge its standing with its own server.
func (p *partner) refusalIn(res *sipua.Response) *refusal {
	refused := refusalOf(res)
	switch refused.code {
	case mcdata.WarnUserUnknown, mcdata.WarnEmergencyNotAllowed, mcdata.WarnAdHocNotAllowed, mcdata.WarnInitiateNotAllowed:
		refused.code, refused.text = mcdata.WarnNotByPartner, p.Domain+" says: "+refused.text
	}
	return refused
}

func refusalOf(res *sipua.Response) *refusal {
	refused := &refusal{status: res.Status, retry: res.Header("Retry-After") != ""}
	refused.code, refused.text = res.Warning()
	if body, err := res.Body(); err == nil && body.Extras().Fault != nil {
		extras := body.Extras()
		refused.text, refused.badInput, refused.outcome = extras.Fault.Text, extras.Fault.BadInput, extras.Outcome
	}
	return refused
}

// wants asks the partner for what one of our devices lacks, as in [partner.supply].
func (p *partner) wants(d *device, id mcdata.GroupID, file *mcdata.MessageID) {
	if flow := p.flow(); flow != nil { // once the link is back, it offers everything unasked
		told := d.vouched(d.name())
		told.Wants, told.File = true, file
		p.tell(flow, wire.Body{Info: &wire.Info{CallingUser: d.account.ID, RequestURI: string(id)}, Extension: &wire.Extension{Device: told}}, func(*sipua.Response) {})
	}
}

// endEmergency ends the alerts that our user has raised in the partner's groups.
func (p *partner) endEmergency(a *account) {
	if p.addressed[a] && a.inEmergency {
		p.owe(wire.Body{Info: &wire.Info{CallingUser: a.ID}, Extension: &wire.Extension{EndEmergency: true}})
	}
}
