package group

import "github.com/adhoc-mcx/muster/mcdata"

// Effect is something that the caller must do: [Invite], [Dismiss], [Changed],
// [Established] or [Ended].
type Effect interface{ effect() }

// Invite asks for an invitation to each of a user's devices. The answer comes
// back through [Group.Accept] or [Group.Depart].
type Invite struct{ User mcdata.UserID }

// Dismiss asks for a leave request to a user (TS 23.282 §7.17.2.13).
type Dismiss struct {
	User   mcdata.UserID
	Reason string
}

// Changed is news for those who follow the participants.
type Changed struct{ mcdata.Participant }

// Established asks for the initiator to be answered. Data may flow.
type Established struct{}

// Ended is the last effect. Everyone who is present must be told the reason.
type Ended struct {
	Cause  Cause
	Reason string
}

// Cause says how a group ended. All but Released end a set-up.
type Cause int

// The causes.
const (
	Released Cause = iota
	Canceled
	Unanswered
)

func (Invite) effect()      {}
func (Dismiss) effect()     {}
func (Changed) effect()     {}
func (Established) effect() {}
func (Ended) effect()       {}

// Effects returns, in order, what has come up since it was last called.
func (g *Group) Effects() []Effect {
	effects := g.effects
	g.effects = nil
	return effects
}

func (g *Group) emit(effect Effect) { g.effects = append(g.effects, effect) }
