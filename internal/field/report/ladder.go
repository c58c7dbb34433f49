package report

import (
	"fmt"
	"math"
	"slices"
	"time"
)

// maxRungs keeps a ladder on one printed page. Parts of a longer one are left out.
const maxRungs = 29

// Ladder is a sequence diagram.
type Ladder struct {
	Lanes   []string
	Rungs   []Rung // in any order; they are drawn by their times
	Caption string
}

// RungKind says how a rung is drawn.
type RungKind int

// The kinds of rung. The last three are boxes on the lane From, and the others arrows.
const (
	Request RungKind = iota
	Response
	Refusal
	Undelivered // an arrow that stops half way
	Note
	FailureNote
	omission
)

// Rung is a message between two lanes, or a note on one.
type Rung struct {
	Time     time.Time
	Kind     RungKind
	From, To int // indexes of lanes
	Text     string
}

func drawLadder(l Ladder) *chart {
	if len(l.Lanes) == 0 || len(l.Rungs) == 0 {
		return nil
	}
	const left, right, headHeight, rowHeight, laneBox = 150, chartWidth - 70, 26, 25, 130
	rungs := shortenLadder(l.Rungs)
	c := &chart{Description: "A ladder diagram", Width: chartWidth, Height: float64(headHeight + 18 + rowHeight*len(rungs))}
	spacing := (right - left) / float64(max(len(l.Lanes)-1, 1))
	x := func(lane int) float64 { return left + float64(lane)*spacing }
	for i, name := range l.Lanes {
		width := min(laneBox, spacing-6)
		c.line("lane", point{x(i), headHeight}, point{x(i), c.Height})
		c.add("lane-head", rectangle(x(i)-width/2, 1, width, headHeight-1))
		c.label("lane-name middle", point{x(i), 18}, fit(name, width-14))
	}
	for i, rung := range rungs {
		y := float64(headHeight + rowHeight*(i+1))
		if rung.Kind != omission {
			c.label("tick end", point{72, y + 1}, "+"+Duration(max(rung.Time.Sub(rungs[0].Time), time.Nanosecond)))
		}
		switch rung.Kind {
		case omission:
			c.drawNote("note", point{(left + right) / 2, y}, rung.Text)
		case Note:
			c.drawNote("note", point{x(rung.From), y}, rung.Text)
		case FailureNote:
			c.drawNote("note bad", point{x(rung.From), y}, rung.Text)
		default:
			c.drawArrow(rung, point{x(rung.From), y + 3}, point{x(rung.To), y + 3})
		}
	}
	return c
}

// shortenLadder keeps both ends of a long ladder, and between them its first notes and refusals, each with the rung after it.
func shortenLadder(all []Rung) (kept []Rung) {
	const head, tail, mostNotable = 10, 6, 4
	rungs := slices.Clone(all)
	slices.SortStableFunc(rungs, func(a, b Rung) int { return a.Time.Compare(b.Time) })
	if len(rungs) <= maxRungs {
		return rungs
	}
	keepUntil, notable, omitted := head, 0, 0
	for i, rung := range rungs {
		if i >= head && notable < mostNotable && (rung.Kind == Note || rung.Kind == Refusal) {
			keepUntil = i + 2
			notable++
		}
		if i >= keepUntil && i < len(rungs)-tail {
			omitted++
			continue
		}
		if omitted > 0 {
			kept = append(kept, Rung{Kind: omission, Text: fmt.Sprintf("%d more not shown", omitted)})
			omitted = 0
		}
		kept = append(kept, rung)
	}
	return kept
}

func (c *chart) drawNote(class string, centre point, text string) {
	const left = 82
	text = fit(text, chartWidth-left-30)
	width := textWidth(text) + 16
	start := min(max(centre.x-width/2, left), chartWidth-width-1)
	c.add(class, rectangle(start, centre.y-12, width, 19))
	c.label("middle", point{start + width/2, centre.y + 2}, text)
}

func (c *chart) drawArrow(rung Rung, from, to point) {
	class := map[RungKind]string{Request: "arrow", Response: "arrow dashed", Refusal: "arrow dashed bad", Undelivered: "arrow bad"}[rung.Kind]
	c.label("halo middle", point{(from.x + to.x) / 2, from.y - 5}, fit(rung.Text, math.Abs(to.x-from.x)-8))
	if rung.Kind == Undelivered {
		to.x = from.x + 0.9*(to.x-from.x)
		c.line(class, from, to)
		c.add("lost", cross(to, 4))
		return
	}
	back := math.Copysign(8, from.x-to.x)
	c.line(class, from, to)
	headClass := "arrow-head"
	if rung.Kind == Refusal {
		headClass += " bad"
	}
	c.add(headClass, polyline(to, point{to.x + back, to.y - 3.5}, point{to.x + back, to.y + 3.5})+"z")
}
