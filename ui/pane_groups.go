package ui

import (
	"slices"
	"strconv"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// groupsPane lists the threads. Its selection is the desk's focus.
type groupsPane struct{ cursor }

func (*groupsPane) scope() *scope { return inGroups }

func (*groupsPane) move(c *console, rows int) {
	if threads := c.timeline.Threads(); len(threads) > 0 {
		k := cursor{at: slices.Index(threads, c.timeline.Focus)}
		k.step(rows, len(threads))
		c.focus(threads[k.at])
	}
}

// groupsRow is a thread, a section's heading, or else blank.
type groupsRow struct {
	thread  *timeline.Thread
	heading timeline.Section
}

func (p *groupsPane) draw(c *console, area screen.Area) {
	var rows []groupsRow
	section, unread := timeline.Live, 0
	for _, t := range c.timeline.Threads() {
		if t.Section() != section {
			if section = t.Section(); len(rows) > 0 {
				rows = append(rows, groupsRow{})
			}
			rows = append(rows, groupsRow{heading: section})
		}
		if t == c.timeline.Focus {
			p.at = len(rows)
		}
		rows, unread = append(rows, groupsRow{thread: t}), unread+t.Unread
	}
	inside := c.paneBox(p, area, "Groups", unreadCount(unread)...)
	if len(rows) == 0 {
		inside.Put(1, 0, screen.Muted("None yet"))
	}
	p.top = min(p.top, p.at-1) // a heading stays above its first thread
	p.drawRows(inside, len(rows), func(i int, row screen.Area) {
		if t := rows[i].thread; t != nil {
			p.drawThread(c, t, row)
		} else {
			row.Put(1, 0, screen.Muted(string(rows[i].heading)))
		}
	})
	area.Scrollbar(p.top, inside.Height, len(rows))
}

func (*groupsPane) drawThread(c *console, t *timeline.Thread, row screen.Area) {
	mark, title := screen.Muted("● "), screen.Text(t.Title())
	switch alarm := c.timeline.AlarmIn(t); {
	case alarm != nil:
		mark = screen.Span{Text: "!! ", Role: priorityWord(alarm.Priority).Role}
		title.Role = mark.Role
	case t.Section() == timeline.Ended:
		mark, title = screen.Muted("○ "), screen.Muted(title.Text)
	case t.Group.Priority != mcdata.Normal:
		mark = screen.Span{Text: "!! ", Role: priorityWord(t.Group.Priority).Role}
	case t.Section() == timeline.Direct:
		mark = screen.Muted("› ")
	case t.Group.State == client.Interrupted:
		mark = screen.Warning("✗ ")
	case t.Group.State != client.Live:
		mark = screen.Muted("… ")
	}
	note := unreadCount(t.Unread)
	if t.Unread == 0 && t.Draft != "" && t != c.timeline.Focus {
		note = screen.Line{screen.Muted("draft")}
	}
	row.Inset(1, 0).Spread(screen.Line{mark, title}, note)
	if t == c.timeline.Focus {
		row.Select()
	}
}

func unreadCount(n int) screen.Line {
	if n == 0 {
		return nil
	}
	return screen.Line{screen.Accent(strconv.Itoa(n))}
}

func (c *console) firstUnread() *timeline.Thread {
	for _, t := range c.timeline.Threads() {
		if t.Unread > 0 && t != c.timeline.Focus {
			return t
		}
	}
	return nil
}

func (c *console) nextUnread() { c.focus(c.firstUnread()) }
