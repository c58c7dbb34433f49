package server

import (
	"maps"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server/controlling/group"
	"github.com/adhoc-mcx/muster/mcdata"
)

// maxAlerts bounds one user's active alerts. A new one past it cancels their oldest.
const maxAlerts = 16

// alert is an emergency alert that lasts until it is cancelled (TS 24.282 §16.2A).
// With criteria, it follows who matches.
type alert struct {
	server     *Server
	id         mcdata.GroupID
	originator *account
	alias      mcdata.Alias
	location   *wire.LocationReport
	criteria   *criteria.Criteria
	search     *search // of the partners whom the criteria admit

	acknowledged map[mcdata.UserID]bool // has an entry for everyone who is alerted
	keptOut      map[mcdata.UserID]bool // who match, and are past the participant limit
	unanswered   int
	report       *time.Timer // set while the originator is owed news
}

func (s *Server) alertOn(id mcdata.GroupID) *alert {
	for _, a := range s.alerts {
		if a.id == id {
			return a
		}
	}
	return nil
}

func (s *Server) alertRequest(c *call) *refusal {
	info := c.body.Params()
	if !*info.AdHocAlert {
		return c.answer(sip.StatusOK, s.cancelAlerts(c))
	}
	refused := mayUse(c.account, mcdata.Emergency)
	if refused == nil {
		refused = s.mayInitiate(c)
	}
	if refused == nil && len(c.body.List) > 0 {
		refused = forbidden(mcdata.WarnNoParticipants, "an alert goes by criteria, and takes no list")
	}
	var compiled *criteria.Criteria
	if refused == nil {
		compiled, refused = s.matcher.compile(c.account, info.Criteria)
	}
	if refused != nil {
		return refused
	}
	a := s.alertOn(c.requestedGroup())
	if info.RequestType != wire.AlertModification {
		a = s.addAlert(s.groupID(info.RequestURI), c.account)
		a.alias, a.location = c.account.activeAlias(info.Alias), c.account.shareable(c.body.Location)
	} else if a == nil || a.originator != c.account {
		return forbidden(mcdata.WarnUnknownGroup, "you have no active alert on that group")
	}
	c.Respond(sip.StatusOK, sipua.Reply{Body: wire.Body{Info: returned(a.id, "")}})
	s.log.Warn("emergency alert", "group", a.id, "originator", c.account.ID, "criteria", compiled)
	if c.body.Location != nil {
		s.locate(c.device, wire.LocationReport{Location: c.body.Location.Location, Emergency: true})
	}
	a.criteria = compiled
	var abroad []group.Match
	a.search, abroad = s.retarget(a.search, a.id, c.account, compiled)
	a.search.track(a.track)
	a.track(append(s.matcher.affected(compiled, nil), abroad...))
	a.auditRaised(info.RequestType == wire.AlertModification)
	a.unanswered++
	a.reportSoon()
	a.search.then(a.answered)
	return nil
}

func (s *Server) addAlert(id mcdata.GroupID, originator *account) *alert {
	own := slices.DeleteFunc(slices.Clone(s.alerts), func(a *alert) bool { return a.originator != originator })
	if i := slices.IndexFunc(own, func(a *alert) bool { return a.id == id }); i >= 0 {
		return own[i]
	}
	if len(own) >= maxAlerts {
		own[0].cancel(originator)
	}
	a := &alert{server: s, id: id, originator: originator, acknowledged: map[mcdata.UserID]bool{}, keptOut: map[mcdata.UserID]bool{}}
	s.alerts = append(s.alerts, a)
	originator.inEmergency = true
	return a
}

// noteAlert remembers the alert that went with a message, so that it can be cancelled.
func (s *Server) noteAlert(id mcdata.GroupID, originator *account, recipients []mcdata.UserID) {
	a := s.addAlert(id, originator)
	for _, user := range recipients {
		a.acknowledged[user] = true
	}
	a.auditRaised(false)
}

