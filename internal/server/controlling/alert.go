package controlling

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server/audit"
	"github.com/adhoc-mcx/muster/internal/server/delivery"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/interconnect"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

// maxAlerts bounds one user's active alerts. A new one past it cancels their oldest.
const maxAlerts = 16

// alertTable has the active alerts, oldest first. One group may have those of several users, and one user several.
type alertTable struct {
	*Setup
	active []*alert
	ends   *endTable
}

// alert is an emergency alert that lasts until it is cancelled (TS 24.282 §16.2A). With criteria, it follows who matches.
type alert struct {
	*Setup
	ends       *endTable
	raised     time.Time
	id         mcdata.GroupID
	originator mcdata.UserID
	alias      mcdata.Alias
	location   *wire.LocationReport
	criteria   *criteria.Criteria   // nil for one that went with a message, a file or a session
	search     *interconnect.Search // of the partners whom the criteria admit
	cancelled  bool
	visible    mcdata.UserID // if set, the one recipient whom the originator may see

	acknowledged map[mcdata.UserID]bool        // has an entry for everyone who is alerted
	keptOut      map[mcdata.UserID]bool        // who match, and are past the participant limit
	added        map[mcdata.UserID]bool        // to its session by name, so that its criteria do not take it from them
	shown        map[mcdata.UserID]deviceNames // the devices that it was sent to
	unanswered   int
	reportTimer  *time.Timer // set while the originator is owed news
}

func noAlertOn(id mcdata.GroupID) *wire.Refusal {
	return wire.Forbidden(mcdata.WarnUnknownGroup, "there is no active alert on %s", id)
}

// on returns the oldest alert on a group, or nil.
func (t *alertTable) on(id mcdata.GroupID) *alert {
	i := slices.IndexFunc(t.active, func(a *alert) bool { return a.id == id })
	if i >= 0 {
		return t.active[i]
	}
	return nil
}

func (t *alertTable) raisedBy(user mcdata.UserID) []*alert {
	return slices.DeleteFunc(slices.Clone(t.active), func(a *alert) bool { return a.originator != user })
}

// add returns a user's alert on a group, which it makes unless they have one there.
func (t *alertTable) add(id mcdata.GroupID, originator mcdata.UserID) *alert {
	own := t.raisedBy(originator)
	i := slices.IndexFunc(own, func(a *alert) bool { return a.id == id })
	if i >= 0 {
		return own[i]
	}
	if len(own) >= maxAlerts {
		t.cancel(own[0], originator)
	}
	a := t.newAlert(id, originator)
	a.save()
	t.Directory.DeclareEmergency(originator)
	return a
}

func (t *alertTable) newAlert(id mcdata.GroupID, originator mcdata.UserID) *alert {
	a := &alert{
		Setup: t.Setup, ends: t.ends, raised: time.Now(), id: id, originator: originator,
		acknowledged: map[mcdata.UserID]bool{}, keptOut: map[mcdata.UserID]bool{}, added: map[mcdata.UserID]bool{}, shown: map[mcdata.UserID]deviceNames{},
	}
	t.active = append(t.active, a)
	return a
}

// noteSentWithMessage remembers the alert that a message has carried to its recipients, so that it can be
// cancelled, and shown to those who come later. seesAll is as for [intake.accept].
func (t *alertTable) noteSentWithMessage(m *message, recipients []mcdata.UserID, seesAll mcdata.UserID) {
	a := t.add(m.group, m.origin.User)
	a.alias, a.location = cmp.Or(m.alias, a.alias), cmp.Or(m.location, a.location)
	if seesAll != "" && seesAll != a.originator {
		a.visible = seesAll
	}
	for _, user := range recipients {
		a.include(user)
		a.acknowledged[user] = true
		for _, d := range t.Delivery.Reachable(user) {
			a.noteShown(d)
		}
	}
	a.save()
	a.auditAs(audit.AlertRaised)
}

// shareWithParticipant gives a user who has come into a session the alerts that were raised in it.
func (t *alertTable) shareWithParticipant(id mcdata.GroupID, user mcdata.UserID) {
	for _, a := range t.active {
		if a.id == id && a.criteria == nil {
			a.track([]directory.Match{{User: user, Verdict: directory.In}})
		}
	}
}

// shareWithAdded gives users who are added to a session by name each alert on its group, whatever that alert's criteria say.
func (t *alertTable) shareWithAdded(id mcdata.GroupID, users []mcdata.UserID) {
	for _, a := range t.active {
		if a.id != id {
			continue
		}
		for _, user := range users {
			a.added[user] = true
		}
		a.track(directory.Matches(users, directory.In))
		a.save()
	}
}

