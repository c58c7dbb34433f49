package server

import (
	"errors"
	"maps"
	"slices"
	"weak"

	"github.com/emiago/sipgo/sip"
	"golang.org/x/time/rate"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server/controlling/group"
	"github.com/adhoc-mcx/muster/mcdata"
)

const reasonOffline = "offline"

// guest returns the account of one of the partner's users. We know nothing of them
// but what their requests say, so it lasts only while something refers to it.
// Its one device is the link, and stands for whichever device the partner picks.
func (p *partner) guest(user mcdata.UserID) *account {
	id := mcdata.UserID(fold(user))
	if a := p.guests[id].Value(); a != nil {
		return a
	}
	if len(p.guests) >= p.sweepAt {
		maps.DeleteFunc(p.guests, func(_ mcdata.UserID, a weak.Pointer[account]) bool { return a.Value() == nil })
		p.sweepAt = 2*len(p.guests) + 1024
	}
	limit := p.server.config.SIP.MaxRate
	a := &account{
		User: roster.User{ID: id, Rights: roster.Default & p.guestRights()}, partner: p,
		subject: criteria.Subject{User: id}, allowance: rate.NewLimiter(rate.Limit(limit), burstSeconds*limit),
	}
	p.equip(a)
	p.guests[id] = weak.Make(a)
	return a
}

// guestRights holds the right to take part, as their own server decides that.
func (p *partner) guestRights() roster.Rights { return p.rights() | roster.Participate }

func (p *partner) eachGuest(visit func(*account)) {
	for _, guest := range p.guests {
		if a := guest.Value(); a != nil {
			visit(a)
		}
	}
}

func (p *partner) equip(a *account) {
	if a.devices = nil; p.flow() != nil {
		a.devices = []*device{p.device(a, p.flow(), wire.Device{Extended: true})}
	}
}

func (p *partner) device(a *account, flow *sipua.Flow, told wire.Device) *device {
	d := &device{account: a, flow: flow, contact: p.psi(), authorised: true, tag: told.ID}
	if told.Extended {
		d.hello = &wire.Hello{}
	}
	return d
}

// is reports that two devices are one. Each request of a guest brings its own.
func (d *device) is(other *device) bool {
	return d == other || d.account == other.account && d.account.partner != nil && d.tag == other.tag && d.flow.Context().Err() == nil
}

// address names the device in a body, if it is one that a partner has told us of.
func (d *device) address(body wire.Body) wire.Body {
	if d.account.partner == nil || d.tag == "" {
		return body
	}
	extension := body.Extras()
	extension.Device, body.Extension = &wire.Device{ID: d.tag}, &extension
	return body
}

// takeRights believes what a guest's server says of their rights, as far as the agreement goes.
func (a *account) takeRights(body wire.Body) {
	var rights roster.Rights
	if told := body.Extras().Device; a.partner != nil && told != nil && rights.UnmarshalText([]byte(told.Rights)) == nil {
		a.Rights = (rights | roster.Participate) & a.partner.guestRights()
	}
}

// absence says why a user has no device.
func (a *account) absence() string {
	if a.partner != nil {
		return a.partner.absence()
	}
	return reasonOffline
}

// passesOn returns a partner's word on a device that it could not reach, which is no refusal; or else nil.
func (d *device) passesOn(res *sipua.Response) error {
	code, text := res.Warning()
	passing := res.Status == sip.StatusTemporarilyUnavailable || res.Status == sip.StatusRequestTimeout || res.Status/100 == 5
	if d.account.partner == nil || !passing || code == mcdata.WarnDeclined {
		return nil
	}
	return errors.New(text)
}

