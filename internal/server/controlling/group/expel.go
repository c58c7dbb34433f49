package group

import (
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// Expel takes out a user whom the system no longer has, even the initiator. The
// group then goes on, or ends, as if they had left.
func (g *Group) Expel(now time.Time, user mcdata.UserID, reason string) {
	m := g.members[user]
	if m == nil || g.phase == ended {
		return
	}
	if m.present {
		g.emit(Dismiss{User: user, Reason: reason})
		g.Depart(now, user, mcdata.Removed, reason)
	} else if m.State != mcdata.Removed {
		g.set(now, m, mcdata.Removed, reason, false)
	}
	m.noReinvite, m.noRejoin, m.byHand = true, true, false
}
