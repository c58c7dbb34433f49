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

func (d *recipientsDialog) draw(area dialogArea) {
	const roomForMap = 70
	inside := area.box(area.widthUpTo(130), area.heightUpTo(32), screen.Strong(d.query.title), screen.Warning(d.query.options.summary()))
	top, rest := inside.SplitY(min(2, d.text.height(inside.Width-2)))
	d.text.drawPrompted(top, true)

	status := d.status().Wrap(rest.Width - 2)
	top, rest = rest.SplitY(min(len(status), 3))
	top.Part(2, 0, top.Width, top.Height).Lines(status)
	rest.Row(0).Fill("─", style.Border)
	_, rest = rest.SplitY(1)

	if rest.Width >= roomForMap {
		var mapArea screen.Area
		rest, mapArea = rest.SplitX(rest.Width * 55 / 100)
		mapArea.Part(1, 0, 1, mapArea.Height).Fill("│", style.Border)
		d.unitMap.drawFitted(mapArea.Part(2, 0, mapArea.Width, mapArea.Height), mapSubject{cmp.Or(d.criteria(), d.highlighted().text), d.chosenUsers()})
	}
	if d.criteria() == "" {
		d.drawSuggestions(rest)
		return
	}
	if len(d.suggestions) > 0 {
		top, rest = rest.SplitY(min(len(d.suggestions), max(rest.Height/2, rest.Height-len(d.preview.Users))))
		d.drawSuggestions(top)
		_, rest = rest.SplitY(1)
	}
	d.drawMatches(rest)
}

// status says in one sentence what going ahead would do.
func (d *recipientsDialog) status() screen.Span {
	p := d.preview
	switch {
	case d.typedAhead != nil:
		return screen.Accent("Calling…")
	case d.criteria() == "" && len(d.picked) > 0:
		return screen.Strong(fmt.Sprintf("%d picked: %s", len(d.picked), strings.Join(d.picked, ", ")))
	case d.criteria() == "" && !d.query.byName:
		return screen.Muted("Type criteria, or complete one below.")
	case d.criteria() == "":
		return screen.Muted("Type to search, and pick with " + d.labels.keyFor("pick") + ".")
	case p.criteria == "":
		return screen.Muted("Asking the server…")
	case len(p.Users) == 0 && len(d.suggestions) > 0:
		return screen.Muted("Go on typing, or complete with " + d.labels.keyFor("pick") + ".")
	case !p.OK && !d.directory.FromServer:
		return screen.Muted("No preview: " + p.Err().Error())
	case !p.OK:
		return screen.Warning("! " + p.Err().Error())
	}
	text := fmt.Sprintf("%d would be reached now", len(p.Users))
	if len(p.Offline) > 0 {
		text += fmt.Sprintf(" · %d offline", len(p.Offline))
	}
	if len(p.Stale) > 0 {
		text += fmt.Sprintf(" · %d with a stale position", len(p.Stale))
	}
	if len(p.Users) == 0 {
		return screen.Warning("! " + text)
	}
	return screen.Strong(text)
}

func (d *recipientsDialog) drawSuggestions(area screen.Area) {
	d.cursor.drawSelectable(area, len(d.suggestions), func(i int, row screen.Area) {
		s := d.suggestions[i]
		mark, note := screen.Muted("› "), screen.Span{}
		if s.isPerson {
			mark = screen.Muted("· ")
		}
		if s.isPerson && slices.Contains(d.picked, s.word) {
			mark = screen.Accent("✓ ")
		}
		if s.user.ID != "" {
			note = d.freshness.label(s.user)
		}
		drawPerson(row, mark, s.word, s.meaning, note)
	})
}

func (d *recipientsDialog) drawMatches(area screen.Area) {
	p := d.preview
	matches := slices.Concat(p.Users, p.Stale, p.Offline)
	for i, id := range matches[:min(len(matches), area.Height)] {
		if i == area.Height-1 && len(matches) > area.Height {
			area.Put(2, i, screen.Muted(fmt.Sprintf("and %d more", len(matches)-i)))
			return
		}
		user, mark := d.directory.User(id), screen.Text("● ")
		if i >= len(p.Users) {
			user.Stale, mark = true, screen.Warning("○ ")
		}
		note := d.freshness.label(user)
		if i >= len(p.Users)+len(p.Stale) {
			note = screen.Warning("offline")
		}
		drawPerson(area.Row(i), mark, id.NameFor(d.directory.Self), directory.Describe(user), note)
	}
}

func drawPerson(row screen.Area, mark screen.Span, name, attributes string, note screen.Span) {
	const nameColumns = 15
	row.Spread(screen.Line{mark, screen.Text(screen.Fit(name, max(nameColumns, screen.Width(name)+1))), screen.Muted(attributes)}, screen.Line{note})
}
