package session

import (
	"cmp"
	"context"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/client/internal/report"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Modify changes who is in a group (TS 23.282 §7.17.3.1.4), from inside its session or from outside.
func (m *Manager) Modify(ctx context.Context, change wire.Modification) (report.Outcome, error) {
	change.ClientID, change.Alias = m.device.ClientID, m.FirstAlias()
	if change.HasList() && m.Keys.Protection(change.Group).FreshFrom == m.device.User {
		return m.modifyWithKey(ctx, change)
	}
	return m.modify(ctx, change)
}

// modifyWithKey is for the initiator of a group with a fresh key, who sends the keys that the change needs.
func (m *Manager) modifyWithKey(ctx context.Context, change wire.Modification) (outcome report.Outcome, err error) {
	l, err := m.Links.Get()
	if s := m.Find(change.Group); err == nil && s != nil && s.answered() {
		err = s.awaitLive(ctx)
	}
	if err != nil {
		return outcome, err
	}
	lostKey, err := m.Keys.Rekey(ctx, l, change.Group, change.Add, change.Remove, func(key mcdata.KeyID) (err error) {
		change.FreshKey = &key
		outcome, err = m.modify(ctx, change)
		return err
	})
	// The server reports a user whom it no longer knows as a failure. They have lost the key all the same.
	outcome.Unreached = slices.DeleteFunc(outcome.Unreached, func(miss wire.Miss) bool { return slices.Contains(lostKey, miss.User) })
	return outcome, err
}

func (m *Manager) modify(ctx context.Context, change wire.Modification) (report.Outcome, error) {
	if s := m.Find(change.Group); s != nil && s.answered() {
		return s.modify(ctx, change)
	}
	answer, err := m.Links.Ask(ctx, "change a group from outside it", wire.ModifySession{Modification: change})
	return report.OutcomeOf(answer.Outcome), err
}

// modify sends a re-INVITE (TS 24.282 §24.2.6).
func (s *Session) modify(ctx context.Context, change wire.Modification) (report.Outcome, error) {
	if err := s.awaitLive(ctx); err != nil {
		return report.Outcome{}, err
	}
	before := s.Group()
	change.Criteria = cmp.Or(change.Criteria, before.Criteria) // a change to the list repeats them
	ctx, cancel := context.WithTimeoutCause(ctx, link.RequestTimeout, link.ErrNoAnswer)
	defer cancel()
	body := s.link.Encode(wire.UpdateSession{Modification: change})
	res, err := s.dialog.Do(ctx, sip.INVITE, body, sipua.ServiceHeaders(wire.ServiceSDS, false, mcdata.Normal)...)
	if err := s.link.Failure(res, err); err != nil {
		return report.Outcome{}, err
	}
	outcome := report.OutcomeOf(s.link.BodyOf(res).Extras().Outcome)
	s.announcing.Lock()
	defer s.announcing.Unlock()
	s.mu.Lock()
	s.group.Criteria = change.Criteria
	s.group.applyOwnChange(before, change, outcome)
	s.mu.Unlock()
	s.storeMembers()
	return outcome, nil
}

// applyOwnChange updates the participants without waiting for the notification, as the group may end before it comes.
func (g *Group) applyOwnChange(before Group, change wire.Modification, outcome report.Outcome) {
	invited := outcome.Pending
	if !outcome.Known {
		invited = change.Add
	}
	for _, user := range invited {
		g.setUnlessNotified(before, mcdata.Participant{User: user, State: mcdata.Invited})
	}
	for _, user := range change.Remove {
		failed := slices.ContainsFunc(outcome.Unreached, func(miss wire.Miss) bool { return miss.User == user })
		if !failed {
			g.setUnlessNotified(before, mcdata.Participant{User: user, State: mcdata.Removed})
		}
	}
}

// setUnlessNotified leaves a participant alone whom a notification has changed since before.
// One who has joined is not set back to invited.
func (g *Group) setUnlessNotified(before Group, p mcdata.Participant) {
	i := slices.IndexFunc(g.Participants, func(other mcdata.Participant) bool { return other.User == p.User })
	if i < 0 {
		if p.State == mcdata.Invited {
			g.Participants = append(g.Participants, p)
		}
		return
	}
	notified := !slices.Contains(before.Participants, g.Participants[i])
	if !notified && (p.State == mcdata.Removed || g.Participants[i].State != mcdata.Joined) {
		g.Participants[i] = p
	}
}
