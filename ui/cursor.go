package ui

import "github.com/adhoc-mcx/muster/ui/internal/screen"

// cursor is a place in a list, and how far the list is scrolled.
type cursor struct{ at, top int }

// step moves by some rows, and stays within a list of total rows.
func (c *cursor) step(rows, total int) { c.at = max(0, min(c.at+rows, total-1)) }

// drawRows scrolls the cursor into view, and calls draw for each row that is visible.
func (c *cursor) drawRows(area screen.Area, total int, draw func(i int, row screen.Area)) {
	c.step(0, total)
	c.top = max(0, min(c.top, c.at, total-area.Height), c.at+1-area.Height)
	for y := range min(area.Height, total-c.top) {
		draw(c.top+y, area.Row(y))
	}
}

// drawSelectable is like drawRows, and highlights the cursor's row.
func (c *cursor) drawSelectable(area screen.Area, total int, draw func(i int, row screen.Area)) {
	c.drawRows(area, total, func(i int, row screen.Area) {
		draw(i, row)
		if i == c.at {
			row.Select()
		}
	})
}
