package group

import (
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// State is an established group as plain data. Its JSON is a stored format.
type State struct {
	Initiator mcdata.UserID   `json:"initiator"`
	Live      bool            `json:"live,omitempty"`
	Broadcast bool            `json:"broadcast,omitempty"`
	Started   time.Time       `json:"started"`
	LastData  time.Time       `json:"last_data"`
	Members   []MemberState   `json:"members"`
	Waiting   []mcdata.UserID `json:"waiting,omitempty"` // those who are kept out by the limit, longest first
}

// MemberState is one user who is or was part of the group.
type MemberState struct {
	User       mcdata.UserID           `json:"user"`
	Alias      mcdata.Alias            `json:"alias,omitempty"`
	State      mcdata.ParticipantState `json:"state"`
	Since      time.Time               `json:"since"`
	Reason     string                  `json:"reason,omitempty"`
	Present    bool                    `json:"present,omitempty"`
	ByHand     bool                    `json:"by_hand,omitempty"`
	NoReinvite bool                    `json:"no_reinvite,omitempty"`
	NoRejoin   bool                    `json:"no_rejoin,omitempty"`
}

// LastData returns when the hang time last began.
func (g *Group) LastData() time.Time { return g.lastData }

// State returns a copy of an established group.
func (g *Group) State() State {
	state := State{
		Initiator: g.request.Initiator, Live: g.request.Live, Broadcast: g.request.Broadcast,
		Started: g.started, LastData: g.lastData, Members: make([]MemberState, len(g.order)),
	}
	for i, m := range g.order {
		state.Members[i] = MemberState{
			User: m.User, Alias: m.Alias, State: m.State, Since: m.Since, Reason: m.Reason,
			Present: m.present, ByHand: m.byHand, NoReinvite: m.noReinvite, NoRejoin: m.noRejoin,
		}
	}
	for _, m := range g.waiting {
		state.Waiting = append(state.Waiting, m.User)
	}
	return state
}

// Restore returns the group of a state, with no effects. Its timers have stood
// still during the outage, and each invitation has its whole time again.
func Restore(now time.Time, policy Policy, state State, outage time.Duration) *Group {
	// Counted back from now, so that the timers follow the monotonic clock again.
	resume := func(since time.Time) time.Time { return now.Add(-max(now.Sub(since)-outage, 0)) }
	g := &Group{
		policy: policy, request: Request{Initiator: state.Initiator, Live: state.Live, Broadcast: state.Broadcast}, phase: established,
		members: map[mcdata.UserID]*member{}, started: resume(state.Started), lastData: resume(state.LastData),
	}
	for _, stored := range state.Members {
		m, since := g.member(stored.User), stored.Since
		m.Alias, m.byHand, m.noReinvite, m.noRejoin = stored.Alias, stored.ByHand, stored.NoReinvite, stored.NoRejoin
		if stored.State == mcdata.Invited {
			since = now
			g.ringing = append(g.ringing, invitation{m, now})
		}
		g.set(since, m, stored.State, stored.Reason, stored.Present)
	}
	g.effects, g.waiting = nil, nil
	for _, user := range state.Waiting {
		g.waiting = append(g.waiting, g.member(user))
	}
	return g
}
