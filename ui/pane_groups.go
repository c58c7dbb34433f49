package ui

import (
	"slices"
	"strconv"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

var inGroups = &scope{title: "Groups", parent: inPanes}

// groupsPane lists the threads. Its selection is the timeline's focus.
type groupsPane struct {
	timeline     *timeline.Timeline
	conditions   *conditions
	selectThread func(*timeline.Thread)
	write        func()

	cursor cursor // counts the headings too
}

func (p *groupsPane) bindings() section {
	return section{inGroups, []binding{
		{name: "enter-group", keys: "enter", footer: "write", help: "Write to the group", do: p.write, check: p.conditions.canSend, startsMessage: true},
	}}
}

func (p *groupsPane) next()     { p.move(+1) }
func (p *groupsPane) previous() { p.move(-1) }

func (p *groupsPane) move(rows int) {
	threads := p.timeline.Threads()
	if len(threads) == 0 {
		return
	}
	place := cursor{at: slices.Index(threads, p.timeline.Focus)}
	place.step(rows, len(threads))
	p.selectThread(threads[place.at])
}

// groupsRow is a thread, a section's heading, or else blank.
type groupsRow struct {
	thread  *timeline.Thread
	heading timeline.Section
}

func (p *groupsPane) draw(area screen.Area, focus paneFocus) {
	var rows []groupsRow
	heading, unread := timeline.Live, 0
	for _, t := range p.timeline.Threads() {
		if t.Section() != heading {
			heading = t.Section()
			if len(rows) > 0 {
				rows = append(rows, groupsRow{})
			}
			rows = append(rows, groupsRow{heading: heading})
		}
		if t == p.timeline.Focus {
			p.cursor.at = len(rows)
		}
		rows = append(rows, groupsRow{thread: t})
		unread += t.Unread
	}
	inside := focus.box(p, area, "Groups", unreadCount(unread)...)
	if len(rows) == 0 {
		inside.Put(1, 0, screen.Muted("None yet"))
	}
	p.cursor.top = min(p.cursor.top, p.cursor.at-1) // keep a heading in view above its first thread
	p.cursor.drawRows(inside, len(rows), func(i int, row screen.Area) {
		if t := rows[i].thread; t != nil {
			p.drawThread(t, row)
		} else {
			row.Put(1, 0, screen.Muted(string(rows[i].heading)))
		}
	})
	area.Scrollbar(p.cursor.top, inside.Height, len(rows))
}

func (p *groupsPane) drawThread(t *timeline.Thread, row screen.Area) {
	mark, title := screen.Muted("● "), screen.Text(t.Title())
	alarm := p.timeline.AlarmIn(t)
	switch {
	case alarm != nil:
		mark = screen.Span{Text: "!! ", Role: priorityLabel(alarm.Priority).Role}
		title.Role = mark.Role
	case t.Section() == timeline.Ended:
		mark, title = screen.Muted("○ "), screen.Muted(title.Text)
	case t.Group.Priority != mcdata.Normal:
		mark = screen.Span{Text: "!! ", Role: priorityLabel(t.Group.Priority).Role}
	case t.Section() == timeline.Standalone:
		mark = screen.Muted("› ")
	case t.Group.State == client.Interrupted:
		mark = screen.Warning("✗ ")
	case t.Group.State != client.Live:
		mark = screen.Muted("… ")
	}
	note := unreadCount(t.Unread)
	if t.Unread == 0 && t.Draft != "" && t != p.timeline.Focus {
		note = screen.Line{screen.Muted("draft")}
	}
	row.Inset(1, 0).Spread(screen.Line{mark, title}, note)
	if t == p.timeline.Focus {
		row.Select()
	}
}

func unreadCount(n int) screen.Line {
	if n == 0 {
		return nil
	}
	return screen.Line{screen.Accent(strconv.Itoa(n))}
}
