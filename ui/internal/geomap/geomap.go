// Package geomap draws units, areas and circles in braille cells. It needs no map tiles,
// and keeps no state between frames.
package geomap

import (
	"math"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
)

// Scene is what a map shows.
type Scene struct {
	Regions []Region
	Circles []Circle
	// Markers come in order of importance: where they crowd, the first are shown and named.
	Markers   []Marker
	Crosshair bool
}

// Circle has its radius in metres.
type Circle struct {
	Centre mcdata.Location
	Radius float64
}

// Marker is a unit.
type Marker struct {
	At     mcdata.Location
	Symbol string // one column wide
	Name   string
	Role   style.Role
}

// canvas is a map being drawn.
type canvas struct {
	screen.Area
	projection
	dots  []uint8 // the braille pattern of each cell
	taken []bool  // by a marker or a name
}

// Draw draws a scene, with a scale in a corner.
func Draw(area screen.Area, v View, s Scene) {
	cells := area.Width * area.Height
	if cells == 0 {
		return
	}
	c := canvas{area, v.project(area.Width, area.Height), make([]uint8, cells), make([]bool, cells)}
	tops := make([]int, len(s.Regions))
	for _, chosen := range []bool{false, true} { // chosen regions go last, so that their colour wins in a shared cell
		for i, r := range s.Regions {
			if r.Chosen == chosen {
				tops[i] = c.outline(r)
			}
		}
	}
	for _, circle := range s.Circles {
		c.circle(circle.Centre, circle.Radius/v.Scale)
	}
	if s.Crosshair {
		c.Set(c.Width/2, c.Height/2, "┼", style.Accent)
	}
	named := c.markers(s.Markers)
	c.scale(v.Scale)
	for _, m := range named {
		c.name(m)
	}
	for i, r := range s.Regions {
		if tops[i] >= 0 {
			c.label(tops[i]%c.Width+1, tops[i]/c.Width, screen.Span{Text: " " + strings.ToUpper(r.Name) + " ", Role: r.role(style.Muted)})
		}
	}
}

// cell returns the cell that holds a dot.
func (c canvas) cell(x, y float64) (column, row int, visible bool) {
	visible = x >= 0 && y >= 0 && x < float64(c.Width*dotsAcross) && y < float64(c.Height*dotsDown)
	return int(x) / dotsAcross, int(y) / dotsDown, visible
}

var brailleBits = [dotsDown][dotsAcross]uint8{{0x01, 0x08}, {0x02, 0x10}, {0x04, 0x20}, {0x40, 0x80}}

func (c canvas) plot(x, y float64, role style.Role) {
	const blank = 0x2800
	column, row, visible := c.cell(x, y)
	if visible {
		pattern := &c.dots[row*c.Width+column]
		*pattern |= brailleBits[int(y)%dotsDown][int(x)%dotsAcross]
		c.Set(column, row, string(blank+rune(*pattern)), role)
	}
}

func (c canvas) circle(centre mcdata.Location, radius float64) {
	const mostSteps = 20_000
	x, y := c.dot(centre)
	steps := min(max(8, 8*radius), mostSteps)
	for step := range int(steps) {
		sin, cos := math.Sincos(2 * math.Pi * float64(step) / steps)
		c.plot(x+radius*cos, y+radius*sin, style.Accent)
	}
}

func (c canvas) scale(metresPerDot float64) {
	perCell := metresPerDot * dotsAcross
	metres := roundDown(perCell * float64(max(4, min(c.Width/4, 16))))
	bar := "├" + strings.Repeat("─", max(0, int(math.Round(metres/perCell))-1)) + "┤ "
	text := screen.Muted(bar + Distance(metres))
	for _, row := range []int{c.Height - 1, 0} { // take the first corner where it hides no unit
		for _, column := range []int{0, c.Width - screen.Width(text.Text)} {
			written := c.label(column, row, text)
			if written {
				return
			}
		}
	}
}

type placed struct {
	Marker
	column, row int
}

// markers draws the symbols. It returns those that get a name, few enough to leave the map readable.
func (c canvas) markers(markers []Marker) (named []placed) {
	const cellsPerName = 30
	for _, m := range markers {
		column, row, visible := c.cell(c.dot(m.At))
		if !visible || c.taken[row*c.Width+column] {
			continue
		}
		c.taken[row*c.Width+column] = true
		c.Set(column, row, m.Symbol, m.Role)
		if len(named) <= len(c.taken)/cellsPerName && m.Name != "" {
			named = append(named, placed{m, column, row})
		}
	}
	return named
}

// name writes a marker's name to its right, or else to its left. Above or below it, the name could
// be taken for a neighbour's, so only a unit in an emergency, which has its own colour, gets it there.
func (c canvas) name(m placed) {
	type position struct {
		column, row int
		text        string
	}
	positions := []position{{m.column + 1, m.row, m.Name + " "}, {m.column - screen.Width(m.Name+" "), m.row, " " + m.Name}}
	if m.Role == style.Danger {
		positions = append(positions, position{m.column, m.row - 1, m.Name + " "}, position{m.column, m.row + 1, m.Name + " "})
	}
	for _, at := range positions {
		written := c.label(at.column, at.row, screen.Span{Text: at.text, Role: m.Role})
		if written {
			return
		}
	}
}

// label writes text if all of its cells are free, and reports whether they were.
func (c canvas) label(column, row int, text screen.Span) bool {
	width := screen.Width(text.Text)
	if column < 0 || column+width > c.Width || row < 0 || row >= c.Height {
		return false
	}
	cells := c.taken[row*c.Width+column:][:width]
	if slices.Contains(cells, true) {
		return false
	}
	for i := range cells {
		cells[i] = true
	}
	c.Put(column, row, text)
	return true
}
