package ui

import (
	"slices"

	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
)

func (c *console) open(dialog view) { c.dialogs = append(c.dialogs, dialog) }

func (c *console) closeDialog(dialog view) {
	c.dialogs = slices.DeleteFunc(c.dialogs, func(open view) bool { return open == dialog })
}

// dialogBox frames the active dialog in the middle of an area, with its keys on the
// bottom edge. It returns the inside, which is as near the given size as there is room for.
func (c *console) dialogBox(area screen.Area, width, height int, title screen.Span, note ...screen.Span) screen.Area {
	edge := style.Accent
	if title.Role == style.Danger {
		edge = style.Danger
	}
	box := area.Centre(width+4, height+2)
	inside := box.Box(edge, screen.Line{title}, note)
	if hints := c.hints(box.Width-3, c.active().scope(), anywhere); len(hints) > 0 {
		last := &hints[len(hints)-1]
		last.Text = last.Text[:len(last.Text)-1]
		box.Put(1, box.Height-1, append(screen.Line{screen.Text(" ")}, hints...)...)
	}
	return inside.Inset(1, 0)
}

// dialogWidth is that of the inside of a small dialog.
func dialogWidth(area screen.Area) int { return min(60, area.Width-4) }

// question asks before something that cannot be undone.
type question struct {
	title, detail string
	grave         bool
	yes           func()
}

type answerer interface{ agree(*console) }

func (*question) scope() *scope { return inQuestion }

func (q *question) agree(c *console) {
	c.back()
	q.yes()
}

func (q *question) draw(c *console, area screen.Area) {
	title := screen.Strong(q.title)
	if q.grave {
		title = screen.Danger(q.title)
	}
	lines := screen.Text(q.detail).Wrap(dialogWidth(area))
	c.dialogBox(area, dialogWidth(area), len(lines)+2, title).Inset(0, 1).Lines(lines)
}

// menu offers one of some items.
type menu struct {
	cursor
	title  string
	items  []string
	chosen func(i int)
	moved  func(i int) // may be nil
}

func (*menu) scope() *scope { return inMenu }

func (m *menu) move(_ *console, rows int) {
	if m.step(rows, len(m.items)); m.moved != nil {
		m.moved(m.at)
	}
}

func (m *menu) choose(c *console) {
	if c.back(); len(m.items) > 0 {
		m.chosen(m.at)
	}
}

func (m *menu) draw(c *console, area screen.Area) {
	width := 44
	for _, item := range m.items {
		width = min(max(width, screen.Width(item)+2), 76)
	}
	inside := c.dialogBox(area, min(width, area.Width-4), len(m.items), screen.Strong(m.title))
	m.drawRows(inside, len(m.items), func(i int, row screen.Area) {
		if row.Put(1, 0, screen.Text(m.items[i])); i == m.at {
			row.Select()
		}
	})
}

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

func (*reader) scope() *scope { return inLists }

func (r *reader) move(_ *console, rows int) { r.top += rows }

func (r *reader) draw(c *console, area screen.Area) {
	if width := min(110, area.Width-4); width != r.width || r.lines == nil {
		r.width, r.lines = width, r.layout(width)
	}
	inside := c.dialogBox(area, r.width, len(r.lines), screen.Strong(r.title))
	r.top = max(0, min(r.top, len(r.lines)-inside.Height))
	inside.Lines(r.lines[r.top:])
	area.Centre(r.width+4, len(r.lines)+2).Scrollbar(r.top, inside.Height, len(r.lines))
}
