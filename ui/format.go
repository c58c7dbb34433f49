package ui

import (
	"fmt"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
)

// count writes a number with its noun, such as "2 files".
func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// excerpt returns the start of a text, on one line.
func excerpt(text string, columns int) string { return strings.TrimSpace(screen.Fit(text, columns)) }

// coordinates writes a position to about 10 m, which is short enough to read out.
func coordinates(l mcdata.Location) string { return fmt.Sprintf("%.4f, %.4f", l.Lat, l.Lon) }

func priorityLabel(p mcdata.Priority) screen.Span {
	word := strings.ToUpper(strings.ReplaceAll(p.String(), "-", " "))
	if p == mcdata.Emergency {
		return screen.Danger(word)
	}
	return screen.Warning(word)
}

// joinSpan appends a span to a line, with a dot between it and the one before.
func joinSpan(line screen.Line, span screen.Span) screen.Line {
	if len(line) > 0 {
		line = append(line, screen.Muted(" · "))
	}
	return append(line, span)
}

// appendBounded appends an item, and drops the oldest so that at most limit are left.
func appendBounded[Item any](items []Item, item Item, limit int) []Item {
	return append(items[max(0, len(items)+1-limit):], item)
}

// clock gives the time, and writes times for the screen.
type clock struct{ now func() time.Time }

// stamp writes a time in UTC, like the header's clock. It adds the day unless that is today.
func (c *clock) stamp(t time.Time) string {
	const day = 24 * time.Hour
	t = t.UTC()
	if t.Truncate(day).Equal(c.now().Truncate(day)) {
		return t.Format(time.TimeOnly)
	}
	return t.Format("Jan 2 15:04")
}

func (c *clock) ago(t time.Time) string {
	age := max(0, c.now().Sub(t))
	switch {
	case age < time.Minute:
		return fmt.Sprintf("%ds ago", age/time.Second)
	case age < time.Hour:
		return fmt.Sprintf("%dm ago", age/time.Minute)
	default:
		return fmt.Sprintf("%dh ago", age/time.Hour)
	}
}
