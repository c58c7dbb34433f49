package ui

import (
	"cmp"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/ui/internal/directory"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
)

const defaultStaleAfter = 5 * time.Minute

// freshness judges how far a unit's position can be trusted.
type freshness struct {
	directory  *directory.Directory
	clock      *clock
	staleAfter time.Duration // from the settings; zero to follow the server
}

func (f *freshness) isStale(u *client.User) bool {
	limit := cmp.Or(f.staleAfter, f.directory.StaleAfter, defaultStaleAfter)
	return u.Stale || !u.Reported.IsZero() && f.clock.now().Sub(u.Reported) > limit
}

// label says that a user is offline, or else how old their position is.
func (f *freshness) label(u client.User) screen.Span {
	switch {
	case f.directory.Offline(u.ID):
		return screen.Warning("offline")
	case u.Position == nil:
		return screen.Muted("no position")
	case u.Reported.IsZero():
		return screen.Muted("roster")
	case f.isStale(&u):
		return screen.Warning("stale " + f.clock.ago(u.Reported))
	default:
		return screen.Muted(f.clock.ago(u.Reported))
	}
}
