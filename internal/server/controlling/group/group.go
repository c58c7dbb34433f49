// Package group holds the rules of one ad hoc group session (TS 23.282 §7.17.3)
// as a plain state machine. It has no sockets and no clock: each event is a
// method that takes the time, and what must be done comes out of [Group.Effects].
//
//	setting up ──► established ──► ended
//	     └───────────────────────────▲
//
// It deals in users. A user's devices are the caller's concern.
package group

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// Policy is the server's configuration for its groups. A zero duration never ends.
type Policy struct {
	MaxParticipants int // beside the initiator
	MinParticipants int // with the initiator
	HangTime        time.Duration
	MaxDuration     time.Duration
	AckTimeout      time.Duration

	AbandonUnacknowledged      bool
	ReleaseWhenInitiatorLeaves bool
}

// Request is what the initiator asks for.
type Request struct {
	Initiator mcdata.UserID
	Alias     mcdata.Alias
	Listed    []mcdata.UserID // invited by hand
	Matched   []mcdata.UserID // invited by the criteria
	Required  []mcdata.UserID // among those two
	Live      bool            // the criteria go on inviting and removing
	Broadcast bool
	// OneShot carries one message. It is established at once, so that a silent
	// recipient cannot hold it up, and it ends when the initiator leaves.
	OneShot bool
}

// Why a request is refused.
var (
	ErrEnded      = errors.New("the group has ended")
	ErrNotSettled = errors.New("the group is still being set up")
	ErrNotMember  = errors.New("not a participant of the group")
	ErrNotAllowed = errors.New("not allowed")
	ErrFull       = errors.New("the group is full")
)

type phase int

const (
	settingUp phase = iota
	established
	ended
)

// Group is one session's state. It is not safe for concurrent use.
type Group struct {
	policy  Policy
	request Request
	phase   phase
	effects []Effect

	members  map[mcdata.UserID]*member
	order    []*member    // in the order that they became known, so that effects come in a fixed order
	invitees int          // invitees who are ringing or joined
	joined   int          // participants who are joined, the initiator among them
	waiting  []*member    // kept out by the limit, longest first
	ringing  []invitation // invitations that may yet go unacknowledged, oldest first
	started  time.Time
	lastData time.Time
}

type member struct {
	mcdata.Participant
	present    bool // ringing or joined
	byHand     bool // the criteria do not remove them
	noReinvite bool // left, declined or removed by hand: the criteria do not invite them
	noRejoin   bool // removed, or outside the criteria: they may not rejoin
}

type invitation struct {
	member *member
	since  time.Time
}

// New starts the set-up. The request must be within the participant limit.
func New(now time.Time, policy Policy, request Request) *Group {
	g := &Group{policy: policy, request: request, members: map[mcdata.UserID]*member{}, started: now, lastData: now}
	initiator := g.member(request.Initiator)
	initiator.byHand, initiator.Alias = true, request.Alias
	g.set(now, initiator, mcdata.Joined, "", true)
	for _, user := range request.Listed {
		g.member(user).byHand = true
		g.invite(now, g.member(user), "")
	}
	for _, user := range request.Matched {
		g.invite(now, g.member(user), "")
	}
	g.finishSetup(now)
	return g
}

// Participants returns everyone who is or was part of the group.
func (g *Group) Participants() []mcdata.Participant {
	participants := make([]mcdata.Participant, len(g.order))
	for i, m := range g.order {
		participants[i] = m.Participant
	}
	return participants
}

// Present reports whether a user is joined or still being invited.
func (g *Group) Present(user mcdata.UserID) bool {
	m := g.members[user]
	return g.phase != ended && m != nil && m.present
}

// Joined reports whether a user is in the group now.
func (g *Group) Joined(user mcdata.UserID) bool {
	return g.Present(user) && g.members[user].State == mcdata.Joined
}

// Ringing reports whether a user is invited, and has not answered.
func (g *Group) Ringing(user mcdata.UserID) bool {
	return g.Present(user) && (g.members[user].State == mcdata.Invited || g.members[user].State == mcdata.Unacknowledged)
}

// Send returns who gets a message from a participant: the others who are joined,
// and the invitees for whom it is to be held.
func (g *Group) Send(now time.Time, from mcdata.UserID) ([]mcdata.UserID, error) {
	if err := g.checkEstablished(); err != nil {
		return nil, err
	}
	if !g.Joined(from) {
		return nil, ErrNotMember
	}
	if (g.request.Broadcast || g.request.OneShot) && from != g.request.Initiator {
		return nil, ErrNotAllowed
	}
	g.lastData = now
	var recipients []mcdata.UserID
	for _, m := range g.order {
		if m.present && m.User != from {
			recipients = append(recipients, m.User)
		}
	}
	return recipients, nil
}

func (g *Group) checkEstablished() error {
	switch g.phase {
	case settingUp:
		return ErrNotSettled
	case ended:
		return ErrEnded
	default:
		return nil
	}
}

