// Package session is this client's part in ad hoc group sessions: for each a SIP dialog and
// an MSRP session. It sets them up, answers invitations, follows the participants, and rejoins
// after a lost link.
//
// The [Manager]'s lock guards its two maps. A [Session] has three locks, taken in this order
// and before the manager's: hangingUp, announcing, mu.
package session

import (
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/inbox"
	"github.com/adhoc-mcx/muster/client/internal/keys"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/client/internal/report"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Observer is told what happens to the sessions. Its methods wait for nothing but the journal.
type Observer interface {
	Invited(Group)
	Joined(Group)
	Left(id mcdata.GroupID, reason string, resumes bool)
	Released(id mcdata.GroupID, reason string)
	ParticipantsChanged(mcdata.GroupID, []mcdata.Participant)
}

// Config ties the sessions to the rest of the client.
type Config struct {
	Links        *link.Current
	Keys         *keys.Groups
	Inbox        *inbox.Inbox
	Reports      *report.Tracker
	FirstAlias   func() mcdata.Alias // the user's first active alias, or ""
	OnAlert      func(wire.AlertNotice)
	Observer     Observer
	ManualAnswer bool
}

// Manager knows the sessions that this client is in, is invited to, or is cut off from.
type Manager struct {
	Config
	device *device.Device

	mu            sync.Mutex
	sessions      map[mcdata.GroupID]*Session
	interruptions map[mcdata.GroupID]*interruption
}

// NewManager knows no session yet.
func NewManager(d *device.Device, config Config) *Manager {
	return &Manager{Config: config, device: d, sessions: map[mcdata.GroupID]*Session{}, interruptions: map[mcdata.GroupID]*interruption{}}
}

// Find returns nil if the client is neither in a group nor invited to it.
func (m *Manager) Find(id mcdata.GroupID) *Session {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.sessions[id]
}

// register makes a session known under its group's ID, and returns any other that it replaces.
func (m *Manager) register(id mcdata.GroupID, s *Session) (replaced *Session) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.sessions[id] != s {
		replaced, m.sessions[id] = m.sessions[id], s
	}
	return replaced
}

// IDs returns the groups that the client is in or is cut off from.
func (m *Manager) IDs() []mcdata.GroupID {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Concat(slices.Collect(maps.Keys(m.interruptions)), slices.Collect(maps.Keys(m.sessions)))
}

// Groups returns the sessions that have not ended, oldest first.
func (m *Manager) Groups() []Group {
	m.mu.Lock()
	sessions := slices.Collect(maps.Values(m.sessions))
	var groups []Group
	for id, lost := range m.interruptions {
		if m.sessions[id] == nil {
			groups = append(groups, lost.group)
		}
	}
	m.mu.Unlock()
	for _, s := range sessions {
		groups = append(groups, s.Group())
	}
	slices.SortFunc(groups, func(a, b Group) int { return a.Since.Compare(b.Since) })
	return groups
}

// Group returns a session, or what the journal remembers of one that this client
// is not in. An empty ID stands for the one that ended last.
func (m *Manager) Group(id mcdata.GroupID) (Group, bool) {
	if s := m.Find(id); s != nil {
		return s.Group(), true
	}
	if lost := m.interruptionOf(id); lost != nil {
		return lost.group, true
	}
	stored, ok := m.load(id)
	return stored.group(), ok
}

// SendInSession sends a request in a group's session if that is live, and reports whether the server has taken it.
func (m *Manager) SendInSession(ctx context.Context, id mcdata.GroupID, request wire.Request) bool {
	s := m.Find(id)
	return s != nil && s.IsLive() && s.transmit(ctx, request, false) == nil
}

// LeaveAll leaves each group, as the client closes.
func (m *Manager) LeaveAll(ctx context.Context) {
	var leaving sync.WaitGroup
	for _, g := range m.Groups() {
		leaving.Go(func() { _ = m.Leave(ctx, g.ID, "") }) // the server sees the link close in any case
	}
	leaving.Wait()
}