// alertUsers raises the alert that an INVITE asks for, at those whom it invites.
func (s *Server) alertUsers(c *call, id mcdata.GroupID, users []mcdata.UserID) {
	a := s.addAlert(id, c.account)
	a.alias, a.location = c.account.activeAlias(c.body.Params().Alias), c.account.shareable(c.body.Location)
	a.track(verdicts(users, group.In))
	a.auditRaised(false)
}

func alertWithoutEmergency() *refusal {
	return forbidden(mcdata.WarnBadIndicators, "an alert goes only with an emergency; set the emergency indicator too")
}

// track alerts those who have come to match, up to the participant limit, and
// withdraws the alert from those who have stopped.
func (a *alert) track(matches []group.Match) {
	for _, match := range matches {
		user := a.server.directory.find(match.User)
		switch _, alerted := a.acknowledged[user.ID]; {
		case user == a.originator:
		case alerted && match.Verdict == group.Out:
			delete(a.acknowledged, user.ID)
			a.withdraw(user, a.originator)
			a.reportSoon()
		case !alerted && match.Verdict == group.In && len(a.acknowledged) < a.server.config.AdHoc.MaxParticipants:
			a.acknowledged[user.ID] = false
			delete(a.keptOut, user.ID)
			for _, d := range user.reachable() {
				a.raise(d)
			}
		case !alerted && match.Verdict == group.In && !a.keptOut[user.ID] && len(a.keptOut) < maxNamed:
			a.keptOut[user.ID] = true
			a.reportSoon()
		case match.Verdict == group.Out:
			delete(a.keptOut, user.ID)
		}
	}
}

// deviceArrived repeats the alert to a device that may have missed it.
func (a *alert) deviceArrived(d *device) {
	if _, alerted := a.acknowledged[d.account.ID]; alerted {
		a.raise(d)
	}
}

func (a *alert) letter(info wire.Info, location *wire.LocationReport, to *device, done func(error)) letter {
	info.CallingGroup, info.RequestURI = a.id, string(to.account.ID)
	return letter{
		body: to.address(wire.Body{Info: &info, Location: location}).Encode(), service: wire.ServiceMCData,
		priority: mcdata.Emergency, urgent: true, done: done,
	}
}

func (a *alert) raise(d *device) {
	user := d.account.ID
	a.unanswered++
	a.reportSoon()
	info := wire.Info{AdHocAlert: new(true), CallingUser: a.originator.ID, Alias: a.alias}
	a.server.post(d, a.letter(info, a.server.matcher.locationFor(d.account, a.location), d, func(err error) {
		if _, alerted := a.acknowledged[user]; alerted && err == nil {
			a.acknowledged[user] = true
		}
		a.answered()
	}))
}

func (a *alert) answered() {
	if a.unanswered--; a.unanswered == 0 {
		a.tellOriginator()
	}
}

func (a *alert) withdraw(from, by *account) {
	info := wire.Info{AdHocAlert: new(false), CallingUser: by.ID}
	if by != a.originator {
		info.OriginatedBy = a.originator.ID
	}
	if !from.online() { // or they would go on seeing it
		info.CallingGroup = a.id
		from.hold(wire.Body{Info: &info})
	}
	for _, d := range from.reachable() {
		a.server.post(d, a.letter(info, nil, d, func(err error) {
			if from.partner != nil && err != nil && !isRefusal(err) && !a.reaches(from) {
				info.CallingGroup = a.id
				from.hold(wire.Body{Info: &info})
			}
		}))
	}
}

func (a *alert) reaches(user *account) bool {
	_, alerted := a.acknowledged[user.ID]
	return alerted && slices.Contains(a.server.alerts, a)
}

func (a *alert) reportSoon() {
	if a.report == nil {
		a.report = a.server.after(a.server.config.AdHoc.ReportAfter.Duration, a.tellOriginator)
	}
}