func (g *Group) member(user mcdata.UserID) *member {
	m := g.members[user]
	if m == nil {
		m = &member{Participant: mcdata.Participant{User: user}}
		g.members[user] = m
		g.order = append(g.order, m)
	}
	return m
}

// set is the one place where a member's standing changes, so the counts hold.
func (g *Group) set(now time.Time, m *member, state mcdata.ParticipantState, reason string, present bool) {
	count := func(step int) {
		if m.present && m.User != g.request.Initiator {
			g.invitees += step
		}
		if m.State == mcdata.Joined {
			g.joined += step
		}
	}
	if m.State == mcdata.KeptOut {
		g.waiting = slices.DeleteFunc(g.waiting, func(other *member) bool { return other == m })
	}
	count(-1)
	m.State, m.Reason, m.Since, m.present = state, reason, now, present
	count(+1)
	if state == mcdata.KeptOut {
		g.waiting = append(g.waiting, m)
	}
	g.emit(Changed{m.Participant})
}

func (g *Group) hasRoomFor(m *member) bool {
	return m.User == g.request.Initiator || g.invitees < g.policy.MaxParticipants
}

// invite keeps a user out instead while the group is full.
func (g *Group) invite(now time.Time, m *member, reason string) {
	switch {
	case m.present:
	case g.hasRoomFor(m):
		g.set(now, m, mcdata.Invited, reason, true)
		g.ringing = append(g.ringing, invitation{m, now})
		g.emit(Invite{m.User})
	case m.State != mcdata.KeptOut:
		g.set(now, m, mcdata.KeptOut, "the group is at its participant limit", false)
	}
}

func (g *Group) inviteWaiting(now time.Time) {
	for len(g.waiting) > 0 && g.hasRoomFor(g.waiting[0]) {
		g.invite(now, g.waiting[0], "a place came free")
	}
}

// dismiss takes a user out of a group that goes on.
func (g *Group) dismiss(now time.Time, m *member, reason string) {
	if m.present {
		g.emit(Dismiss{User: m.User, Reason: reason})
	}
	m.noRejoin = true
	g.set(now, m, mcdata.Removed, reason, false)
}

// Accept records that an invitee has answered, from one device or another.
func (g *Group) Accept(now time.Time, user mcdata.UserID, alias mcdata.Alias) {
	if m := g.members[user]; g.Present(user) && m.State != mcdata.Joined {
		m.Alias = alias
		g.set(now, m, mcdata.Joined, "", true)
		g.finishSetup(now)
	}
}

// Depart records that a user's last device is gone: state is Declined, Left,
// Unacknowledged or Unreached.
func (g *Group) Depart(now time.Time, user mcdata.UserID, state mcdata.ParticipantState, reason string) {
	if !g.Present(user) {
		return
	}
	m := g.members[user]
	m.noReinvite = state == mcdata.Left || state == mcdata.Declined
	if g.phase == settingUp && state == mcdata.Unreached && slices.Contains(g.request.Required, user) {
		state = mcdata.Unacknowledged
	}
	g.set(now, m, state, reason, false)
	switch isInitiator := user == g.request.Initiator; {
	case isInitiator && g.phase == settingUp:
		g.end(Canceled, "the initiator cancelled the set-up")
	case isInitiator && (g.request.OneShot || g.policy.ReleaseWhenInitiatorLeaves):
		g.end(Released, "the initiator left")
	default:
		g.inviteWaiting(now)
		g.finishSetup(now)
		g.releaseIfTooFew()
	}
}

// Suspend keeps the place of a participant whose link is lost. They count as
// present until they accept, rejoin or depart.
func (g *Group) Suspend(now time.Time, user mcdata.UserID, reason string) {
	if g.phase == established && g.Joined(user) {
		g.set(now, g.members[user], mcdata.Unreached, reason, true)
	}
}

// Online invites a user who was asked for by name but could not be reached, or whose
// invitation rang out. [Group.Track] does not ring those again.
func (g *Group) Online(now time.Time, user mcdata.UserID) {
	m := g.members[user]
	if g.phase == ended || g.request.OneShot || m == nil || m.noReinvite {
		return
	}
	if m.byHand || m.State == mcdata.Unacknowledged {
		g.invite(now, m, "came online")
	}
}

// Rejoin lets back in a user who was invited once and has not been removed.
func (g *Group) Rejoin(now time.Time, user mcdata.UserID, alias mcdata.Alias) error {
	m := g.members[user]
	switch {
	case g.phase == ended:
		return ErrEnded
	case m == nil || m.noRejoin || g.request.OneShot:
		return ErrNotMember
	case !m.present && !g.hasRoomFor(m):
		return ErrFull
	}
	m.noReinvite, m.Alias = false, cmp.Or(alias, m.Alias)
	g.set(now, m, mcdata.Joined, "rejoined", true)
	g.finishSetup(now)
	return nil
}
