package ui

import (
	"fmt"
	"html"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/charmbracelet/x/ansi"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestPicture(t *testing.T) {
	t.Parallel()
	s := incident(t)
	s.resize(132, 30)
	s.directory.AddAreas(
		polygon("harbour", 53.5305, 9.944, 53.5290, 9.968, 53.5350, 9.982, 53.5470, 9.978, 53.5515, 9.960, 53.5480, 9.940),
		polygon("old-town", 53.5530, 9.968, 53.5490, 9.984, 53.5510, 10.004, 53.5620, 10.000, 53.5610, 9.972),
	)
	fire := &s.timeline.Focus.Group
	s.says(fire, labtest.User("boat-1"), "Holding off the pier head, monitor ready")
	plan := mcdata.Message{File: &mcdata.File{Name: "warehouse-plan.pdf", Size: 42_000_000}}
	plan.ID = s.says(fire, labtest.User("engine-2"), "", func(m *mcdata.Message) { m.File = plan.File })
	s.Update(updates{})
	s.mayday()
	for i, done := range []int64{23_100_000, 27_300_000} {
		s.timeline.Apply(client.FileProgress{Message: plan, Done: done}, s.clock.Add(time.Duration(i)*time.Second))
	}
	s.press("enter", "Patrol 1 is on its way to you")
	golden(t, "../docs/console.svg", picture(s.View(), s.shared.window.width, s.shared.window.height))
}

func polygon(name string, degrees ...float64) mcdata.Area {
	var ring []mcdata.Location
	for i := 0; i < len(degrees); i += 2 {
		ring = append(ring, mcdata.Location{Lat: degrees[i], Lon: degrees[i+1]})
	}
	return mcdata.Area{Name: name, Polygons: [][][]mcdata.Location{{ring}}}
}

const cellWidth, cellHeight, margin = 9, 20, 12

// styledRun matches bold or not, the two colours, and the text.
var styledRun = regexp.MustCompile("\x1b\\[(1;)?38;2;(\\d+;\\d+;\\d+);48;2;(\\d+;\\d+;\\d+)m([^\x1b]*)")

// picture turns a frame in true colour into SVG.
func picture(frame string, columns, rows int) string {
	var back, fore strings.Builder
	rgb := func(levels string) string { return "rgb(" + strings.ReplaceAll(levels, ";", ",") + ")" }
	background := rgb(styledRun.FindStringSubmatch(frame)[3])
	for row, line := range strings.Split(frame, "\n") {
		column := 0
		for _, run := range styledRun.FindAllStringSubmatch(line, -1) {
			x, y, width := margin+column*cellWidth, margin+row*cellHeight, ansi.StringWidth(run[4])
			if rgb(run[3]) != background {
				fmt.Fprintf(&back, `<path d="M%d %dh%dv%dH%[1]dz" fill="%[5]s"/>`, x, y, width*cellWidth, cellHeight, rgb(run[3]))
			}
			fore.WriteString(glyphs(run[4], x, y, rgb(run[2]), run[1] != ""))
			column += width
		}
		fore.WriteByte('\n')
	}
	return fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="DejaVu Sans Mono,Menlo,Consolas,monospace" font-size="15">
<title>Muster's console during an incident</title>
<rect width="100%%" height="100%%" rx="10" fill="%s"/>
<g shape-rendering="crispEdges">%s</g>
%s</svg>
`, columns*cellWidth+2*margin, rows*cellHeight+2*margin, background, &back, &fore)
}

// strokes are paths from a cell's top left corner, for the glyphs that must join up in any font.
var strokes = map[rune]string{
	'─': "m0 10h9", '│': "m4.5 0v20", '├': "m4.5 0v20m0-10h4.5", '┤': "m4.5 0v20m0-10h-4.5", '┃': "m4 0v20m1 0v-20",
	'╭': "m4.5 20v-5.5q0-4.5 4.5-4.5", '╮': "m4.5 20v-5.5q0-4.5-4.5-4.5", '╰': "m4.5 0v5.5q0 4.5 4.5 4.5", '╯': "m4.5 0v5.5q0 4.5-4.5 4.5",
}

// shades are the opacities of a progress bar's cells.
var shades = map[rune]float64{'█': 1, '░': 0.25}

// glyphs places each by itself, as the reader's font may have other widths, or no braille.
func glyphs(text string, x, y int, colour string, bold bool) (svg string) {
	var letters, lines, dots string
	for _, r := range text {
		switch {
		case strokes[r] != "":
			lines += fmt.Sprintf("M%d %d%s", x, y, strokes[r])
		case shades[r] > 0:
			svg += fmt.Sprintf(`<path d="M%d %dh9v10h-9z" fill="%s" opacity="%g" shape-rendering="crispEdges"/>`, x, y+5, colour, shades[r])
		case r >= '⠀' && r <= '⣿':
			dots += brailleDots(r, x, y)
		case r != ' ':
			letters += fmt.Sprintf(`<tspan x="%d">%s</tspan>`, x, html.EscapeString(string(r))) // not every viewer takes a list of places
		}
		x += cellWidth
	}
	if lines != "" {
		svg += fmt.Sprintf(`<path d="%s" fill="none" stroke="%s" stroke-width="1.2"/>`, lines, colour)
	}
	if dots != "" {
		svg += fmt.Sprintf(`<path d="%s" stroke="%s" stroke-width="2.4" stroke-linecap="round"/>`, dots, colour)
	}
	if letters != "" {
		const baseline = 15
		weight := map[bool]string{true: ` font-weight="bold"`}[bold]
		svg += fmt.Sprintf(`<text y="%d" fill="%s"%s>%s</text>`, y+baseline, colour, weight, letters)
	}
	return svg
}

func brailleDots(r rune, x, y int) (path string) {
	for bit, at := range [][2]float64{{0, 0}, {0, 1}, {0, 2}, {1, 0}, {1, 1}, {1, 2}, {0, 3}, {1, 3}} {
		if r&(1<<bit) != 0 {
			path += fmt.Sprintf("M%g %gh0", float64(x)+(at[0]+0.5)*cellWidth/2, float64(y)+(at[1]+0.5)*cellHeight/4)
		}
	}
	return path
}
