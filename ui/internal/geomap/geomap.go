// Package geomap draws units, areas and circles in braille cells. It needs no tiles.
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
	for _, chosen := range []bool{false, true} { // the last to draw in a cell gives it its colour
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

// cell returns the one that holds a dot.
func (c canvas) cell(x, y float64) (column, row int, visible bool) {
	visible = x >= 0 && y >= 0 && x < float64(c.Width*dotsAcross) && y < float64(c.Height*dotsDown)
	return int(x) / dotsAcross, int(y) / dotsDown, visible
}

var brailleBits = [dotsDown][dotsAcross]uint8{{0x01, 0x08}, {0x02, 0x10}, {0x04, 0x20}, {0x40, 0x80}}

func (c canvas) plot(x, y float64, role style.Role) {
	const blank = 0x2800
	if column, row, visible := c.cell(x, y); visible {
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
	for _, row := range []int{c.Height - 1, 0} { // it never hides a unit
		if c.label(0, row, text) || c.label(c.Width-screen.Width(text.Text), row, text) {
			return
		}
	}
}

type placed struct {
	Marker
	column, row int
}

// markers draws the symbols, and returns as many to be named as would not bury the map.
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

// name goes beside a marker. Above or below it could be taken for a neighbour's, unless
// it has a colour of its own.
func (c canvas) name(m placed) {
	text := screen.Span{Text: m.Name + " ", Role: m.Role}
	if c.label(m.column+1, m.row, text) || c.label(m.column-screen.Width(text.Text), m.row, screen.Span{Text: " " + m.Name, Role: m.Role}) {
		return
	}
	if m.Role == style.Danger && !c.label(m.column, m.row-1, text) {
		c.label(m.column, m.row+1, text)
	}
}

// label writes text if there is room for all of it.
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
