package controlling

import (
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/audit"
	"github.com/adhoc-mcx/muster/internal/server/config"
	"github.com/adhoc-mcx/muster/internal/server/controlling/group"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// maxSessions bounds the live groups that one user has started.
const maxSessions = 1000

// OpenSession sets up a session (TS 23.282 §7.17.3.1.1, §7.17.3.1.3). The
// initiator is answered once the rules say that the set-up is settled.
func (f *Function) OpenSession(req *signalling.Request, asked wire.OpenSession) {
	a := &attempt{req: req, onAlertGroup: asked.OnAlertGroup}
	f.tryWithMedia(a, asked.SDP, func(answer mediaAnswer) *wire.Refusal {
		if answer.refusal != nil {
			return answer.refusal
		}
		plan, refusal := f.planSession(a, asked, answer.stream.Direction() == media.RecvOnly)
		if refusal != nil {
			return refusal
		}
		s := f.newSession(a, asked, plan)
		s.opener = s.newAnsweringLeg(req, answer)
		if s.opener == nil {
			f.abandon(a)
			return nil
		}
		f.startSession(s, plan.request, asked, a.caller)
		return nil
	})
}

// sessionPlan is whom a new session invites.
type sessionPlan struct {
	request group.Request
	found   audience
}

// planSession checks a request, and changes nothing.
func (f *Function) planSession(a *attempt, asked wire.OpenSession, oneShot bool) (sessionPlan, *wire.Refusal) {
	user := a.caller.User
	plan := sessionPlan{request: group.Request{
		Initiator: user, Alias: f.Directory.ActiveAlias(user, asked.Alias), Broadcast: asked.Broadcast, OneShot: oneShot,
	}}
	if asked.Alert && asked.Priority != mcdata.Emergency {
		return plan, alertWithoutEmergency()
	}
	if f.sessions.countOpenedBy(user) >= maxSessions {
		return plan, wire.Forbidden(0, "you have %d live groups already; release some", maxSessions)
	}
	if refusal := f.findInvitees(a, asked, &plan); refusal != nil {
		return plan, refusal
	}
	if refusal := f.addRequired(asked.Require, &plan.request); refusal != nil {
		return plan, refusal
	}
	switch {
	case asked.HideParticipants && plan.request.Live:
		return plan, wire.Forbidden(mcdata.WarnBadIndicators, "only a group by list can hide its participants")
	case asked.FreshKey == nil:
		return plan, nil
	case len(asked.Users) == 0 || asked.OnAlertGroup || oneShot:
		return plan, wire.Forbidden(mcdata.WarnBadIndicators, "only a session by list can have a fresh key")
	default:
		return plan, checkExactNames(f.Directory, slices.Concat(asked.Require, asked.Users))
	}
}

func (f *Function) findInvitees(a *attempt, asked wire.OpenSession, plan *sessionPlan) (refusal *wire.Refusal) {
	request := &plan.request
	if asked.OnAlertGroup {
		a.group = asked.Group
		plan.found, request.Listed, refusal = f.alertAudience(a, asked.Setup)
	} else {
		plan.found, refusal = f.determine(a, asked.Setup)
	}
	request.Live = plan.found.criteria != nil
	if request.Live {
		request.Matched = plan.found.users
	} else {
		request.Listed = append(request.Listed, plan.found.users...)
	}
	return refusal
}

// alertAudience returns whom a session on an alert's group invites: those whom the alert reaches, and by name its originator.
func (f *Function) alertAudience(a *attempt, setup wire.Setup) (found audience, listed []mcdata.UserID, refusal *wire.Refusal) {
	opener, raised := a.caller.User, f.alerts.on(a.group)
	switch {
	case raised == nil:
		return found, nil, noAlertOn(a.group)
	case !raised.hasAlerted(opener) && opener != raised.originator:
		return found, nil, wire.Forbidden(mcdata.WarnParticipateNotAllowed, "that alert is not addressed to you")
	case f.sessions.byID[a.group] != nil:
		return found, nil, wire.Forbidden(0, "a session on that group is live already")
	case opener != raised.originator:
		listed = []mcdata.UserID{raised.originator}
	}
	if raised.criteria == nil {
		return f.byList(raised.alerted(), opener), listed, nil
	}
	found = f.byCriteria(raised.criteria, opener)
	f.addGuests(a, setup, &found)
	if len(listed) == 0 && found.isAwaited() {
		return found, nil, awaitPartners
	}
	return found, listed, nil
}

// addRequired invites by name the users who must answer, and checks the size of the group with them.
func (f *Function) addRequired(names []mcdata.UserID, request *group.Request) *wire.Refusal {
	required, unresolved := f.Directory.Resolve(names, request.Initiator)
	if len(unresolved) > 0 {
		return wire.Forbidden(mcdata.WarnNoParticipants, "%s is required, but cannot take part: %s", unresolved[0].User.Name(), unresolved[0].Reason())
	}
	request.Required = required
	isListed := func(user mcdata.UserID) bool { return slices.Contains(request.Listed, user) }
	for _, user := range required {
		if !isListed(user) {
			request.Listed = append(request.Listed, user)
		}
	}
	request.Matched = slices.DeleteFunc(slices.Clone(request.Matched), isListed)
	return f.checkSize(len(request.Listed) + len(request.Matched))
}

// newSession returns a session that is not live yet.
func (f *Function) newSession(a *attempt, asked wire.OpenSession, plan sessionPlan) *session {
	found, oneShot := plan.found, plan.request.OneShot
	partners := f.partnersOf(found)
	if !oneShot { // any partner's user may be added later
		partners = append(partners, f.Directory.Partners()...)
	}
	s := &session{
		Setup: f.Setup, table: f.sessions, identity: f.Config.NewURI("session"), initiator: a.caller.User,
		terms:     terms{id: f.groupFor(a, asked.Setup), priority: asked.Priority, preconfigured: f.preconfigured(asked.Setup, partners)},
		broadcast: asked.Broadcast, hidden: asked.HideParticipants, oneShot: oneShot, search: found.search, leftOut: found.leftOut,
		legs: map[mcdata.UserID][]*leg{}, heldPlaces: map[mcdata.UserID]*time.Timer{}, established: make(chan struct{}),
	}
	if !oneShot {
		s.criteria = found.criteria
	}
	for _, query := range found.awaited {
		query.WhenSettled(func() { query.AddLeftOut(&s.leftOut) })
	}
	if asked.FreshKey != nil {
		// The group is its own preconfigured group. A client that knows nothing of fresh keys lacks that key, and declines.
		s.preconfigured, s.keys = s.id, newFreshKeys(s.initiator, *asked.FreshKey)
	}

	var usedPriority *int
	if asked.RequestedPriority != nil {
		usedPriority = new(min(*asked.RequestedPriority, f.Config.AdHoc.MaxRequestedPriority))
	}
	s.setInvitation(plan.request.Alias, usedPriority, a.caller.Shareable(asked.Location))
	return s
}

// setInvitation makes what invitees are told, which is neither the lists nor the criteria (step 4).
func (s *session) setInvitation(alias mcdata.Alias, usedPriority *int, location *wire.LocationReport) {
	info := groupInfo(s.id, s.preconfigured)
	info.RequestType, info.CallingUser, info.Alias, info.UsedPriority = wire.SDSSession, s.initiator, alias, usedPriority
	info.SetPriority(s.priority)
	s.invitation = wire.Body{Info: info, Location: location}
	if s.broadcast {
		s.invitation.Extension = &wire.Extension{Broadcast: true}
	}
	s.encoded = s.invitation.Offered()
}

// goLive enters a session in its table, under its rules. [session.apply] must follow.
func (s *session) goLive(rules *group.Group) {
	s.table.byID[s.id], s.table.byIdentity[s.identity] = s, s
	s.rules, s.conversation = rules, wire.ConversationOf(s.id, s.identity)
	s.conference = conference{lock: s.Lock, group: s.id, rules: rules, changedAt: map[mcdata.UserID]int{}}
	s.timer = s.Lock.After(time.Hour, s.tick) // apply sets its real time
	s.search.Track(s.track)
}

// startSession makes a session live, and sends its invitations.
func (f *Function) startSession(s *session, request group.Request, asked wire.OpenSession, by directory.Caller) {
	s.opener.dialog.SessionProgress(wire.Body{Info: s.answerInfo()})
	invitees := slices.Concat(request.Listed, request.Matched)
	f.Lock.Log().Info("group opened", "group", s.id, "initiator", s.initiator, "priority", s.priority)
	f.audit(audit.Record{
		Event: audit.SessionOpened, Group: s.id, By: s.initiator, Users: invitees,
		Criteria: textOf(s.criteria), Priority: new(s.priority), Encrypted: new(s.preconfigured != ""),
	})
	f.Directory.NotePriority(s.initiator, s.priority, asked.Again)

	s.goLive(group.New(time.Now(), groupPolicy(f.Config.AdHoc), request))
	if s.oneShot { // its criteria are evaluated only once
		s.search.Then(s.search.Stop)
	}
	if asked.Alert {
		f.alerts.raiseAt(invitees, s.id, by, asked.Alias, asked.Location)
	}
	s.apply()
}

func groupPolicy(c config.AdHoc) group.Policy {
	return group.Policy{
		MaxParticipants: c.MaxParticipants, MinParticipants: c.MinParticipants,
		HangTime: c.HangTime.Duration, MaxDuration: c.MaxDuration.Duration, AckTimeout: c.AckTimeout.Duration,
		AbandonUnacknowledged: c.AckPolicy == config.Abandon, ReleaseWhenInitiatorLeaves: c.ReleaseWhenInitiatorLeaves,
	}
}

// answerInfo returns the mcdata-info of an answer to a set-up or a modification.
func (s *session) answerInfo() *wire.Info {
	info := groupInfo(s.id, s.preconfigured)
	info.UsedPriority, info.Alias = s.invitation.Info.UsedPriority, s.invitation.Info.Alias
	return info
}

// invitationOutcome tells the initiator how the invitations stand.
func (s *session) invitationOutcome() *wire.Outcome {
	outcome := s.leftOut
	outcome.Misses = slices.Concat(outcome.Misses, s.search.Failures())
	for _, p := range s.rules.Participants() {
		switch {
		case p.User == s.initiator:
		case p.State == mcdata.Joined:
			outcome.Reached = append(outcome.Reached, p.User)
		case p.State == mcdata.Invited:
			outcome.Pending = append(outcome.Pending, p.User)
		default:
			outcome.Misses = append(outcome.Misses, wire.Miss{User: p.User, Reason: p.Reason})
		}
	}
	return &outcome
}

func (s *session) answerOpener() {
	if !s.rules.Present(s.initiator) {
		return // the group has ended by the same event, and the refusal follows
	}
	l := s.opener
	s.opener = nil
	close(s.established)
	body := wire.Body{Info: s.answerInfo()}
	if l.device.Extended {
		body.Extension = &wire.Extension{Outcome: s.invitationOutcome()}
	}
	s.save()
	s.confirm(func() { l.accept(body) })
}

// refuseOpener does nothing if the initiator has been answered.
func (s *session) refuseOpener(ended group.Ended) {
	l := s.opener
	if l == nil {
		return
	}
	s.opener = nil
	refusal := &wire.Refusal{Status: wire.StatusTemporarilyUnavailable, Text: ended.Reason, Outcome: s.invitationOutcome()}
	if ended.Cause == group.Released {
		refusal.Text = "nobody answered"
	}
	l.dialog.Decline(signalling.FailureFor(l.device, refusal))
	close(l.answered)
}

// Rejoin lets a former participant or an invitee into a session (TS 24.282 §24.2.5).
func (f *Function) Rejoin(req *signalling.Request, asked wire.Rejoin) *wire.Refusal {
	hasEnded := &wire.Refusal{Status: wire.StatusNotFound, Code: mcdata.WarnNoSuchCommunication, Text: "that group has ended"}
	if !f.HasSession(asked.Identity) {
		return hasEnded
	}
	a := &attempt{req: req}
	f.tryWithMedia(a, asked.SDP, func(answer mediaAnswer) *wire.Refusal {
		s := f.sessions.byIdentity[asked.Identity]
		if s == nil {
			return hasEnded
		}
		f.Registrar.NoteRejoin(req.From, s.id)
		if answer.refusal != nil {
			return answer.refusal
		}
		return s.rejoin(req, asked.Alias, answer)
	})
	return nil
}

func (s *session) rejoin(req *signalling.Request, alias mcdata.Alias, answer mediaAnswer) *wire.Refusal {
	defer s.apply()
	user := req.From.User
	if err := s.rules.Rejoin(time.Now(), user, s.Directory.ActiveAlias(user, alias)); err != nil {
		return refusalOf(err, nil)
	}
	old := s.legOf(req.From)
	if old != nil {
		old.hangUp(wire.Bye{Text: "replaced by a rejoin", Removed: true})
	}
	l := s.newAnsweringLeg(req, answer)
	if l != nil {
		l.accept(s.invitationFor(user))
		return nil
	}
	_ = answer.stream.Close()
	if len(s.legs[user]) == 0 {
		s.rules.Depart(time.Now(), user, mcdata.Unreached, "the rejoin failed")
	}
	return nil
}
