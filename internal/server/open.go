package server

import (
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/controlling/group"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// maxSessions bounds the live groups that one user has started.
const maxSessions = 1000

// invited takes an INVITE: a new session (TS 23.282 §7.17.3.1.1, §7.17.3.1.3), or a rejoin.
func (s *Server) invited(c *call) *refusal {
	if ss := s.identities[c.Target()]; ss != nil {
		return ss.rejoin(c)
	}
	switch {
	case fold(c.Target()) != s.config.PSI():
		return &refusal{status: sip.StatusNotFound, code: mcdata.WarnNoSuchCommunication, text: "that group has ended"}
	case c.body.Params().RequestType == wire.FDSession && wire.ServiceFD.AskedFor(c.Headers("Accept-Contact")):
		return s.fileOffered(c)
	case !wire.ServiceSDS.AskedFor(c.Headers("Accept-Contact")):
		return forbidden(0, "the request lacks the Accept-Contact feature tags of its MCData service")
	case c.body.Params().RequestType != wire.SDSSession:
		return forbidden(mcdata.WarnBodyMissing, "this server opens sessions of the types %s and %s only", wire.SDSSession, wire.FDSession)
	}
	stream, answer, refused := s.answerMedia(c)
	if refused != nil {
		return refused
	}
	ss, request, refused := s.planSession(c, stream.Direction() == media.RecvOnly)
	if refused == nil {
		ss.opener = ss.answeringLeg(c, stream, answer)
	}
	if refused != nil || ss.opener == nil {
		_ = stream.Close()
		return refused
	}
	ss.opener.dialog.Progress(sip.StatusSessionInProgress, sipua.Reply{Body: wire.Body{Info: ss.returned()}})
	s.sessions[ss.id], s.identities[ss.identity] = ss, ss
	s.log.Info("group opened", "group", ss.id, "initiator", c.account.ID, "priority", ss.priority)
	ss.auditOpened(request)
	c.account.declareBy(ss.priority, c.body)
	ss.rules = group.New(time.Now(), s.config.AdHoc.groupPolicy(), request)
	ss.timer = s.after(time.Hour, ss.tick)
	if ss.search.track(ss.track); ss.oneShot { // its criteria are evaluated once
		ss.search.then(ss.search.stop)
	}
	if c.body.Params().Alert {
		s.alertUsers(c, ss.id, slices.Concat(request.Listed, request.Matched))
	}
	ss.apply()
	return nil
}

func (s *Server) answerMedia(c *call) (*media.Session, []byte, *refusal) {
	stream, answer, err := s.media.Answer(c.body.SDP, mediaOptions(c.Flow, media.SendRecv))
	if err != nil {
		return nil, nil, &refusal{status: sip.StatusNotAcceptableHere, text: err.Error()}
	}
	return stream, answer, nil
}

// planSession checks a request, and changes nothing.
func (s *Server) planSession(c *call, oneShot bool) (*session, group.Request, *refusal) {
	a, info, extras := c.account, c.body.Params(), c.body.Extras()
	request := group.Request{Initiator: a.ID, Alias: a.activeAlias(info.Alias), Broadcast: extras.Broadcast, OneShot: oneShot}
	if refused := s.mayInitiate(c); refused != nil {
		return nil, request, refused
	}
	if info.Alert && !info.Emergency {
		return nil, request, alertWithoutEmergency()
	}
	if s.sessionsOf(a) >= maxSessions {
		return nil, request, forbidden(0, "you have %d live groups already; release some", maxSessions)
	}
	id, found, refused := s.invitees(c, &request)
	switch {
	case refused != nil:
		return nil, request, refused
	case extras.HideParticipants && found.criteria != nil:
		return nil, request, forbidden(mcdata.WarnBadIndicators, "only a group by list can hide its participants")
	}
	ss := &session{
		server: s, id: id, identity: s.freshURI("session"), initiator: a,
		priority: info.Priority(), preconfigured: s.preconfigured(info, append(s.partnersOf(found), s.partners...)), search: found.search,
		broadcast: extras.Broadcast, hidden: extras.HideParticipants, oneShot: oneShot,
		legs: map[mcdata.UserID][]*leg{}, leftOut: found.leftOut, established: make(chan struct{}),
		backlogs: map[mcdata.UserID]*backlog{}, absences: map[mcdata.UserID]*time.Timer{},
	}
	if oneShot {
		ss.preconfigured = s.preconfigured(info, s.partnersOf(found))
	}
	for _, q := range found.awaited {
		q.whenSettled(func() { q.addLeftOut(&ss.leftOut) })
	}
	if request.Live = found.criteria != nil; !oneShot {
		ss.criteria = found.criteria
	}
	if refused := ss.planFreshKey(c); refused != nil {
		return nil, request, refused
	}
	// The lists and the criteria stay behind (step 4).
	told := returned(id, ss.preconfigured)
	told.RequestType, told.CallingUser, told.Alias = wire.SDSSession, a.ID, request.Alias
	told.SetPriority(ss.priority)
	if info.RequestedPriority != nil {
		told.UsedPriority = new(min(*info.RequestedPriority, s.config.AdHoc.MaxRequestedPriority))
	}
	ss.invitation = wire.Body{Info: told, Location: a.shareable(c.body.Location)}
	if ss.broadcast {
		ss.invitation.Extension = &wire.Extension{Broadcast: true}
	}
	ss.offered = ss.invitation.Offered()
	return ss, request, nil
}

func (s *Server) sessionsOf(a *account) (count int) {
	for _, ss := range s.sessions {
		if ss.initiator == a {
			count++
		}
	}
	return count
}

// invitees fills in whom the request invites and requires, and returns the group's ID.
func (s *Server) invitees(c *call, request *group.Request) (id mcdata.GroupID, found audience, refused *refusal) {
	if info := c.body.Params(); info.OnAlertGroup {
		c.group = c.requestedGroup()
		if found, request.Listed, refused = s.alertAudience(c.account, c.group); found.criteria != nil {
			refused = s.searchAbroad(c, &found, len(request.Listed))
		}
	} else {
		found, refused = s.determine(c)
	}
	if refused != nil {
		return "", found, refused
	}
	if found.criteria != nil {
		request.Matched = found.users
	} else {
		request.Listed = append(request.Listed, found.users...)
	}
	required := s.resolve(c.account, wire.Entries(c.body.Extras().Require, ""), "")
	if misses := required.leftOut.Misses; len(misses) > 0 {
		return "", found, forbidden(mcdata.WarnNoParticipants, "%s is required, but cannot take part: %s", misses[0].User.Name(), misses[0].Reason)
	}
	// To require someone is to invite them by name.
	request.Required = required.users
	for _, user := range required.users {
		if !slices.Contains(request.Listed, user) {
			request.Listed = append(request.Listed, user)
		}
	}
	request.Matched = slices.DeleteFunc(request.Matched, func(user mcdata.UserID) bool { return slices.Contains(request.Listed, user) })
	if count, limit := len(request.Listed)+len(request.Matched), s.config.AdHoc.MaxParticipants; count > limit {
		return "", found, tooMany(count, limit)
	}
	return s.groupFor(c), found, nil
}

func (ss *session) returned() *wire.Info {
	info := returned(ss.id, ss.preconfigured)
	info.UsedPriority, info.Alias = ss.invitation.Info.UsedPriority, ss.invitation.Info.Alias
	return info
}

// outcome tells the initiator how the invitations stand. Without everyone, it
// holds just those who are out.
func (ss *session) outcome(everyone bool) wire.Outcome {
	outcome := ss.leftOut
	outcome.Misses = slices.Concat(outcome.Misses, ss.search.failures())
	for _, p := range ss.rules.Participants() {
		switch out := !ss.rules.Present(p.User); {
		case p.User == ss.initiator.ID, !everyone && !out:
		case p.State == mcdata.Joined:
			outcome.Reached = append(outcome.Reached, p.User)
		case p.State == mcdata.Invited:
			outcome.Pending = append(outcome.Pending, p.User)
		default:
			outcome.Misses = append(outcome.Misses, wire.Miss{User: p.User, Reason: p.Reason})
		}
	}
	return outcome
}

func (ss *session) answerOpener() {
	l := ss.opener
	if !ss.rules.Present(ss.initiator.ID) {
		return // the group ended in the same breath, and the refusal follows
	}
	ss.opener = nil
	close(ss.established)
	body := wire.Body{Info: ss.returned()}
	if l.device.extended() {
		body.Extension = &wire.Extension{Outcome: new(ss.outcome(true))}
	}
	l.accept(body)
}

func (ss *session) refuseOpener(ended group.Ended) {
	l := ss.opener
	if l == nil {
		return
	}
	ss.opener = nil
	refused := &refusal{status: sip.StatusTemporarilyUnavailable, text: ended.Reason, outcome: new(ss.outcome(true))}
	if ended.Cause == group.Released {
		refused.text = "nobody answered"
	}
	l.dialog.Decline(refused.status, refused.reply(l.device))
}

// rejoin lets a former participant or an invitee in (TS 24.282 §24.2.5).
func (ss *session) rejoin(c *call) *refusal {
	c.device.rejoined(ss.id)
	stream, answer, refused := ss.server.answerMedia(c)
	if refused != nil {
		return refused
	}
	defer ss.apply()
	a := c.account
	if err := ss.rules.Rejoin(time.Now(), a.ID, a.activeAlias(c.body.Params().Alias)); err != nil {
		_ = stream.Close()
		return ruled(err, nil)
	}
	if old := ss.legOf(c.device); old != nil {
		old.hangUp(wire.Bye{Text: "replaced by a rejoin", Removed: true})
	}
	if l := ss.answeringLeg(c, stream, answer); l != nil {
		l.accept(ss.invitationFor(a))
	} else if _ = stream.Close(); len(ss.legs[a.ID]) == 0 {
		ss.rules.Depart(time.Now(), a.ID, mcdata.Unreached, "the rejoin failed")
	}
	return nil
}
