package controlling

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/audit"
	"github.com/adhoc-mcx/muster/internal/server/controlling/group"
	"github.com/adhoc-mcx/muster/internal/server/delivery"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/interconnect"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

// sessionTable has the live sessions, and the other parts of the function that a session works with.
type sessionTable struct {
	*Setup
	intake   *intake
	files    *fileTable
	alerts   *alertTable
	receipts *receiptRouter

	byID       map[mcdata.GroupID]*session
	byIdentity map[string]*session
	index      *sessionIndex
}

func newSessionTable(setup *Setup, in *intake, files *fileTable, alerts *alertTable) *sessionTable {
	return &sessionTable{
		Setup: setup, intake: in, files: files, alerts: alerts,
		byID: map[mcdata.GroupID]*session{}, byIdentity: map[string]*session{}, index: newSessionIndex(setup.Directory),
	}
}

func (t *sessionTable) countOpenedBy(user mcdata.UserID) (count int) {
	for _, s := range t.byID {
		if s.initiator == user {
			count++
		}
	}
	return count
}

func (t *sessionTable) noteClaim(user mcdata.UserID, body wire.Body) {
	if body.Extras().Device == nil {
		return
	}
	for _, s := range t.index.sessionsOf(user) {
		for _, l := range s.legs[user] {
			l.claimed = signalling.ClaimedRights(body, l.claimed)
		}
	}
}

// receiptCarriers returns how to find the legs over which a message's sender gets its receipts, or nil if those go by SIP.
func (t *sessionTable) receiptCarriers(id mcdata.GroupID) func(signalling.Device) delivery.Carrier {
	s := t.byID[id]
	if s == nil || s.oneShot { // a one-shot session's media plane runs only one way
		return nil
	}
	return func(d signalling.Device) delivery.Carrier {
		l := s.legOf(d)
		if l != nil && l.joined && !d.ViaPartner { // a guest's leg leads to just one of their devices
			return l
		}
		return nil
	}
}

// session joins a group's rules to dialogs and media planes. The rules deal
// in users, and the session gives each of a user's devices a leg.
type session struct {
	*Setup
	terms
	table     *sessionTable
	rules     *group.Group
	identity  string // what a rejoin or a subscription addresses
	initiator mcdata.UserID

	conversation mcdata.ConversationID // of its messages

	broadcast  bool
	hidden     bool       // only the initiator sees the participants
	oneShot    bool       // it carries one standalone message
	keys       *freshKeys // nil unless the initiator makes its keys
	criteria   *criteria.Criteria
	search     *interconnect.Search // of the partners whom the criteria admit
	invitation wire.Body            // what each invitee is told, but for the SDP
	encoded    wire.Offering        // the same, encoded once

	legs       map[mcdata.UserID][]*leg
	backlog    delivery.Backlog
	heldPlaces map[mcdata.UserID]*time.Timer // of participants whose link is lost
	conference conference
	timer      *time.Timer // for the rules' next deadline

	storedLastData time.Time // the start of the hang time, as the store has it

	opener      *leg // the initiator's, until its INVITE is answered
	established chan struct{}
	leftOut     wire.Outcome  // who were asked for at the start, and not invited
	relayed     bool          // it has carried a message
	releasedBy  mcdata.UserID // empty unless a user has released it
}

// reasonEnded is why a user does not get what was still waiting for them when the session ended.
const reasonEnded = "the group ended first"

func (s *session) contact() string { return signalling.Focus(s.identity, wire.ServiceSDS) }

// apply carries out the rules' effects. It follows every call that changes the rules' state.
func (s *session) apply() {
	for effects := s.rules.Effects(); len(effects) > 0; effects = s.rules.Effects() {
		for _, effect := range effects {
			s.carryOut(effect)
		}
	}
	s.table.index.update(s, s.table.byID[s.id] == s)
	deadline := s.rules.Deadline()
	if deadline.IsZero() {
		s.timer.Stop()
	} else {
		s.timer.Reset(time.Until(deadline))
	}
}

func (s *session) carryOut(effect group.Effect) {
	switch effect := effect.(type) {
	case group.Invite:
		s.invite(effect.User)
	case group.Dismiss:
		for _, l := range slices.Clone(s.legs[effect.User]) {
			l.hangUp(wire.Bye{Text: effect.Reason, Removed: true})
		}
	case group.Changed:
		s.participantChanged(effect.Participant)
	case group.Established:
		s.answerOpener()
	case group.Ended:
		s.end(effect)
	}
}

func (s *session) participantChanged(p mcdata.Participant) {
	s.table.index.add(p.User, s)
	s.conference.noteChange(p.User)
	s.table.intake.removals.note(s, p)
	s.save()
	if p.State != mcdata.Invited || p.Reason != "" { // the record of the opening lists the first invitations
		s.audit(audit.Record{Event: audit.Participant, Group: s.id, User: p.User, State: p.State, Reason: p.Reason})
	}
	if p.State == mcdata.Removed {
		s.table.files.withdraw(p.User, s, p.Reason)
	}
	if !s.rules.Present(p.User) {
		s.giveUpOn(p.User, cmp.Or(p.Reason, reasonEnded))
	} else if !s.oneShot { // there the one message carries the alert
		s.table.alerts.shareWithParticipant(s.id, p.User)
	}
}

