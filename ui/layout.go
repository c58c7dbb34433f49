package ui

import (
	"cmp"
	"slices"

	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
)

// Below this size there is room for one pane only.
const (
	fullWidth  = 80
	fullHeight = 24
)

// window is the terminal's window.
type window struct {
	width, height int
	inBackground  bool // another window is in front of it
}

func (w *window) small() bool { return w.width < fullWidth || w.height < fullHeight }

type column int

const (
	leftColumn column = iota + 1
	middleColumn
	rightColumn
)

// placement says where a pane goes. The panes of one column are stacked in the order of their adding.
type placement struct {
	column      column // zero for a pane that has no place of its own
	drawnBy     pane   // the pane that draws this one inside itself, if any
	tabStop     bool   // the keys for the next and the previous pane reach it
	fillsScreen bool   // it takes the whole screen while it has the keys
}

// sizedPane chooses how many of its column's rows it takes. Other panes get an equal share,
// and the last pane of a column gets what is left.
type sizedPane interface {
	height(columnHeight int, hasKeys bool) int
}

type placedPane struct {
	pane pane
	placement
}

// layout arranges the panes on the main screen.
type layout struct{ panes []placedPane }

func (l *layout) add(p pane, place placement) { l.panes = append(l.panes, placedPane{p, place}) }

func (l *layout) placementOf(p pane) placement {
	return l.panes[slices.IndexFunc(l.panes, func(placed placedPane) bool { return placed.pane == p })].placement
}

func (l *layout) matching(wanted func(placement) bool) (found []pane) {
	for _, placed := range l.panes {
		if wanted(placed.placement) {
			found = append(found, placed.pane)
		}
	}
	return found
}

// neighbour returns the pane that is some steps on from another in the tab order.
func (l *layout) neighbour(from pane, steps int) pane {
	stops := l.matching(func(p placement) bool { return p.tabStop })
	return stops[(slices.Index(stops, from)+steps+len(stops))%len(stops)]
}

// draw shows three columns, or on a small screen the pane that has the keys. Until there is a
// thread, a small screen shows the middle column, which holds the start screen.
func (l *layout) draw(area screen.Area, focus paneFocus, small, hasThread bool) {
	place := l.placementOf(focus.pane)
	switch {
	case place.fillsScreen:
		focus.pane.draw(area, focus)
	case small && !hasThread:
		l.drawColumn(middleColumn, area, focus)
	case small:
		cmp.Or(place.drawnBy, focus.pane).draw(area, focus)
	default:
		left, rest := area.SplitX(min(max(area.Width/5, 18), 38))
		middle, right := rest.SplitX(-min(max(area.Width*28/100, 23), 72))
		l.drawColumn(leftColumn, left, focus)
		l.drawColumn(middleColumn, middle, focus)
		l.drawColumn(rightColumn, right, focus)
	}
}

func (l *layout) drawColumn(c column, area screen.Area, focus paneFocus) {
	stacked := l.matching(func(p placement) bool { return p.column == c })
	for i, p := range stacked {
		rows := area.Height / (len(stacked) - i)
		if sized, ok := p.(sizedPane); ok && i < len(stacked)-1 {
			rows = sized.height(area.Height, focus.pane == p)
		}
		var own screen.Area
		own, area = area.SplitY(rows)
		p.draw(own, focus)
	}
}

// paneFocus tells a pane that is being drawn where the keys go.
type paneFocus struct {
	pane        pane // the one that has the keys, or gets them back when the dialogs close
	underDialog bool
}

// box frames a pane, highlighted if it has the keys, and returns the inside.
func (f paneFocus) box(p pane, area screen.Area, title string, note ...screen.Span) screen.Area {
	if f.pane == p {
		return area.Box(style.Accent, screen.Line{screen.Accent("▸ " + title)}, note)
	}
	return area.Box(style.Border, screen.Line{screen.Strong(title)}, note)
}
