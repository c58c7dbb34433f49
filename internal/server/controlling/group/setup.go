package group

import (
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// finishSetup ends the set-up once its outcome is known (TS 23.282 §7.17.3.1.1
// steps 7 and 8): the first invitee has answered, and so has each required one.
func (g *Group) finishSetup(now time.Time) {
	if g.phase != settingUp {
		return
	}
	g.markUnacknowledged(now) // an event may come ahead of a tick that is due
	var missing []string
	awaited := false
	for _, user := range g.request.Required {
		switch m := g.member(user); {
		case m.State == mcdata.Invited:
			awaited = true
		case m.State != mcdata.Joined:
			missing = append(missing, user.Name())
		}
	}
	timedOut := g.policy.AckTimeout > 0 && !now.Before(g.started.Add(g.policy.AckTimeout))
	answered := g.joined > 1 || g.request.OneShot
	switch {
	case len(missing) > 0 && g.policy.AbandonUnacknowledged:
		g.end(Unanswered, "set-up abandoned: no acknowledgement from "+strings.Join(missing, ", "))
	case g.invitees == 0 || timedOut && !answered:
		g.end(Unanswered, "nobody answered")
	case g.invitees+1 < g.policy.MinParticipants && !g.request.OneShot:
		g.end(Unanswered, "too few participants")
	case answered && (!awaited || timedOut):
		g.phase, g.lastData = established, now
		g.emit(Established{})
	}
}

// markUnacknowledged flags invitations that have rung for too long. They go on ringing.
func (g *Group) markUnacknowledged(now time.Time) {
	for len(g.ringing) > 0 && !now.Before(g.ringing[0].since.Add(g.policy.AckTimeout)) {
		oldest := g.ringing[0]
		g.ringing = g.ringing[1:]
		if m := oldest.member; g.policy.AckTimeout > 0 && m.State == mcdata.Invited && m.Since.Equal(oldest.since) {
			g.set(now, m, mcdata.Unacknowledged, "no answer in "+g.policy.AckTimeout.String(), true)
		}
	}
}
