package session

import (
	"cmp"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/mcdata"
)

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

// groupRecord names a group's record. An empty ID stands for the group that ended last.
func groupRecord(id mcdata.GroupID) string { return "group/" + cmp.Or(string(id), "last") }

func (m *Manager) load(id mcdata.GroupID) (storedGroup, bool) {
	return device.Load[storedGroup](m.device, groupRecord(id))
}

// group returns the session as one that this client is not in.
func (stored storedGroup) group() Group {
	g := Group{
		ID: stored.ID, State: Ended, Since: stored.Since, Initiator: stored.Initiator, Priority: stored.Priority,
		Broadcast: stored.Broadcast, Encrypted: stored.Encrypted, FreshKey: stored.FreshKey, Criteria: stored.Criteria,
	}
	for _, p := range stored.Participants {
		g.Participants = append(g.Participants, mcdata.Participant{User: p.User, State: p.State})
	}
	return g
}

func (m *Manager) store(g Group, identity string) {
	stored := storedGroup{
		ID: g.ID, Identity: identity, Since: g.Since, Initiator: g.Initiator, Priority: g.Priority,
		Broadcast: g.Broadcast, Encrypted: g.Encrypted, FreshKey: g.FreshKey, Criteria: g.Criteria, Ended: g.State == Ended,
	}
	for _, p := range g.Participants {
		stored.Participants = append(stored.Participants, storedParticipant{p.User, p.State})
	}
	device.Store(m.device, groupRecord(g.ID), stored)
	if stored.Ended {
		device.Store(m.device, groupRecord(""), stored)
	}
}

func (m *Manager) loadLive() []storedGroup {
	return slices.DeleteFunc(device.LoadAll[storedGroup](m.device, "group/"), func(stored storedGroup) bool { return stored.Ended })
}

// Elsewhere returns the groups that this client is not in, but another process of the profile may be.
func (m *Manager) Elsewhere() (groups []Group) {
	for _, stored := range m.loadLive() {
		if m.Find(stored.ID) == nil && !m.IsInterrupted(stored.ID) {
			groups = append(groups, stored.group())
		}
	}
	return groups
}

// MayBeLiveElsewhere reports a group that this client is not in, but another process of the profile may be.
func (m *Manager) MayBeLiveElsewhere(id mcdata.GroupID) bool {
	stored, ok := m.load(id)
	return ok && !stored.Ended && m.Find(id) == nil
}

// loadMembers takes the participants and the criteria from an earlier process in the same session.
func (s *Session) loadMembers(id mcdata.GroupID) {
	stored, ok := s.manager.load(id)
	s.mu.Lock()
	defer s.mu.Unlock()
	if ok && stored.Identity == s.identity {
		s.group.Participants, s.group.Criteria = stored.group().Participants, stored.Criteria
	}
}

// storeMembers records whom a live group is for each time that changes, as the process
// may be killed before the group ends. The caller holds announcing.
func (s *Session) storeMembers() {
	g, last := s.Group(), s.lastStored
	unchanged := last != nil && last.Criteria == g.Criteria && slices.Equal(last.Members(""), g.Members(""))
	if g.State != Live || unchanged {
		return
	}
	s.manager.store(g, s.serverIdentity())
	s.lastStored = &g
}
