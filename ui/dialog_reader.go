package ui

import "github.com/adhoc-mcx/muster/ui/internal/screen"

// reader shows a text that may be longer than the screen.
type reader struct {
	title  string
	layout func(width int) []screen.Line
	lines  []screen.Line
	width  int // that the lines were laid out for
	top    int
}

func newReader(title, text string) *reader {
	return &reader{title: title, layout: screen.Text(text).Wrap}
}

func (*reader) bindings() section { return section{scope: inLists} }

func (r *reader) move(rows int) { r.top += rows }

func (r *reader) draw(area dialogArea) {
	width := area.widthUpTo(110)
	if width != r.width || r.lines == nil {
		r.width, r.lines = width, r.layout(width)
	}
	inside := area.box(r.width, len(r.lines), screen.Strong(r.title))
	r.top = max(0, min(r.top, len(r.lines)-inside.Height))
	inside.Lines(r.lines[r.top:])
	area.Centre(r.width+4, len(r.lines)+2).Scrollbar(r.top, inside.Height, len(r.lines))
}