// serveGuest takes a request that a partner makes for one of its users, in one of our groups.
func (p *partner) serveGuest(c *call) *refusal {
	s, info, extras := p.server, c.body.Params(), c.body.Extras()
	if info.CallingUser.Domain() != p.Domain {
		return forbidden(mcdata.WarnNotByPartner, "%s speaks only for its own users and groups", p.Domain)
	}
	var told wire.Device
	if extras.Device != nil {
		told = *extras.Device
	}
	c.account = p.guest(info.CallingUser)
	c.device = p.device(c.account, c.Flow, told)
	c.account.takeRights(c.body)
	if refused := s.shed(c); refused != nil {
		return refused
	}
	switch method := c.Method(); {
	case method == sip.SUBSCRIBE && c.Token("Event") == "conference":
		return s.watchParticipants(c)
	case method == sip.INVITE && (fold(c.Target()) != s.config.PSI() || p.takesPartIn(c.existingGroup())):
		return s.invited(c)
	case method != sip.MESSAGE:
	case asksForSeveral(c.body):
		return severalRequests()
	case told.Wants:
		p.supply(c.device, c.requestedGroup(), told.File)
		return c.answer(sip.StatusOK, nil)
	case c.body.HasReceipts():
		return c.answer(sip.StatusAccepted, s.takeReceipts(c.account, c.body))
	case extras.EndEmergency:
		s.endEmergency(c.account)
		return c.answer(sip.StatusOK, nil)
	case extras.Cancel != nil:
		return s.cancelFile(c)
	case extras.History != nil && p.wrote(*extras.History):
		return s.history(c)
	case !p.takesPartIn(c.existingGroup()):
	case info.AdHocAlert != nil:
		return c.answer(sip.StatusOK, s.cancelAlerts(c))
	case extras.Modify, extras.Release:
		return s.changeSession(c)
	case info.RequestType == wire.GroupDetermination:
		return s.determineGroup(c)
	case info.RequestType == wire.StandaloneSDS:
		return s.sendStandalone(c)
	}
	if id := c.existingGroup(); id != "" {
		return unknownGroup(id)
	}
	return guestStartsNothing()
}

func guestStartsNothing() *refusal {
	return forbidden(mcdata.WarnNotByPartner, "a partner's user starts groups at their own server")
}

// takesPartIn reports that a session or an alert of ours has had one of the partner's users.
func (p *partner) takesPartIn(id mcdata.GroupID) bool {
	if ss := p.server.sessions[id]; ss != nil && len(p.own(ss.everyone())) > 0 {
		return true
	}
	return slices.ContainsFunc(p.server.alerts, func(a *alert) bool {
		return a.id == id && (a.originator.partner == p || len(p.own(slices.Collect(maps.Keys(a.acknowledged)))) > 0)
	})
}

func (p *partner) wrote(id mcdata.MessageID) bool {
	record, err := p.server.ledger.Find(id)
	return err == nil && record.Sender.Domain() == p.Domain
}

// own returns the partner's among some users.
func (p *partner) own(users []mcdata.UserID) []mcdata.UserID {
	return slices.DeleteFunc(slices.Clone(users), func(user mcdata.UserID) bool { return user.Domain() != p.Domain })
}

// supply gives a guest's device a file, an invitation to a group, or with neither named all that it lacks.
func (p *partner) supply(d *device, id mcdata.GroupID, file *mcdata.MessageID) {
	s, user := p.server, d.account.ID
	switch {
	case file != nil:
		if offered := s.distributions[*file]; offered != nil && offered.recipients[user] != nil {
			offered.recipients[user].resume(d)
		}
	case id != "":
		if ss := s.sessions[id]; ss != nil && ss.rules.Present(user) {
			ss.inviteDevice(d)
		}
	default:
		s.catchUp(d)
		for _, q := range p.inquiries {
			if q.holds[user] {
				q.pass([]group.Match{{User: user, Verdict: group.In}})
			}
		}
	}
}

// recallGuests gives the partner's users what they have missed while the link was down.
func (p *partner) recallGuests() {
	s := p.server
	link := func(user mcdata.UserID) *device { return p.guest(user).devices[0] }
	for _, ss := range s.sessions {
		for _, user := range p.own(ss.everyone()) {
			ss.deviceArrived(link(user))
		}
	}
	for _, d := range s.distributions {
		for _, user := range p.own(slices.Collect(maps.Keys(d.recipients))) {
			d.recipients[user].resume(link(user))
		}
	}
	for _, a := range s.alerts {
		for _, user := range p.own(slices.Collect(maps.Keys(a.acknowledged))) {
			if !a.acknowledged[user] {
				a.raise(link(user))
			}
		}
	}
}