// tellOriginator says who has acknowledged the alert, and who has not or was not alerted.
func (a *alert) tellOriginator() {
	if a.report != nil {
		a.report.Stop()
		a.report = nil
	}
	if !slices.Contains(a.server.alerts, a) {
		return
	}
	info := wire.Info{AdHocAlert: new(true), AdHocAlertReceived: true}
	for _, user := range slices.Sorted(maps.Keys(a.acknowledged)) {
		if a.acknowledged[user] {
			info.Alerted = append(info.Alerted, user)
		} else {
			info.AlertUnacknowledged = append(info.AlertUnacknowledged, user)
		}
	}
	info.AlertUnacknowledged = append(info.AlertUnacknowledged, slices.Sorted(maps.Keys(a.keptOut))...)
	for _, q := range a.search.all() {
		if !q.settled || q.failure != "" {
			info.AlertUnacknowledged = append(info.AlertUnacknowledged, mcdata.StandIn(q.partner.Domain))
		}
	}
	for _, d := range a.originator.devices {
		if d.authorised {
			a.server.post(d, a.letter(info, nil, d, func(error) {}))
		}
	}
}

// cancelAlerts ends the alerts on a group: the user's own, or with the release right anyone's.
func (s *Server) cancelAlerts(c *call) *refusal {
	id, whose := c.requestedGroup(), c.body.Params().OriginatedBy
	refused := forbidden(mcdata.WarnUnknownGroup, "there is no active alert on %s", id)
	for _, a := range slices.Clone(s.alerts) {
		switch {
		case a.id != id, whose != "" && s.directory.find(whose) != a.originator:
		case a.originator == c.account || c.account.Rights.Has(roster.Release):
			a.cancel(c.account)
			refused = nil
		case refused != nil:
			refused = forbidden(0, "only its originator or a user with the release right may cancel an alert")
		}
	}
	return refused
}

func (a *alert) cancel(by *account) {
	s := a.server
	s.alerts = slices.DeleteFunc(s.alerts, func(other *alert) bool { return other == a })
	a.search.stop()
	s.log.Warn("emergency alert cancelled", "group", a.id, "by", by.ID)
	a.auditCancelled(by)
	for user := range a.acknowledged {
		a.withdraw(s.directory.find(user), by)
	}
	if by != a.originator {
		a.withdraw(a.originator, by)
	}
}

// endEmergency ends a user's emergency state, and with it their alerts.
func (s *Server) endEmergency(user *account) {
	for _, a := range slices.Clone(s.alerts) {
		if a.originator == user {
			a.cancel(user)
		}
	}
	for _, p := range s.partners {
		p.endEmergency(user)
	}
	user.inEmergency = false
	s.reconsider(user)
}

// alertAudience returns whom a session on an alert's group invites: those whom
// the alert reaches, and by name its originator.
func (s *Server) alertAudience(opener *account, id mcdata.GroupID) (found audience, listed []mcdata.UserID, refused *refusal) {
	a := s.alertOn(id)
	if a == nil {
		return found, nil, forbidden(mcdata.WarnUnknownGroup, "there is no active alert on %s", id)
	}
	if _, alerted := a.acknowledged[opener.ID]; !alerted && opener != a.originator {
		return found, nil, forbidden(mcdata.WarnParticipateNotAllowed, "that alert is not addressed to you")
	}
	if s.sessions[id] != nil {
		return found, nil, forbidden(0, "a session on that group is live already")
	}
	if opener != a.originator {
		listed = []mcdata.UserID{a.originator.ID}
	}
	if a.criteria != nil {
		return s.match(opener, a.criteria), listed, nil
	}
	return s.resolve(opener, wire.Entries(slices.Sorted(maps.Keys(a.acknowledged)), ""), ""), listed, nil
}

// members returns those on whom the criteria may have a new verdict, though they no longer match.
func (a *alert) members() []mcdata.UserID {
	return slices.AppendSeq(slices.Collect(maps.Keys(a.acknowledged)), maps.Keys(a.keptOut))
}
