package timeline

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Section is a part of the list of threads.
type Section string

// Standalone messages have a section of their own, as their groups last only for the transfer.
const (
	Live       Section = "Live"
	Standalone Section = "Standalone"
	Ended      Section = "Ended"
)

// Thread is a session, or the standalone messages with some users.
type Thread struct {
	Group    client.Group    // zero for standalone messages
	Peers    []mcdata.UserID // whom the standalone messages are with
	Released bool            // it has ended for everyone, not only for this user

	Entries  []*Entry // the oldest first
	Unread   int      // of Entries
	HasOlder bool     // the journal may have more
	Draft    string

	key    string
	self   mcdata.UserID
	noted  map[mcdata.UserID]mcdata.ParticipantState // each participant's state as the notes last gave it
	before int64                                     // the Seq at which the next older page ends; zero for the newest
}

func groupKey(id mcdata.GroupID) string { return "group " + string(id) }

func peersKey(peers []mcdata.UserID) string { return fmt.Sprint(slices.Sorted(slices.Values(peers))) }

// Section says where the thread is listed.
func (t *Thread) Section() Section {
	switch {
	case t.Group.ID == "":
		return Standalone
	case t.Group.State == client.Ended:
		return Ended
	default:
		return Live
	}
}

// Unaddressed reports whether the thread holds the user's messages whose recipients the server has not named yet.
func (t *Thread) Unaddressed() bool { return t.Group.ID == "" && len(t.Peers) == 0 }

// generatedID matches the IDs that a server or the client invents, which tell a person nothing.
var generatedID = regexp.MustCompile(`^(adhoc|session)-[[:alnum:]]{8,}$`)

// Named reports whether someone chose the group's ID.
func (t *Thread) Named() bool { return t.Group.ID != "" && !generatedID.MatchString(t.Group.ID.Name()) }

// Title is the best name there is: the one given, the criteria, or who is in it.
func (t *Thread) Title() string {
	g := t.Group
	switch {
	case g.ID == "":
		return cmp.Or(names(t.Peers, 3, t.self), "unnamed recipients")
	case t.Named():
		return g.ID.Name()
	case g.Criteria != "":
		return g.Criteria
	case g.Initiator != t.self && g.Initiator != "":
		return g.Initiator.NameFor(t.self) + "'s group"
	}
	var members []mcdata.UserID
	for _, p := range g.Participants {
		if p.User != t.self && p.State != mcdata.Removed {
			members = append(members, p.User)
		}
	}
	slices.Sort(members)
	return cmp.Or(names(members, 3, t.self), g.ID.Name())
}

// Names lists at most so many users by name, and counts the rest.
func (tl *Timeline) Names(users []mcdata.UserID, most int) string { return names(users, most, tl.Self) }

func names(users []mcdata.UserID, most int, reader mcdata.UserID) string {
	var shown []string
	for _, user := range users[:min(most, len(users))] {
		shown = append(shown, user.NameFor(reader))
	}
	if len(users) > most {
		return fmt.Sprintf("%s +%d", strings.Join(shown, ", "), len(users)-most)
	}
	return strings.Join(shown, ", ")
}

// Others returns whom a message in the thread is for.
func (t *Thread) Others() []mcdata.UserID {
	if t.Section() == Standalone {
		return t.Peers
	}
	return t.Group.Others(t.self)
}

// stateOrder puts first those whom the dispatcher may have to chase, and last those who are gone.
var stateOrder = []mcdata.ParticipantState{
	mcdata.Unacknowledged, mcdata.Unreached, mcdata.Declined, mcdata.KeptOut, mcdata.Invited, mcdata.Joined, mcdata.Left, mcdata.Removed,
}

func (t *Thread) setParticipants(participants []mcdata.Participant) {
	t.Group.Participants = slices.SortedFunc(slices.Values(participants), func(a, b mcdata.Participant) int {
		return cmp.Or(slices.Index(stateOrder, a.State)-slices.Index(stateOrder, b.State), cmp.Compare(a.User, b.User))
	})
}
