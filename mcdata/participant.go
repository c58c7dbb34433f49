package mcdata

import "time"

// Participant is one user's state in an ad hoc group.
type Participant struct {
	User   UserID
	Alias  Alias // the functional alias that they answered as, if any
	State  ParticipantState
	Since  time.Time // zero if the server does not say
	Reason string    // why they are in that state, if there is more to say
}

// ParticipantState is where a user stands in a group.
//
//	Invited ──► Joined ──► Left, Removed, Unreached
//	   │          ▲
//	   ├──► Unacknowledged
//	   └──► Declined, Removed, Unreached
//
// Anyone but a Removed user may rejoin.
type ParticipantState string

// The states of a participant.
const (
	Invited        ParticipantState = "invited"
	Unacknowledged ParticipantState = "unacknowledged" // invited, and no answer in time
	Joined         ParticipantState = "joined"
	Declined       ParticipantState = "declined"
	Left           ParticipantState = "left"
	Removed        ParticipantState = "removed"
	Unreached      ParticipantState = "unreached" // offline, or the link was lost
	KeptOut        ParticipantState = "kept-out"  // matches the criteria, but the group is full
)