// raiseAt sends some users the alert that an INVITE asks for.
func (t *alertTable) raiseAt(users []mcdata.UserID, id mcdata.GroupID, by directory.Caller, alias mcdata.Alias, location *wire.LocationReport) *alert {
	a := t.add(id, by.User)
	a.alias, a.location = t.Directory.ActiveAlias(by.User, alias), by.Shareable(location)
	a.track(directory.Matches(users, directory.In))
	a.save()
	a.auditAs(audit.AlertRaised)
	return a
}

func (t *alertTable) cancel(a *alert, by mcdata.UserID) {
	t.active = slices.DeleteFunc(t.active, func(other *alert) bool { return other == a })
	a.cancelled = true
	a.storedAlerts().Delete(a.storedName())
	a.search.Stop()
	t.Lock.Log().Warn("emergency alert cancelled", "group", a.id, "by", by)
	t.audit(audit.Record{Event: audit.AlertCancelled, Group: a.id, By: by, User: a.originator})
	for user := range a.acknowledged {
		a.withdraw(user, by)
	}
	if by != a.originator {
		a.withdraw(a.originator, by)
	}
}

// CheckAlert refuses new criteria for an alert that is not the sender's. It comes before [Function.RaiseAlert].
func (f *Function) CheckAlert(req *signalling.Request, asked wire.RaiseAlert) *wire.Refusal {
	a := f.alerts.on(asked.Group)
	if asked.Modifies && (a == nil || a.originator != req.From.User) {
		return wire.Forbidden(mcdata.WarnUnknownGroup, "you have no active alert on that group")
	}
	return nil
}

// RaiseAlert alerts whoever matches the request's criteria, now and until the alert is cancelled.
func (f *Function) RaiseAlert(req *signalling.Request, asked wire.RaiseAlert, wanted *criteria.Criteria) {
	by, a, event := f.callerOf(req.From), f.alerts.on(asked.Group), audit.AlertChanged
	if !asked.Modifies {
		a, event = f.alerts.add(f.groupID(asked.Group), by.User), audit.AlertRaised
		a.alias, a.location = f.Directory.ActiveAlias(by.User, asked.Alias), by.Shareable(asked.Location)
	}
	f.Store.AfterSync(func() { req.OK(wire.Body{Info: groupInfo(a.id, "")}) }) // its recipients do not wait for the disk
	f.Lock.Log().Warn("emergency alert", "group", a.id, "originator", by.User, "criteria", wanted)

	search, guestsOut := f.Partners.Retarget(a.search, a.id, by.User, wanted)
	a.criteria, a.search = wanted, search
	a.search.Track(a.track)
	a.track(append(f.Directory.Verdicts(wanted, directory.Change{}, nil), guestsOut...))
	a.save()
	a.auditAs(event)
	a.expectAnswer() // that of the partners
	a.search.Then(a.noteAnswer)
}

// CancelAlert ends the alerts on a group: the sender's own, or with the release right anyone's.
func (f *Function) CancelAlert(req *signalling.Request, asked wire.CancelAlert) *wire.Refusal {
	by, refusal := f.callerOf(req.From), noAlertOn(asked.Group)
	for _, a := range slices.Clone(f.alerts.active) {
		switch {
		case a.id != asked.Group, asked.OriginatedBy != "" && !f.Directory.Names(asked.OriginatedBy, a.originator):
		case a.originator == by.User || by.Rights.Has(roster.Release):
			f.alerts.cancel(a, by.User)
			refusal = nil
		case refusal != nil:
			refusal = wire.Forbidden(0, "only its originator or a user with the release right may cancel an alert")
		}
	}
	if refusal == nil {
		f.Store.AfterSync(func() { req.OK(wire.Body{}) })
	}
	return refusal
}

// CancelAlertsOf ends all the alerts that a user has raised.
func (f *Function) CancelAlertsOf(user mcdata.UserID) {
	for _, a := range f.alerts.raisedBy(user) {
		f.alerts.cancel(a, user)
	}
}

func (a *alert) auditAs(event audit.Event) {
	a.audit(audit.Record{Event: event, Group: a.id, By: a.originator, Users: a.alerted(), Criteria: textOf(a.criteria)})
}

func (a *alert) hasAlerted(user mcdata.UserID) bool {
	_, alerted := a.acknowledged[user]
	return alerted
}

// alerted returns everyone who has been sent the alert, sorted.
func (a *alert) alerted() []mcdata.UserID { return slices.Sorted(maps.Keys(a.acknowledged)) }

// unacknowledged returns those of them who have not confirmed it.
func (a *alert) unacknowledged() []mcdata.UserID {
	return slices.DeleteFunc(a.alerted(), func(user mcdata.UserID) bool { return a.acknowledged[user] })
}

