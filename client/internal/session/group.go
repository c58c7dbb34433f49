package session

import (
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// State is where this client stands in a session.
//
//	SettingUp ──► Live ◄──► Interrupted
//	Ringing ──────┘ └──► Ended ◄──┘
type State string

// SettingUp is the initiator's state, and Ringing an invitee's.
const (
	SettingUp   State = "setting-up"
	Ringing     State = "ringing"
	Live        State = "live"
	Interrupted State = "interrupted" // cut off, and rejoining
	Ended       State = "ended"
)

// Group is a session as it was when the value was made. The package client describes the fields.
type Group struct {
	ID           mcdata.GroupID
	State        State
	Since        time.Time
	Initiator    mcdata.UserID
	Alias        mcdata.Alias
	Location     *mcdata.Location
	Priority     mcdata.Priority
	Level        *int
	Broadcast    bool
	Encrypted    bool
	FreshKey     bool
	Criteria     string
	Participants []mcdata.Participant
}

// Others returns those who are joined or being invited, apart from one user.
func (g Group) Others(than mcdata.UserID) (users []mcdata.UserID) {
	for _, p := range g.Participants {
		if p.User != than && (p.State == mcdata.Joined || p.State == mcdata.Invited) {
			users = append(users, p.User)
		}
	}
	return users
}

// Members returns those who belong in the group, whether or not they can be reached now, apart from
// one user. It adds those in the given states, and an initiator who is not among the known participants.
func (g Group) Members(than mcdata.UserID, also ...mcdata.ParticipantState) (users []mcdata.UserID) {
	initiatorListed := g.Initiator == "" || g.Initiator == than
	for _, p := range g.Participants {
		initiatorListed = initiatorListed || p.User == g.Initiator
		if p.User != than && (!isOut(p.State) || slices.Contains(also, p.State)) {
			users = append(users, p.User)
		}
	}
	if !initiatorListed {
		users = append(users, g.Initiator)
	}
	return users
}

// IsOut reports whether a user has left the group, declined it, or been removed or kept from it.
func (g Group) IsOut(user mcdata.UserID) bool {
	return slices.ContainsFunc(g.Participants, func(p mcdata.Participant) bool { return p.User == user && isOut(p.State) })
}

func isOut(state mcdata.ParticipantState) bool {
	return state == mcdata.Left || state == mcdata.Removed || state == mcdata.Declined || state == mcdata.KeptOut
}
