package report

import (
	"fmt"
	"math"
	"strings"
)

// chartWidth is the width of every chart's view box. It is about the width of the page in pixels.
const chartWidth = 860

// chart is an SVG picture. Paths are drawn in order, and labels over them. Colours come from the style sheet, by class.
type chart struct {
	Description   string // for a screen reader
	Width, Height float64
	Paths         []path
	Labels        []label
	Legend        []legendEntry
}

type path struct{ Class, Data string }

type label struct {
	X, Y        float64
	Class, Text string
}

type legendEntry struct {
	Marker path
	Text   string
}

type point struct{ x, y float64 }

func (c *chart) add(class, data string) {
	if data != "" {
		c.Paths = append(c.Paths, path{class, data})
	}
}

func (c *chart) line(class string, from, to point) { c.add(class, polyline(from, to)) }

func (c *chart) label(class string, at point, text string) {
	c.Labels = append(c.Labels, label{math.Round(at.x*10) / 10, math.Round(at.y*10) / 10, class, text})
}

func (c *chart) legend(class string, m marker, text string) {
	c.Legend = append(c.Legend, legendEntry{path{class, m(point{7, 7}, 4.5)}, text})
}

func polyline(points ...point) string {
	var data strings.Builder
	command := "M"
	for _, p := range points {
		fmt.Fprintf(&data, "%s%.1f %.1f", command, p.x, p.y)
		command = "L"
	}
	return data.String()
}

func rectangle(x, y, width, height float64) string {
	return fmt.Sprintf("M%.1f %.1fh%.1fv%.1fh%.1fz", x, y, width, height, -width)
}

// marker returns the path of a symbol. Shapes differ as well as colours, for a page that is printed in grey.
type marker func(centre point, radius float64) string

func circle(p point, r float64) string {
	return fmt.Sprintf("M%.1f %.1fa%g %[3]g 0 1 0 %g 0a%[3]g %[3]g 0 1 0 -%g 0", p.x-r, p.y, r, 2*r)
}

func square(p point, r float64) string { return rectangle(p.x-0.9*r, p.y-0.9*r, 1.8*r, 1.8*r) }

func triangle(p point, r float64) string {
	return polyline(point{p.x, p.y - 1.2*r}, point{p.x + 1.15*r, p.y + 0.9*r}, point{p.x - 1.15*r, p.y + 0.9*r}) + "z"
}

func diamond(p point, r float64) string {
	r *= 1.25
	return polyline(point{p.x, p.y - r}, point{p.x + r, p.y}, point{p.x, p.y + r}, point{p.x - r, p.y}) + "z"
}

func cross(p point, r float64) string {
	return polyline(point{p.x - r, p.y - r}, point{p.x + r, p.y + r}) + polyline(point{p.x - r, p.y + r}, point{p.x + r, p.y - r})
}

// scatter draws a marker for each point, but only one where several would cover
// each other. So the size of a page does not grow with the length of its run.
func scatter(points []point, m marker, radius float64) string {
	var data strings.Builder
	drawn := map[point]bool{}
	for _, p := range points {
		cell := point{math.Round(p.x / radius), math.Round(p.y / radius)}
		if !drawn[cell] {
			drawn[cell] = true
			data.WriteString(m(p, radius))
		}
	}
	return data.String()
}

// roundStep returns the least of 1, 2 and 5 times a power of ten that is no less than value.
func roundStep(value float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(value)))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power >= value {
			return factor * power
		}
	}
	return 10 * power
}

// characterWidth is about that of a label's characters, for keeping labels apart.
const characterWidth = 6.2

func textWidth(text string) float64 { return characterWidth * float64(len([]rune(text))) }

// fit shortens a text to a width.
func fit(text string, width float64) string {
	runes, room := []rune(text), max(int(width/characterWidth), 2)
	if len(runes) <= room {
		return text
	}
	return string(runes[:room-1]) + "…"
}
