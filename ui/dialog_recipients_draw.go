package ui

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/ui/internal/directory"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
)

func (d *recipientsDialog) draw(c *console, area screen.Area) {
	const roomForMap = 70
	inside := c.dialogBox(area, min(130, area.Width-4), min(32, area.Height-2), screen.Strong(d.purpose.title), screen.Warning(d.options.summary()))
	top, rest := inside.SplitY(min(2, d.text.height(inside.Width-2)))
	d.text.drawPrompted(top, true)

	status := d.status(c).Wrap(rest.Width - 2)
	top, rest = rest.SplitY(min(len(status), 3))
	top.Part(2, 0, top.Width, top.Height).Lines(status)
	rest.Row(0).Fill("─", style.Border)
	_, rest = rest.SplitY(1)

	if rest.Width >= roomForMap {
		var chart screen.Area
		rest, chart = rest.SplitX(rest.Width * 55 / 100)
		chart.Part(1, 0, 1, chart.Height).Fill("│", style.Border)
		c.drawFitted(chart.Part(2, 0, chart.Width, chart.Height), subject{cmp.Or(d.criteria(), d.highlighted().text), d.chosen(c)})
	}
	if d.criteria() == "" {
		d.drawSuggestions(c, rest)
		return
	}
	if len(d.suggestions) > 0 {
		top, rest = rest.SplitY(min(len(d.suggestions), max(rest.Height/2, rest.Height-len(d.preview.Users))))
		d.drawSuggestions(c, top)
		_, rest = rest.SplitY(1)
	}
	d.drawMatches(c, rest)
}

// status says in one sentence what going ahead would do.
func (d *recipientsDialog) status(c *console) screen.Span {
	p := d.preview
	switch {
	case d.ahead != nil:
		return screen.Accent("Calling…")
	case d.criteria() == "" && len(d.picked) > 0:
		return screen.Strong(fmt.Sprintf("%d picked: %s", len(d.picked), strings.Join(d.picked, ", ")))
	case d.criteria() == "" && !d.purpose.people:
		return screen.Muted("Type criteria, or complete one below.")
	case d.criteria() == "":
		return screen.Muted("Type to search, and pick with " + c.keyFor("pick") + ".")
	case p.criteria == "":
		return screen.Muted("Asking the server…")
	case len(p.Users) == 0 && len(d.suggestions) > 0:
		return screen.Muted("Go on typing, or complete with " + c.keyFor("pick") + ".")
	case !p.OK && !c.directory.Live:
		return screen.Muted("No preview: " + p.Err().Error())
	case !p.OK:
		return screen.Warning("! " + p.Err().Error())
	}
	words := fmt.Sprintf("%d would be reached now", len(p.Users))
	if len(p.Offline) > 0 {
		words += fmt.Sprintf(" · %d offline", len(p.Offline))
	}
	if len(p.Stale) > 0 {
		words += fmt.Sprintf(" · %d with a stale position", len(p.Stale))
	}
	if len(p.Users) == 0 {
		return screen.Warning("! " + words)
	}
	return screen.Strong(words)
}

func (d *recipientsDialog) drawSuggestions(c *console, area screen.Area) {
	d.drawRows(area, len(d.suggestions), func(i int, row screen.Area) {
		s := d.suggestions[i]
		mark, note := screen.Muted("› "), screen.Span{}
		if s.person {
			mark = screen.Muted("· ")
		}
		if s.person && slices.Contains(d.picked, s.word) {
			mark = screen.Accent("✓ ")
		}
		if s.user.ID != "" {
			note = c.freshness(s.user)
		}
		if drawPerson(row, mark, s.word, s.meaning, note); i == d.at {
			row.Select()
		}
	})
}

func (d *recipientsDialog) drawMatches(c *console, area screen.Area) {
	p := d.preview
	matches := slices.Concat(p.Users, p.Stale, p.Offline)
	for i, id := range matches[:min(len(matches), area.Height)] {
		if i == area.Height-1 && len(matches) > area.Height {
			area.Put(2, i, screen.Muted(fmt.Sprintf("and %d more", len(matches)-i)))
			return
		}
		user, mark := c.directory.User(id), screen.Text("● ")
		if i >= len(p.Users) {
			user.Stale, mark = true, screen.Warning("○ ")
		}
		note := c.freshness(user)
		if i >= len(p.Users)+len(p.Stale) {
			note = screen.Warning("offline")
		}
		drawPerson(area.Row(i), mark, c.nameOf(id), directory.Particulars(user), note)
	}
}

func drawPerson(row screen.Area, mark screen.Span, name, particulars string, note screen.Span) {
	const nameColumns = 15
	row.Spread(screen.Line{mark, screen.Text(screen.Fit(name, max(nameColumns, screen.Width(name)+1))), screen.Muted(particulars)}, screen.Line{note})
}
