package ui

import (
	"strings"

	"github.com/charmbracelet/bubbles/textinput"
	tea "github.com/charmbracelet/bubbletea"
	"github.com/charmbracelet/x/ansi"

	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
)

// lineBreak stands for "\n", which textinput would drop.
const lineBreak = "\u2028"

var (
	hideBreaks = strings.NewReplacer("\r\n", lineBreak, "\r", lineBreak, "\n", lineBreak)
	showBreaks = strings.NewReplacer(lineBreak, "↵")
)

// field is text being typed. Bubbles edits it, and the console draws it.
type field struct {
	input       textinput.Model
	placeholder string
}

func newField(placeholder string) field {
	f := field{textinput.New(), placeholder}
	f.input.KeyMap.Paste.Unbind() // it would run a program; the terminal pastes well enough
	f.input.Focus()
	return f
}

func (f *field) value() string { return strings.ReplaceAll(f.input.Value(), lineBreak, "\n") }

// line returns the value for where a line break makes no sense.
func (f *field) line() string {
	return strings.TrimSpace(strings.ReplaceAll(f.input.Value(), lineBreak, " "))
}

func (f *field) set(text string) {
	f.input.SetValue(hideBreaks.Replace(text))
	f.input.CursorEnd()
}

// edit reports whether the key has changed the text.
func (f *field) edit(key tea.KeyMsg) bool {
	was := f.input.Value()
	key.Runes = []rune(hideBreaks.Replace(string(key.Runes)))
	key.Paste = key.Paste || len(key.Runes) > 1 // or the word "home" would be taken for that key
	f.input, _ = f.input.Update(key)
	return f.input.Value() != was
}

// rows breaks the text after each width columns, and finds the cursor.
func (f *field) rows(width int) (rows []string, cursorX, cursorY int) {
	runes := []rune(f.input.Value())
	split := func(text string) []string {
		return strings.Split(ansi.Hardwrap(showBreaks.Replace(text)+" ", max(2, width), true), "\n")
	}
	before := split(string(runes[:f.input.Position()]))
	cursorY = len(before) - 1
	return split(string(runes)), screen.Width(before[cursorY]) - 1, cursorY
}

func (f *field) height(width int) int {
	rows, _, _ := f.rows(width)
	return len(rows)
}

// draw shows the rows around the cursor.
func (f *field) draw(area screen.Area, focused bool) {
	rows, x, y := f.rows(area.Width)
	first := max(0, y+1-area.Height)
	for i, row := range rows[first:min(len(rows), first+area.Height)] {
		area.Put(0, i, screen.Text(row))
	}
	if f.input.Value() == "" {
		area.Put(0, 0, screen.Muted(f.placeholder))
	}
	if focused {
		area.Part(x, y-first, 1, 1).Tint(style.Cursor)
	}
}

// drawPrompted is draw behind a mark that says "type here".
func (f *field) drawPrompted(area screen.Area, focused bool) {
	mark := screen.Muted("› ")
	if focused {
		mark = screen.Accent("› ")
	}
	_, rest := area.SplitX(area.Put(0, 0, mark))
	f.draw(rest, focused)
}
