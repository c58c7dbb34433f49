package ui

import (
	"strings"
	"time"
	"unicode/utf8"

	tea "github.com/charmbracelet/bubbletea"
)

// How long a key is held back in case more follow. Nobody types that fast, and the delay is too short to notice.
const (
	pasteGap          = 8 * time.Millisecond
	pasteGapAfterLine = 40 * time.Millisecond
)

// pasteGuard detects a paste on a terminal without bracketed paste: several lines with no pause
// between their keys. It passes them on as one text, so that a line end does not act as enter.
type pasteGuard struct {
	tea.Model
	held    []tea.KeyMsg
	hasLine bool // one of them is a line end
	count   int  // of all keys so far
}

// pause is the message that a gap has passed since the key with that number.
type pause struct{ after int }

// Update implements [tea.Model].
func (g *pasteGuard) Update(msg tea.Msg) (tea.Model, tea.Cmd) {
	switch msg := msg.(type) {
	case tea.KeyMsg:
		return g, g.hold(msg)
	case pause:
		if msg.after != g.count {
			return g, nil
		}
		return g, g.release()
	default:
		return g, g.pass(msg)
	}
}

func (g *pasteGuard) hold(key tea.KeyMsg) tea.Cmd {
	g.held, g.hasLine = append(g.held, key), g.hasLine || endsLine(key)
	g.count++
	gap, next := pasteGap, pause{g.count}
	if g.hasLine {
		gap = pasteGapAfterLine
	}
	return tea.Tick(gap, func(time.Time) tea.Msg { return next })
}

func (g *pasteGuard) release() tea.Cmd {
	keys := g.held
	text := textOf(keys)
	if g.hasLine && severalLines(text) {
		keys = []tea.KeyMsg{{Type: tea.KeyRunes, Runes: []rune(text), Paste: true}}
	}
	g.held, g.hasLine = nil, false
	var next []tea.Cmd
	for _, key := range keys {
		next = append(next, g.pass(key))
	}
	return tea.Batch(next...)
}

func (g *pasteGuard) pass(msg tea.Msg) (next tea.Cmd) {
	g.Model, next = g.Model.Update(msg)
	return next
}

func endsLine(key tea.KeyMsg) bool { return key.Type == tea.KeyEnter || key.Type == tea.KeyCtrlJ }

// textOf returns the text that some keys type.
func textOf(keys []tea.KeyMsg) string {
	var text strings.Builder
	for _, key := range keys {
		switch key.Type {
		case tea.KeyEnter, tea.KeyCtrlJ, tea.KeyTab:
			text.WriteByte(byte(key.Type))
		default:
			text.WriteString(string(key.Runes))
		}
	}
	return text.String()
}

// severalLines reports whether a text is a paste. One line with its end is not, and neither is one
// key followed by enter twice: a slow link delivers such typing all at once.
func severalLines(text string) bool {
	end := strings.IndexAny(text, "\r\n")
	first, rest := text[:end], text[end+1:]
	return strings.Trim(rest, "\r\n") != "" || rest != "" && utf8.RuneCountInString(first) > 1
}