// members returns everyone who matched when the criteria were last applied to them.
func (a *alert) members() []mcdata.UserID {
	return slices.AppendSeq(slices.Collect(maps.Keys(a.acknowledged)), maps.Keys(a.keptOut))
}

// track alerts those who have come to match, up to the participant limit, and withdraws the alert from those who have ceased to.
func (a *alert) track(matches []directory.Match) {
	for _, match := range matches {
		switch user := match.User; {
		case user == a.originator:
		case match.Verdict == directory.In && !a.hasAlerted(user):
			a.admit(user)
		case a.added[user]:
		case match.Verdict == directory.Out && a.hasAlerted(user):
			delete(a.acknowledged, user)
			a.withdraw(user, a.originator)
			a.save()
			a.reportSoon()
		case match.Verdict == directory.Out && a.keptOut[user]:
			delete(a.keptOut, user)
			a.save()
		}
	}
}

func (a *alert) admit(user mcdata.UserID) {
	switch {
	case len(a.acknowledged) < a.Config.AdHoc.MaxParticipants:
		a.include(user)
		for _, d := range a.Delivery.Reachable(user) {
			a.raise(d)
		}
	case !a.keptOut[user] && len(a.keptOut) < directory.MaxLeftOut:
		a.keptOut[user] = true
		a.save()
		a.reportSoon()
	}
}

// include counts a user among those who are alerted. An end of this alert that they are still owed is void now.
func (a *alert) include(user mcdata.UserID) {
	a.acknowledged[user] = false
	delete(a.keptOut, user)
	a.shown[user] = a.shown[user].with(a.ends.revoke(user, a)...)
	a.save()
}

func (a *alert) noteShown(d signalling.Device) {
	a.shown[d.User] = a.shown[d.User].with(a.Registrar.NamesOf(d)...)
	a.save()
}

// postAlert sends a device something on an alert, ahead of all routine messages. done may be nil.
func (s *Setup) postAlert(to signalling.Device, info wire.Info, location *wire.LocationReport, done func(error)) {
	info.RequestURI = string(to.User)
	body := to.Address(wire.Body{Info: &info, Location: location})
	s.Delivery.Post(to, delivery.Message{Body: body.Encode(), Service: wire.ServiceMCData, Priority: mcdata.Emergency, Urgent: true, Done: done})
}

// raise sends the alert to one device of a user who is alerted.
func (a *alert) raise(d signalling.Device) {
	a.expectAnswer()
	a.noteShown(d)
	info := wire.Info{AdHocAlert: new(true), CallingUser: a.originator, CallingGroup: a.id, Alias: a.alias}
	a.postAlert(d, info, a.Directory.LocationFor(d.User, a.location), func(err error) {
		if err == nil && a.hasAlerted(d.User) {
			a.acknowledged[d.User] = true
			a.save()
		}
		a.noteAnswer()
	})
}

// withdraw tells a user that the alert is over for them.
func (a *alert) withdraw(from, by mcdata.UserID) {
	a.ends.announce(from, &alertEnd{Group: a.id, Originator: a.originator, By: by, Devices: a.shown[from]})
	delete(a.shown, from)
}

func (a *alert) expectAnswer() {
	a.unanswered++
	a.reportSoon()
}

func (a *alert) noteAnswer() {
	a.unanswered--
	if a.unanswered == 0 {
		a.report()
	}
}

func (a *alert) reportSoon() {
	if a.reportTimer == nil {
		a.reportTimer = a.Lock.After(a.Config.AdHoc.ReportAfter.Duration, a.report)
	}
}

// report tells the originator who has acknowledged the alert, and who has not or could not be alerted.
func (a *alert) report() {
	if a.reportTimer != nil {
		a.reportTimer.Stop()
		a.reportTimer = nil
	}
	if a.cancelled {
		return
	}
	info := wire.Info{
		AdHocAlert: new(true), AdHocAlertReceived: true, CallingGroup: a.id,
		Alerted:             slices.DeleteFunc(a.alerted(), func(user mcdata.UserID) bool { return !a.acknowledged[user] }),
		AlertUnacknowledged: append(a.unacknowledged(), slices.Sorted(maps.Keys(a.keptOut))...),
	}
	for _, query := range a.search.Queries() {
		_, failed := query.Failure()
		if failed || !query.Settled() {
			info.AlertUnacknowledged = append(info.AlertUnacknowledged, mcdata.StandIn(query.Domain()))
		}
	}
	isHidden := func(user mcdata.UserID) bool { return a.visible != "" && user != a.visible }
	info.Alerted = slices.DeleteFunc(info.Alerted, isHidden)
	info.AlertUnacknowledged = slices.DeleteFunc(info.AlertUnacknowledged, isHidden)
	for _, d := range a.Delivery.Authorised(a.originator) {
		a.postAlert(d, info, nil, nil)
	}
}
