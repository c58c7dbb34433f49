package ui

import (
	"strings"

	"github.com/charmbracelet/bubbles/textinput"
	tea "github.com/charmbracelet/bubbletea"
	"github.com/charmbracelet/x/ansi"

	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
)

// lineBreak replaces "\n" inside the field, because textinput drops that character.
const lineBreak = "\u2028"

var (
	hideBreaks = strings.NewReplacer("\r\n", lineBreak, "\r", lineBreak, "\n", lineBreak)
	showBreaks = strings.NewReplacer(lineBreak, "↵")
)

// textField is text being typed. The bubbles library edits it, and the console draws it.
type textField struct {
	input       textinput.Model
	placeholder string
}

func newField(placeholder string) textField {
	f := textField{textinput.New(), placeholder}
	f.input.KeyMap.Paste.Unbind() // this key would run a clipboard program; the terminal's own paste is enough
	f.input.Focus()
	return f
}

func (f *textField) value() string { return strings.ReplaceAll(f.input.Value(), lineBreak, "\n") }

// line returns the value on one line, without spaces at its ends.
func (f *textField) line() string {
	return strings.TrimSpace(strings.ReplaceAll(f.input.Value(), lineBreak, " "))
}

func (f *textField) set(text string) {
	f.input.SetValue(hideBreaks.Replace(text))
	f.input.CursorEnd()
}

// edit applies a key, and reports whether the key has changed the text.
func (f *textField) edit(key tea.KeyMsg) bool {
	was := f.input.Value()
	key.Runes = []rune(hideBreaks.Replace(string(key.Runes)))
	key.Paste = key.Paste || len(key.Runes) > 1 // otherwise the word "home" would be taken for that key
	f.input, _ = f.input.Update(key)
	return f.input.Value() != was
}

// rows breaks the text after each width columns, and finds the cursor.
func (f *textField) rows(width int) (rows []string, cursorX, cursorY int) {
	runes := []rune(f.input.Value())
	split := func(text string) []string {
		return strings.Split(ansi.Hardwrap(showBreaks.Replace(text)+" ", max(2, width), true), "\n")
	}
	before := split(string(runes[:f.input.Position()]))
	cursorY = len(before) - 1
	return split(string(runes)), screen.Width(before[cursorY]) - 1, cursorY
}

func (f *textField) height(width int) int {
	rows, _, _ := f.rows(width)
	return len(rows)
}

// draw shows the rows around the cursor.
func (f *textField) draw(area screen.Area, focused bool) {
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

// drawPrompted draws the field after a prompt mark.
func (f *textField) drawPrompted(area screen.Area, focused bool) {
	mark := screen.Muted("› ")
	if focused {
		mark = screen.Accent("› ")
	}
	_, rest := area.SplitX(area.Put(0, 0, mark))
	f.draw(rest, focused)
}
