package session

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// maxRejoins bounds the attempts on one link, as when only the media plane is blocked.
const maxRejoins = 5

// interruption is a group that this client has been cut off from, and will rejoin.
type interruption struct {
	group    Group
	identity string
	over     chan struct{} // closed once the client is back in, or is out for good
}

// noteEnd takes an ended session off the list, and starts to rejoin its group if the client is only
// cut off. It does nothing for a session that another has replaced.
func (m *Manager) noteEnd(s *Session, g Group, wasLive bool, how ending) {
	identity := s.serverIdentity()
	m.mu.Lock()
	if m.sessions[g.ID] != s {
		m.mu.Unlock()
		return
	}
	delete(m.sessions, g.ID)
	rejoinFailed := how.resumes && m.interruptions[g.ID] != nil // the user knows that they are cut off
	how.resumes = how.resumes && wasLive && identity != "" && (!m.device.Closing() || m.device.Stay)
	switch {
	case rejoinFailed:
	case how.resumes:
		m.interrupt(g, identity)
	default:
		m.removeInterruption(g.ID)
	}
	m.mu.Unlock()
	if rejoinFailed || how.resumes {
		g.State = Interrupted // the user still belongs in it
	}
	m.store(g, identity)
	if !rejoinFailed {
		m.announceEnd(g.ID, how)
	}
}

// interrupt starts to rejoin a group. The caller holds the manager's lock.
func (m *Manager) interrupt(g Group, identity string) {
	g.State = Interrupted
	lost := &interruption{group: g, identity: identity, over: make(chan struct{})}
	m.interruptions[g.ID] = lost
	m.device.Tasks.Go(func() { m.keepRejoining(lost) })
}

// ResumeKept starts to rejoin each group that an earlier process of the profile did not leave, if the device stays.
func (m *Manager) ResumeKept() {
	if !m.device.Stay {
		return
	}
	kept := m.loadLive()
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, stored := range kept {
		if stored.Identity != "" && m.interruptions[stored.ID] == nil && m.sessions[stored.ID] == nil {
			m.interrupt(stored.group(), stored.Identity)
		}
	}
}

// removeInterruption reports whether there was one. The caller holds the manager's lock.
func (m *Manager) removeInterruption(id mcdata.GroupID) bool {
	lost := m.interruptions[id]
	if lost != nil {
		delete(m.interruptions, id)
		close(lost.over)
	}
	return lost != nil
}

func (m *Manager) endInterruption(id mcdata.GroupID) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.removeInterruption(id)
}

func (m *Manager) interruptionOf(id mcdata.GroupID) *interruption {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.interruptions[id]
}

// IsInterrupted reports whether the client is cut off from a group, and is trying to rejoin it.
func (m *Manager) IsInterrupted(id mcdata.GroupID) bool { return m.interruptionOf(id) != nil }

// keepRejoining rejoins a group once there is a link, or learns that it cannot.
func (m *Manager) keepRejoining(lost *interruption) {
	ctx, id := m.device.Context(), lost.group.ID
	var lastLink *link.Link
	failures := 0
	for m.Links.Await(ctx) && m.interruptionOf(id) == lost {
		l, err := m.Links.Get()
		if err != nil || m.Find(id) != nil { // the server may have invited us back meanwhile
			continue
		}
		_, err = m.rejoin(ctx, l, lost.group, lost.identity)
		if err == nil || m.device.Closing() {
			return
		}
		if l != lastLink {
			lastLink, failures = l, 0
		}
		failures++
		if !errors.Is(err, fault.ErrUnreachable) || failures == maxRejoins && l.Context().Err() == nil {
			m.giveUpRejoining(lost, err)
			return
		}
	}
}

func (m *Manager) giveUpRejoining(lost *interruption, cause error) {
	g := lost.group
	how := left("could not rejoin: " + cause.Error())
	if refusal := fault.AsRefusal(cause); refusal != nil && refusal.Status == sip.StatusNotFound {
		how = released("it ended while this device was cut off; reopen brings its participants back")
	}
	wasInterrupted := m.endInterruption(g.ID)
	if wasInterrupted {
		g.State = Ended
		m.store(g, lost.identity)
		m.announceEnd(g.ID, how)
	}
}

// Rejoin enters a group again that the user has left, lost or not answered (TS 24.282 §24.2.5).
// An empty ID stands for the one that they were in last.
func (m *Manager) Rejoin(ctx context.Context, l *link.Link, id mcdata.GroupID) (Group, error) {
	stored, known := m.load(id)
	id = cmp.Or(stored.ID, id)
	switch {
	case m.Find(id) != nil, m.IsInterrupted(id):
		return Group{}, fault.Invalid("you are in %s, or invited to it, already", id)
	case !known || stored.Identity == "":
		return Group{}, fault.Invalid("there is no such group to rejoin: this profile was never invited to it")
	}
	g, _ := m.Group(id)
	return m.rejoin(ctx, l, g, stored.Identity)
}

func (m *Manager) rejoin(ctx context.Context, l *link.Link, g Group, identity string) (Group, error) {
	s := m.newSession(l, SettingUp, m.Keys.ForRejoin(g.ID, g.Encrypted), false)
	g.State, g.Participants = SettingUp, slices.Clone(g.Participants)
	s.group, s.identity = g, identity
	_, err := s.call(ctx, wire.Rejoin{Identity: identity, Group: g.ID, ClientID: m.device.ClientID, Alias: m.FirstAlias()}, nil)
	return s.Group(), err
}

// AwaitRejoin lets a request wait for a group that is just being rejoined. For any other it returns at once.
func (m *Manager) AwaitRejoin(ctx context.Context, id mcdata.GroupID) error {
	lost := m.interruptionOf(id)
	if lost == nil {
		return nil
	}
	l, err := m.Links.Get()
	if err != nil {
		return err
	}
	select {
	case <-l.Context().Done():
		return l.Unreachable(context.Cause(l.Context()))
	case <-lost.over:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(link.RequestTimeout):
		return l.Unreachable(errors.New("this device is cut off from the group, and is trying to rejoin it"))
	}
}
