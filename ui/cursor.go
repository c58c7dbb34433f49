package ui

import "github.com/adhoc-mcx/muster/ui/internal/screen"

// cursor is a place in a list, and how far the list is scrolled.
type cursor struct{ at, top int }

func (k *cursor) step(rows, total int) { k.at = max(0, min(k.at+rows, total-1)) }

// drawRows scrolls the cursor into view, and draws only the rows that are.
func (k *cursor) drawRows(area screen.Area, total int, draw func(i int, row screen.Area)) {
	k.step(0, total)
	k.top = max(0, min(k.top, k.at, total-area.Height), k.at+1-area.Height)
	for y := range min(area.Height, total-k.top) {
		draw(k.top+y, area.Row(y))
	}
}