// track applies the verdicts of the live criteria.
func (s *session) track(matches []directory.Match) {
	s.rules.Track(time.Now(), forRules(matches))
	s.apply()
}

// forRules converts verdicts, as the rules know nothing of the directory.
func forRules(matches []directory.Match) []group.Match {
	verdicts := [...]group.Verdict{directory.Out: group.Out, directory.Unchanged: group.Unchanged, directory.In: group.In}
	converted := make([]group.Match, len(matches))
	for i, match := range matches {
		converted[i] = group.Match{User: match.User, Verdict: verdicts[match.Verdict]}
	}
	return converted
}

func (s *session) tick() {
	s.rules.Tick(time.Now())
	s.apply()
}

func (s *session) end(ended group.Ended) {
	delete(s.table.byID, s.id)
	delete(s.table.byIdentity, s.identity)
	s.storedSessions().Delete(string(s.id))
	s.search.Stop()
	s.Lock.Log().Info("group ended", "group", s.id, "reason", ended.Reason)
	s.audit(audit.Record{Event: audit.SessionReleased, Group: s.id, By: s.releasedBy, Reason: ended.Reason})
	s.refuseOpener(ended)
	for _, user := range s.everyone() {
		s.giveUpOn(user, reasonEnded)
	}
	bye := wire.Bye{Text: ended.Reason}
	if s.oneShot && s.relayed {
		bye.Text = wire.CauseSucceeded.Error()
	} else if s.oneShot {
		bye.Text = wire.CauseFailed.Error()
	}
	for _, l := range s.allLegs() {
		l.hangUp(bye)
	}
}

// everyone returns who is or was part of the session.
func (s *session) everyone() (users []mcdata.UserID) {
	for _, p := range s.rules.Participants() {
		users = append(users, p.User)
	}
	return users
}

func (s *session) allLegs() (legs []*leg) {
	for _, some := range s.legs {
		legs = append(legs, some...)
	}
	return legs
}

// legOf returns nil if the device has none.
func (s *session) legOf(d signalling.Device) *leg {
	for _, l := range s.legs[d.User] {
		if l.device.Is(d) {
			return l
		}
	}
	return nil
}

// takeOut tells the rules that a user has gone, or holds their place if only their link has.
// It does nothing while another of their devices is in the group.
func (s *session) takeOut(user mcdata.UserID, state mcdata.ParticipantState, reason string) {
	others := slices.Clone(s.legs[user])
	if slices.ContainsFunc(others, func(other *leg) bool { return other.joined }) {
		return
	}
	for _, other := range others {
		other.hangUp(wire.Bye{Text: "answered on another device", Removed: true})
	}
	if state == mcdata.Unreached && s.mayHoldPlace(user) {
		s.holdPlace(user, s.Config.AdHoc.Grace.Duration)
	} else {
		s.rules.Depart(time.Now(), user, state, reason)
	}
	s.apply()
}

func (s *session) mayHoldPlace(user mcdata.UserID) bool {
	isEligible := s.Config.AdHoc.Grace.Duration > 0 && !s.oneShot && s.opener == nil && s.rules.Joined(user)
	return isEligible || s.heldPlaces[user] != nil
}

// holdPlace keeps a participant whose link is lost in the group, for the grace time since it was first lost.
func (s *session) holdPlace(user mcdata.UserID, grace time.Duration) {
	s.rules.Suspend(time.Now(), user, wire.CauseLost.Error()+"; their place is held")
	if s.heldPlaces[user] != nil {
		return
	}
	var timer *time.Timer
	timer = s.Lock.After(grace, func() {
		if s.heldPlaces[user] != timer {
			return
		}
		s.releasePlace(user)
		if len(s.legs[user]) == 0 { // with a leg, they are just coming back
			s.rules.Depart(time.Now(), user, mcdata.Unreached, wire.CauseLost.Error())
			s.apply()
		}
	})
	s.heldPlaces[user] = timer
}

// releasePlace ends the grace time of a user, if it runs.
func (s *session) releasePlace(user mcdata.UserID) {
	if timer := s.heldPlaces[user]; timer != nil {
		timer.Stop()
		delete(s.heldPlaces, user)
	}
}

// giveUpOn drops what waits for a user who is out of the group. The senders are told the reason.
func (s *session) giveUpOn(user mcdata.UserID, reason string) {
	s.releasePlace(user)
	s.backlog.Drop(user, reason)
}

// refusalOf turns an error of the rules into a refusal, and nil into nil. notAllowed is the one for a missing right.
func refusalOf(err error, notAllowed *wire.Refusal) *wire.Refusal {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, group.ErrNotAllowed) && notAllowed != nil:
		return notAllowed
	case errors.Is(err, group.ErrFull):
		return wire.Forbidden(mcdata.WarnTooManyParticipants, "the group would have more participants than this server allows")
	case errors.Is(err, group.ErrNotMember):
		return wire.Forbidden(mcdata.WarnParticipateNotAllowed, "you are not a participant of that group")
	case errors.Is(err, group.ErrEnded):
		return wire.Forbidden(mcdata.WarnUnknownGroup, "%v", err)
	default:
		return wire.Forbidden(0, "%v", err)
	}
}
