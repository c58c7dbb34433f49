package server

import (
	"cmp"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/controlling/group"
	"github.com/adhoc-mcx/muster/mcdata"
)

// session joins a group's rules to SIP and MSRP. The rules deal in users; the
// session gives each of a user's devices a leg.
type session struct {
	server    *Server
	rules     *group.Group
	id        mcdata.GroupID
	identity  string // the session identity, which a rejoin or a subscription addresses
	initiator *account

	priority      mcdata.Priority
	preconfigured mcdata.GroupID // empty unless it is encrypted
	fresh         *freshKey      // nil unless the initiator makes its keys
	broadcast     bool
	hidden        bool
	oneShot       bool // it carries one standalone message
	criteria      *criteria.Criteria
	search        *search       // of the partners whom the criteria admit
	invitation    wire.Body     // what each invitee is told, short of the SDP
	offered       wire.Offering // the same, encoded once

	legs        map[mcdata.UserID][]*leg
	backlogs    map[mcdata.UserID]*backlog
	absences    map[mcdata.UserID]*time.Timer // of those whose place is held
	opener      *leg                          // the initiator's, until its INVITE is answered
	leftOut     wire.Outcome
	relayed     bool
	releasedBy  mcdata.UserID // empty unless a user has released it
	established chan struct{}
	timer       *time.Timer
	conference  conference
}

// apply carries out the rules' effects. It follows every call that changes them.
func (ss *session) apply() {
	for effects := ss.rules.Effects(); len(effects) > 0; effects = ss.rules.Effects() {
		for _, effect := range effects {
			switch effect := effect.(type) {
			case group.Invite:
				ss.invite(effect.User)
			case group.Dismiss:
				for _, l := range slices.Clone(ss.legs[effect.User]) {
					l.hangUp(wire.Bye{Text: effect.Reason, Removed: true})
				}
			case group.Changed:
				ss.server.index.known.put(effect.User, ss, true)
				ss.participantChanged(effect.Participant)
				ss.auditParticipant(effect.Participant)
				if effect.State == mcdata.Removed {
					ss.server.withdrawFiles(effect.User, ss, effect.Reason)
				}
				if p := effect.Participant; !ss.rules.Present(p.User) {
					ss.forget(p.User, cmp.Or(p.Reason, reasonEnded))
				}
			case group.Established:
				ss.answerOpener()
			case group.Ended:
				ss.end(effect)
			}
		}
	}
	ss.reindex()
	if deadline := ss.rules.Deadline(); deadline.IsZero() {
		ss.timer.Stop()
	} else {
		ss.timer.Reset(time.Until(deadline))
	}
}

func (ss *session) track(matches []group.Match) {
	ss.rules.Track(time.Now(), matches)
	ss.apply()
}

func (ss *session) tick() {
	ss.rules.Tick(time.Now())
	ss.apply()
}

func (ss *session) invite(user mcdata.UserID) {
	if !ss.rules.Present(user) || ss.awaitsMaterial() {
		return // overtaken by a later effect, or left to takeMaterial
	}
	a := ss.server.directory.find(user)
	for _, d := range a.reachable() {
		ss.inviteDevice(d)
	}
	if len(ss.legs[user]) == 0 {
		ss.rules.Depart(time.Now(), user, mcdata.Unreached, a.absence())
	}
}

// deviceArrived invites a device that has come online, if its user is wanted.
func (ss *session) deviceArrived(d *device) {
	switch user := d.account.ID; {
	case ss.oneShot, d.rejoins(ss.id):
	case !ss.rules.Present(user):
		ss.rules.Online(time.Now(), user)
		ss.apply()
	case d.account != ss.initiator || ss.opener == nil:
		ss.inviteDevice(d)
	}
}

const reasonEnded = "the group ended first"

func (ss *session) end(ended group.Ended) {
	s := ss.server
	delete(s.sessions, ss.id)
	delete(s.identities, ss.identity)
	ss.search.stop()
	s.log.Info("group ended", "group", ss.id, "reason", ended.Reason)
	ss.auditReleased(ended.Reason)
	ss.refuseOpener(ended)
	bye := wire.Bye{Text: ended.Reason}
	if ss.oneShot {
		if bye.Text = wire.ReasonFailed; ss.relayed {
			bye.Text = wire.ReasonSucceeded
		}
	}
	for _, p := range ss.rules.Participants() {
		ss.forget(p.User, reasonEnded)
	}
	for _, l := range ss.allLegs() {
		l.hangUp(bye)
	}
}

