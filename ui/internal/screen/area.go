// Package screen is a grid of terminal cells to draw on. Nothing drawn on an [Area]
// can leave it, and no text can reach the terminal as an escape sequence.
//
// A screen is made for one frame, and belongs to the goroutine that draws it.
package screen

import "github.com/adhoc-mcx/muster/ui/internal/style"

const ellipsis = "…"

// look is how a cell is styled.
type look struct {
	role     style.Role
	selected bool
}

// A cell without a glyph is blank, or else the right half of a wide one.
type cell struct {
	glyph string
	look
	covered bool // by the wide glyph to its left
}

// Area is a rectangle of a screen. Its own top left cell is at 0, 0.
type Area struct {
	Width, Height int

	rows [][]cell // of the whole screen
	x, y int
}

// New returns a blank screen.
func New(width, height int) Area {
	width, height = max(0, width), max(0, height)
	cells, rows := make([]cell, width*height), make([][]cell, height)
	for y := range rows {
		rows[y] = cells[y*width:][:width]
	}
	return Area{Width: width, Height: height, rows: rows}
}

// Part returns as much of a rectangle as lies within a.
func (a Area) Part(x, y, width, height int) Area {
	x, y = min(max(0, x), a.Width), min(max(0, y), a.Height)
	a.x, a.Width = a.x+x, max(0, min(width, a.Width-x))
	a.y, a.Height = a.y+y, max(0, min(height, a.Height-y))
	return a
}

// SplitX cuts a before a column. A negative one counts from the right.
func (a Area) SplitX(x int) (left, right Area) {
	if x < 0 {
		x += a.Width
	}
	return a.Part(0, 0, x, a.Height), a.Part(x, 0, a.Width, a.Height)
}

// SplitY cuts a above a row. A negative one counts from the bottom.
func (a Area) SplitY(y int) (top, bottom Area) {
	if y < 0 {
		y += a.Height
	}
	return a.Part(0, 0, a.Width, y), a.Part(0, y, a.Width, a.Height)
}

// Row returns one row.
func (a Area) Row(y int) Area {
	if y < 0 {
		return Area{}
	}
	return a.Part(0, y, a.Width, 1)
}

// Inset returns a without a margin.
func (a Area) Inset(x, y int) Area { return a.Part(x, y, a.Width-2*x, a.Height-2*y) }

// Centre returns a rectangle in the middle.
func (a Area) Centre(width, height int) Area {
	return a.Part((a.Width-width)/2, (a.Height-height)/2, width, height)
}

// Set draws one of the program's own glyphs, which is one column wide.
func (a Area) Set(x, y int, glyph string, role style.Role) {
	a.set(x, y, cell{glyph: glyph, look: look{role: role}})
}

func (a Area) set(x, y int, c cell) {
	if x < 0 || x >= a.Width || y < 0 || y >= a.Height {
		return
	}
	row, x := a.rows[a.y+y], a.x+x
	if row[x].covered { // half a wide glyph cannot be shown
		row[x-1].glyph = ""
	}
	if x+1 < len(row) {
		row[x+1].covered = false
	}
	row[x] = c
}

// Put writes spans from x onwards, and returns the column after them. What does not
// fit ends in an ellipsis.
func (a Area) Put(x, y int, spans ...Span) int {
	start := x
	for _, span := range spans {
		for glyph, width := range glyphs(span.Text) {
			if x+width > a.Width {
				if start < a.Width {
					a.Set(min(x, a.Width-1), y, ellipsis, span.Role)
				}
				return a.Width
			}
			a.Set(x, y, glyph, span.Role)
			for i := 1; i < width && x >= 0; i++ {
				a.set(x+i, y, cell{look: look{role: span.Role}, covered: true})
			}
			x += width
		}
	}
	return x
}

// Spread writes one line at each end of the top row. If they overlap, the left one is cut.
func (a Area) Spread(left, right Line) {
	width := right.Width()
	if width > 0 {
		a.Put(max(0, a.Width-width), 0, right...)
		a = a.Part(0, 0, a.Width-width-1, 1)
	}
	a.Put(0, 0, left...)
}

// Lines writes one line in each row, from the top.
func (a Area) Lines(lines []Line) {
	for y, line := range lines[:min(len(lines), a.Height)] {
		a.Put(0, y, line...)
	}
}

// Fill covers a with a glyph.
func (a Area) Fill(glyph string, role style.Role) {
	for y := range a.Height {
		for x := range a.Width {
			a.Set(x, y, glyph, role)
		}
	}
}

// Select marks what has been drawn as selected.
func (a Area) Select() { a.restyle(func(l *look) { l.selected = true }) }

// Tint gives everything that has been drawn the same role.
func (a Area) Tint(role style.Role) { a.restyle(func(l *look) { *l = look{role: role} }) }

func (a Area) restyle(change func(*look)) {
	for _, row := range a.rows[a.y:][:a.Height] {
		for x := range a.Width {
			change(&row[a.x+x].look)
		}
	}
}
