package group

import (
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// Requester is who asks for a change, and whether they hold the right to make
// it. The initiator needs none.
type Requester struct {
	User     mcdata.UserID
	HasRight bool
}

func (g *Group) authorise(by Requester) error {
	if g.phase == ended {
		return ErrEnded
	}
	if !by.HasRight && by.User != g.request.Initiator {
		return ErrNotAllowed
	}
	return nil
}

// Release ends the group for everyone at a user's request (TS 23.282 §7.17.2.8a).
func (g *Group) Release(by Requester) error {
	err := g.authorise(by)
	if err == nil {
		g.Stop("released by " + by.User.Name())
	}
	return err
}

// Stop ends the group for a reason of the server's own.
func (g *Group) Stop(reason string) {
	switch g.phase {
	case settingUp:
		g.end(Canceled, reason)
	case established:
		g.end(Released, reason)
	}
}

func (g *Group) end(cause Cause, reason string) {
	g.phase = ended
	g.emit(Ended{Cause: cause, Reason: reason})
}

// releaseIfTooFew counts those still ringing, who may yet answer.
func (g *Group) releaseIfTooFew() {
	remaining := g.invitees
	if g.Present(g.request.Initiator) {
		remaining++
	}
	switch {
	case g.phase != established || g.request.OneShot:
	case g.joined == 0 && !slices.ContainsFunc(g.order, func(m *member) bool { return m.present && m.State == mcdata.Unreached }):
		g.end(Released, "the last participant left")
	case remaining >= g.policy.MinParticipants:
	case remaining == 1:
		g.end(Released, "too few participants: the second-last one left")
	default:
		g.end(Released, "too few participants")
	}
}

// Deadline returns when [Group.Tick] is next due, or the zero time for never.
func (g *Group) Deadline() (next time.Time) {
	consider := func(since time.Time, timeout time.Duration) {
		at := since.Add(timeout)
		if timeout > 0 && (next.IsZero() || at.Before(next)) {
			next = at
		}
	}
	switch g.phase {
	case ended:
		return next
	case settingUp:
		consider(g.started, g.policy.AckTimeout)
	case established:
		consider(g.lastData, g.policy.HangTime)
	}
	consider(g.started, g.policy.MaxDuration)
	if len(g.ringing) > 0 {
		consider(g.ringing[0].since, g.policy.AckTimeout)
	}
	return next
}

// Tick acts on the timers that have run out. It may be called early.
func (g *Group) Tick(now time.Time) {
	if g.phase == ended {
		return
	}
	g.markUnacknowledged(now)
	g.finishSetup(now)
	passed := func(since time.Time, timeout time.Duration) bool {
		return timeout > 0 && !now.Before(since.Add(timeout))
	}
	switch {
	case passed(g.started, g.policy.MaxDuration):
		g.Stop("maximum duration of " + g.policy.MaxDuration.String() + " reached")
	case g.phase == established && passed(g.lastData, g.policy.HangTime):
		g.Stop("hang time expired: no message for " + g.policy.HangTime.String())
	}
}
