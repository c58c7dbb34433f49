package client

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// GroupState is where this client stands in a session.
//
//	SettingUp ──► Live ◄──► Interrupted
//	Ringing ──────┘ └──► Ended ◄──┘
type GroupState string

// SettingUp is the initiator's state, and Ringing an invitee's.
const (
	SettingUp   GroupState = "setting-up"
	Ringing     GroupState = "ringing"
	Live        GroupState = "live"
	Interrupted GroupState = "interrupted" // cut off, and rejoining
	Ended       GroupState = "ended"
)

// Group is an ad hoc group session, as it was when the value was made.
type Group struct {
	ID        mcdata.GroupID
	State     GroupState
	Since     time.Time // when this client first knew of it
	Initiator mcdata.UserID
	Alias     mcdata.Alias     // the initiator's
	Location  *mcdata.Location // the initiator's, if shared
	Priority  mcdata.Priority
	Level     *int // the application priority that the server granted, if any was requested
	Broadcast bool
	Encrypted bool
	FreshKey  bool   // under keys that the initiator makes for it alone
	Criteria  string // known only to whoever gave them
	// Participants is as far as this user may know. Without the server's
	// notifications it holds those whom the user invited.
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

// Members returns those who belong in the group, whether or not they can be reached now,
// and those in the given states too, apart from one user. An initiator who is not
// among the known participants counts.
func (g Group) Members(than mcdata.UserID, also ...mcdata.ParticipantState) (users []mcdata.UserID) {
	listed := g.Initiator == "" || g.Initiator == than
	for _, p := range g.Participants {
		listed = listed || p.User == g.Initiator
		if p.User != than && (!isOut(p.State) || slices.Contains(also, p.State)) {
			users = append(users, p.User)
		}
	}
	if !listed {
		users = append(users, g.Initiator)
	}
	return users
}

func (g Group) isOut(user mcdata.UserID) bool {
	return slices.ContainsFunc(g.Participants, func(p mcdata.Participant) bool { return p.User == user && isOut(p.State) })
}

func isOut(state mcdata.ParticipantState) bool {
	return state == mcdata.Left || state == mcdata.Removed || state == mcdata.Declined || state == mcdata.KeptOut
}

// Groups returns the sessions that have not ended, oldest first.
func (c *Client) Groups() []Group {
	c.mu.Lock()
	sessions := slices.Collect(maps.Values(c.sessions))
	var groups []Group
	for id, lost := range c.interruptions {
		if c.sessions[id] == nil {
			groups = append(groups, lost.group)
		}
	}
	c.mu.Unlock()
	for _, s := range sessions {
		groups = append(groups, s.snapshot())
	}
	slices.SortFunc(groups, func(a, b Group) int { return a.Since.Compare(b.Since) })
	return groups
}

// Group returns a session, or what the journal remembers of one that this client
// is not in. An empty ID stands for the one that ended last.
func (c *Client) Group(id mcdata.GroupID) (Group, bool) {
	if s := c.session(id); s != nil {
		return s.snapshot(), true
	}
	if lost := c.interruption(id); lost != nil {
		return lost.group, true
	}
	stored, ok := c.storedGroup(id)
	g := Group{
		ID: stored.ID, State: Ended, Since: stored.Since, Initiator: stored.Initiator,
		Priority: stored.Priority, Broadcast: stored.Broadcast, Encrypted: stored.Encrypted, FreshKey: stored.FreshKey, Criteria: stored.Criteria,
		Participants: stored.participants(),
	}
	return g, ok
}

// session returns nil if the client is not in that group, nor invited to it.
func (c *Client) session(id mcdata.GroupID) *session {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.sessions[id]
}

// storedGroup is a session in the journal, from which it is rejoined or reopened.
type storedGroup struct {
	ID           mcdata.GroupID      `json:"id"`
	Identity     string              `json:"identity"`
	Since        time.Time           `json:"since"`
	Initiator    mcdata.UserID       `json:"initiator"`
	Priority     mcdata.Priority     `json:"priority"`
	Broadcast    bool                `json:"broadcast"`
	Encrypted    bool                `json:"encrypted"`
	FreshKey     bool                `json:"fresh_key,omitempty"`
	Criteria     string              `json:"criteria"`
	Participants []storedParticipant `json:"participants"`
	Ended        bool                `json:"ended"`
}

type storedParticipant struct {
	User  mcdata.UserID           `json:"user"`
	State mcdata.ParticipantState `json:"state"`
}

const lastGroup = "last"

func (c *Client) storedGroup(id mcdata.GroupID) (storedGroup, bool) {
	return load[storedGroup](c, "group/"+cmp.Or(string(id), lastGroup))
}

// recall takes the participants and criteria from an earlier process in the same session.
func (s *session) recall() {
	stored, ok := s.client.storedGroup(s.snapshot().ID)
	s.mu.Lock()
	defer s.mu.Unlock()
	if ok && stored.Identity == s.identity {
		s.group.Participants, s.group.Criteria = stored.participants(), stored.Criteria
	}
}

func (stored storedGroup) participants() (participants []mcdata.Participant) {
	for _, p := range stored.Participants {
		participants = append(participants, mcdata.Participant{User: p.User, State: p.State})
	}
	return participants
}

// storeMembers keeps the journal abreast of whom a live group is for, as the process
// may be killed before the group ends. The caller holds announcing.
func (s *session) storeMembers() {
	g, last := s.snapshot(), s.inJournal
	if g.State != Live || last != nil && last.Criteria == g.Criteria && slices.Equal(last.Members(""), g.Members("")) {
		return
	}
	s.mu.Lock()
	identity := s.identity
	s.mu.Unlock()
	s.client.storeGroup(g, identity)
	s.inJournal = &g
}

func (c *Client) storeGroup(g Group, identity string) {
	stored := storedGroup{
		ID: g.ID, Identity: identity, Since: g.Since, Initiator: g.Initiator, Priority: g.Priority,
		Broadcast: g.Broadcast, Encrypted: g.Encrypted, FreshKey: g.FreshKey, Criteria: g.Criteria, Ended: g.State == Ended,
	}
	for _, p := range g.Participants {
		stored.Participants = append(stored.Participants, storedParticipant{p.User, p.State})
	}
	store(c, "group/"+string(g.ID), stored)
	if stored.Ended {
		store(c, "group/"+lastGroup, stored)
	}
}
