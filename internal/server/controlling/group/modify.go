package group

import (
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// MayModify returns why a user may not change the group now, or nil.
func (g *Group) MayModify(by Requester) error {
	if err := g.authorise(by); err != nil {
		return err
	}
	if g.request.OneShot {
		return ErrNotAllowed
	}
	return g.checkEstablished()
}

// Modify adds and removes users by hand (TS 23.282 §7.17.3.1.4), all or nothing.
// The two lists hold no user twice. It returns those to remove who cannot be:
// the initiator, and users who were never part of the group.
func (g *Group) Modify(now time.Time, by Requester, add, remove []mcdata.UserID) (kept []mcdata.UserID, err error) {
	if err := g.MayModify(by); err != nil {
		return nil, err
	}
	if g.invitees+g.countInvitees(add, false)-g.countInvitees(remove, true) > g.policy.MaxParticipants {
		return nil, ErrFull
	}
	for _, user := range remove {
		m := g.members[user]
		if m == nil || user == g.request.Initiator {
			kept = append(kept, user)
			continue
		}
		m.noReinvite, m.byHand = true, false
		g.dismiss(now, m, "removed by "+by.User.Name())
	}
	for _, user := range add {
		m := g.member(user)
		m.byHand, m.noReinvite, m.noRejoin = true, false, false
		g.invite(now, m, "added by "+by.User.Name())
	}
	g.inviteWaiting(now)
	if len(kept) < len(remove) {
		g.releaseIfTooFew()
	}
	return kept, nil
}

// countInvitees counts those of some users who are present now, or those who are not. The initiator does not count.
func (g *Group) countInvitees(users []mcdata.UserID, present bool) (count int) {
	for _, user := range users {
		if user != g.request.Initiator && g.Present(user) == present {
			count++
		}
	}
	return count
}

// Verdict is what the criteria say of a user now.
type Verdict int

// Between earning an invitation and losing a place lies a band where nothing changes.
const (
	Out Verdict = iota
	Unchanged
	In
)

// Match is the verdict on one user.
type Match struct {
	User    mcdata.UserID
	Verdict Verdict
}

// Track applies the criteria's verdicts (TS 23.282 §7.17.3.1.5). What was done
// by hand outranks them.
func (g *Group) Track(now time.Time, matches []Match) {
	if g.phase == ended || !g.request.Live {
		return
	}
	removed := false
	for _, match := range matches {
		if m := g.members[match.User]; m != nil && !m.byHand && !m.noRejoin && match.Verdict != In {
			removed = g.applyMismatch(now, m, match.Verdict) || removed
		}
	}
	g.inviteWaiting(now)
	for _, match := range matches {
		if match.Verdict == In {
			g.applyMatch(now, g.member(match.User))
		}
	}
	g.finishSetup(now)
	// The criteria do not end a group by leaving its initiator alone, as the next unit may come into the area.
	waits := g.policy.MinParticipants <= 2 && g.Joined(g.request.Initiator)
	if removed && !waits {
		g.releaseIfTooFew()
	}
}

// applyMismatch reports whether a verdict took a user who was present out of the group.
func (g *Group) applyMismatch(now time.Time, m *member, verdict Verdict) bool {
	present := m.present
	if m.State == mcdata.KeptOut || verdict == Out && !m.noReinvite {
		g.dismiss(now, m, "no longer matches the criteria")
		return present
	}
	m.noRejoin = verdict == Out // one who left has nothing to be removed from, but may not rejoin
	return false
}

func (g *Group) applyMatch(now time.Time, m *member) {
	if removedByHand := m.noReinvite && m.State == mcdata.Removed; removedByHand {
		return
	}
	m.noRejoin = false
	// One who let an invitation ring out is not rung again by each position report.
	if !m.noReinvite && m.State != mcdata.Unacknowledged {
		g.invite(now, m, "matches the criteria")
	}
}

// Retarget replaces the criteria, given the new ones' verdict on every user.
func (g *Group) Retarget(now time.Time, by Requester, matches []Match) error {
	if err := g.MayModify(by); err != nil {
		return err
	}
	g.request.Live = true
	g.Track(now, matches)
	return nil
}
