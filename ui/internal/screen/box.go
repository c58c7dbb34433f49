package screen

import (
	"slices"

	"github.com/adhoc-mcx/muster/ui/internal/style"
)

// Box clears a, frames it, and returns the inside. The title and the note go at the
// ends of the top edge.
func (a Area) Box(role style.Role, title, note Line) Area {
	a.Fill("│", role)
	a.Inset(1, 0).Fill("", style.Text)
	a.Row(a.Height-1).edge("╰", "╯", role, nil, nil)
	a.edge("╭", "╮", role, title, note)
	return a.Inset(1, 1)
}

// Divide draws a line across a box, in the top row of a.
func (a Area) Divide(role style.Role, title, note Line) { a.edge("├", "┤", role, title, note) }

func (a Area) edge(left, right string, role style.Role, title, note Line) {
	a.Row(0).Fill("─", role)
	a.Set(0, 0, left, role)
	a.Set(a.Width-1, 0, right, role)
	a.Inset(1, 0).Spread(padded(title), padded(note))
}

func padded(l Line) Line {
	if l.Width() == 0 {
		return nil
	}
	return slices.Concat(Line{Text(" ")}, l, Line{Text(" ")})
}

// Scrollbar marks on the right edge of a box which of its rows are in view.
func (a Area) Scrollbar(first, shown, total int) {
	track := a.Height - 2
	if shown >= total || track < 2 {
		return
	}
	length := max(1, track*shown/total)
	a.Part(a.Width-1, 1+(track-length)*first/(total-shown), 1, length).Fill("┃", style.Muted)
}