func (ss *session) allLegs() (legs []*leg) {
	for _, some := range ss.legs {
		legs = append(legs, some...)
	}
	return legs
}

// legOf returns nil if the device has none, or if there is no session.
func (ss *session) legOf(d *device) *leg {
	if ss == nil {
		return nil
	}
	for _, l := range ss.legs[d.account.ID] {
		if l.device.is(d) {
			return l
		}
	}
	return nil
}

// relay passes a participant's message to the others. A leg that is still
// connecting holds it. accepted runs before anyone can be told of the message.
func (ss *session) relay(origin *device, body wire.Body, accepted func()) *refusal {
	s, sender := ss.server, origin.account
	m, refused := s.readMessage(origin, body, ss.priority, ss.preconfigured != "")
	if refused != nil {
		return refused
	}
	recipients, refused := ss.recipients(sender)
	if refused != nil {
		return refused
	}
	if some := body.Extras().Only; len(some) > 0 {
		slices.Sort(some)
		recipients = slices.DeleteFunc(recipients, func(user mcdata.UserID) bool { _, found := slices.BinarySearch(some, user); return !found })
	}
	t, only := s.newTransfer(m, ss.absent()), mcdata.UserID("")
	if ss.hidden {
		only = ss.initiator.ID
	}
	if refused := s.accept(m, ss.id, recipients, only); refused != nil {
		return refused
	}
	if sender != ss.initiator {
		t.only = only
	}
	if !ss.oneShot {
		t.invited = func(user mcdata.UserID) bool {
			return ss.rules.Present(user) && !ss.rules.Joined(user) && ss.absences[user] == nil
		}
	}
	sender.declareBy(max(body.Params().Priority(), body.Extras().Priority), body)
	ss.relayed = true
	if ss.oneShot { // its sender hangs up on the answer, and then nobody more can be invited
		ss.search.then(accepted)
	} else {
		accepted()
	}
	ss.fanOut(m, t, recipients)
	return nil
}

// absent tells a sender who should get the message, and is not there to be tried.
func (ss *session) absent() (outcome wire.Outcome) {
	if ss.oneShot {
		return ss.outcome(false)
	}
	outcome.Misses = ss.search.failures()
	for _, p := range ss.rules.Participants() {
		switch {
		case ss.rules.Present(p.User):
		case p.State == mcdata.Unreached && p.Reason == wire.ReasonLost: // they were in it, and would count on getting it
			outcome.Misses = append(outcome.Misses, wire.Miss{User: p.User, Reason: p.Reason})
		case p.State == mcdata.Unreached || p.State == mcdata.Unacknowledged:
			outcome.Offline = append(outcome.Offline, p.User)
		}
	}
	return outcome
}

// recipients returns who gets what a participant sends now.
func (ss *session) recipients(sender *account) ([]mcdata.UserID, *refusal) {
	users, err := ss.rules.Send(time.Now(), sender.ID)
	return users, ruled(err, forbidden(mcdata.WarnMayNotTransmit, "only the initiator sends in a broadcast group"))
}

func (ss *session) fanOut(m *message, t *transfer, recipients []mcdata.UserID) {
	encoded := variants(m, func(body wire.Body) wire.Encoded {
		if m.priority > ss.priority || m.alias != "" || m.alert {
			body.Extension = &wire.Extension{Priority: m.priority, Alias: m.alias, Alert: m.alert, Content: m.declared}
		}
		return body.Encode()
	})
	urgent := m.priority == mcdata.Emergency
	post := func(a *account) {
		user := a.ID
		if m.skip[user] && m.after != nil && ss.holds(user, *m.after) {
			delete(m.skip, user)
		}
		if done := t.expect(a, 1); done != nil {
			ss.post(user, &parcel{message: m, body: encoded(user), urgent: urgent, done: done})
		}
	}
	for _, user := range recipients {
		post(ss.server.directory.find(user))
	}
	for _, q := range ss.search.unsettled() {
		q.whenSettled(t.await(q, func(a *account) {
			if !m.retry && ss.rules.Present(a.ID) {
				post(a)
			}
		}))
	}
	t.start()
	sender := m.origin.account.ID
	for _, l := range ss.legs[sender] {
		if l.device != m.origin { // so that the sender's other screens show the whole conversation
			l.send(encoded(sender), urgent, func(error) {})
		}
	}
}
