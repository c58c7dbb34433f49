package ui

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
)

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// timeOf is in UTC, like the header's clock, and has the day unless that is today.
func (c *console) timeOf(t time.Time) string {
	const day = 24 * time.Hour
	if t = t.UTC(); t.Truncate(day).Equal(c.now().Truncate(day)) {
		return t.Format(time.TimeOnly)
	}
	return t.Format("Jan 2 15:04")
}

func (c *console) ago(t time.Time) string {
	switch age := max(0, c.now().Sub(t)); {
	case age < time.Minute:
		return fmt.Sprintf("%ds ago", age/time.Second)
	case age < time.Hour:
		return fmt.Sprintf("%dm ago", age/time.Minute)
	default:
		return fmt.Sprintf("%dh ago", age/time.Hour)
	}
}

// coordinates are true to about 10 m, and short enough to read out.
func coordinates(l mcdata.Location) string { return fmt.Sprintf("%.4f, %.4f", l.Lat, l.Lon) }

func priorityWord(p mcdata.Priority) screen.Span {
	word := strings.ToUpper(strings.ReplaceAll(p.String(), "-", " "))
	if p == mcdata.Emergency {
		return screen.Danger(word)
	}
	return screen.Warning(word)
}

func (c *console) isStale(u *client.User) bool {
	limit := cmp.Or(c.settings.StaleAfter.Duration, c.directory.StaleAfter, 5*time.Minute)
	return u.Stale || !u.Reported.IsZero() && c.now().Sub(u.Reported) > limit
}

// freshness says whether a user can be reached, and how far to trust their position.
func (c *console) freshness(u client.User) screen.Span {
	switch {
	case c.directory.Offline(u.ID):
		return screen.Warning("offline")
	case u.Position == nil:
		return screen.Muted("no position")
	case u.Reported.IsZero():
		return screen.Muted("roster")
	case c.isStale(&u):
		return screen.Warning("stale " + c.ago(u.Reported))
	default:
		return screen.Muted(c.ago(u.Reported))
	}
}
