package ui

import (
	"fmt"
	"html"
	"regexp"
	"strings"
	"testing"

	"github.com/charmbracelet/x/ansi"
)

func TestPicture(t *testing.T) {
	t.Parallel()
	s := incident(t)
	s.resize(120, 30)
	s.mayday()
	golden(t, "testdata/console.svg", picture(s.View(), s.width, s.height))
}

const cellWidth, cellHeight = 9, 18

// styledRun matches bold or not, the two colours, and the text.
var styledRun = regexp.MustCompile("\x1b\\[(1;)?38;2;(\\d+;\\d+;\\d+);48;2;(\\d+;\\d+;\\d+)m([^\x1b]*)")

// picture turns a frame in true colour into SVG.
func picture(frame string, columns, rows int) string {
	var back, fore strings.Builder
	rgb := func(levels string) string { return "rgb(" + strings.ReplaceAll(levels, ";", ",") + ")" }
	for row, line := range strings.Split(frame, "\n") {
		column := 0
		for _, run := range styledRun.FindAllStringSubmatch(line, -1) {
			x, y, width := column*cellWidth, row*cellHeight, ansi.StringWidth(run[4])
			fmt.Fprintf(&back, `<path d="M%d %dh%dv%dH%[1]dz" fill="%[5]s"/>`, x, y, width*cellWidth, cellHeight, rgb(run[3]))
			fore.WriteString(glyphs(run[4], x, y, rgb(run[2]), run[1] != ""))
			column += width
		}
		back.WriteByte('\n')
		fore.WriteByte('\n')
	}
	return fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="DejaVu Sans Mono,Menlo,Consolas,monospace" font-size="15">
<g shape-rendering="crispEdges">
%s</g>
%s</svg>
`, columns*cellWidth, rows*cellHeight, &back, &fore)
}

// glyphs places each by itself, as the reader's font may have other widths.
func glyphs(text string, x, y int, colour string, bold bool) string {
	var places []string
	for i, r := range []rune(text) {
		if r != ' ' {
			places = append(places, fmt.Sprint(x+i*cellWidth))
		}
	}
	if places == nil {
		return ""
	}
	weight := ""
	if bold {
		weight = ` font-weight="bold"`
	}
	const baseline = 14
	return fmt.Sprintf(`<text x="%s" y="%d" fill="%s"%s>%s</text>`, strings.Join(places, " "), y+baseline, colour, weight, html.EscapeString(strings.ReplaceAll(text, " ", "")))
}
