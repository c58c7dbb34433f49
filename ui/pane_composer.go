package ui

import (
	"cmp"
	"slices"
	"strings"

	tea "github.com/charmbracelet/bubbletea"

	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// composer is where a message to the focused thread is written.
type composer struct {
	text    field
	replyTo *timeline.Entry
	options *optionsDialog // of this one message; nil until the user asks for them
}

func newComposer() composer { return composer{text: newField("")} }

func (*composer) scope() *scope    { return inComposer }
func (w *composer) typing() *field { return &w.text }

func (*composer) move(c *console, rows int) { c.conversation.move(c, rows) }

// height counts the edges too. The composer grows with its text, up to a third of the pane.
func (w *composer) height(pane screen.Area) int {
	return 2 + max(1, min(w.text.height(pane.Width-6), pane.Height/3))
}

func (w *composer) draw(c *console, area screen.Area) {
	focused, edge := c.pane == w, style.Border
	if focused || c.pane == &c.conversation {
		edge = style.Accent
	}
	if focused {
		area.Box(edge, nil, nil)
	}
	area.Divide(edge, w.title(c), nil)
	switch why := needsComposer(c); {
	case why != "":
		w.text.placeholder = why
	case focused:
		w.text.placeholder = "Message to " + c.timeline.Focus.Title()
	case c.pane == &c.groups:
		w.text.placeholder = "Press " + c.keyFor("enter-group") + " to write"
	default:
		w.text.placeholder = "Press " + c.keyFor("write") + " to write"
	}
	w.text.drawPrompted(area.Inset(2, 1), focused && len(c.dialogs) == 0)
}

// title says whatever makes this message unlike a routine one.
func (w *composer) title(c *console) (line screen.Line) {
	add := func(span screen.Span) {
		if len(line) > 0 {
			line = append(line, screen.Muted(" · "))
		}
		line = append(line, span)
	}
	if c.own.inEmergency {
		add(screen.Danger("goes as EMERGENCY"))
	}
	if summary := w.options.summary(); summary != "" {
		add(screen.Warning(summary))
	}
	if w.replyTo != nil {
		add(screen.Text("↳ " + c.nameOf(w.replyTo.Message.From) + ": " + w.replyTo.Text))
	}
	return line
}

func (w *composer) newLine(*console) {
	w.text.edit(tea.KeyMsg{Type: tea.KeyRunes, Runes: []rune{'\n'}})
}

func (w *composer) setOptions(c *console) {
	if w.options == nil {
		w.options = newOptions("send")
	}
	c.open(w.options)
}

func (w *composer) send(c *console) {
	t, text, flags := c.timeline.Focus, w.text.value(), w.options.flags()
	if strings.TrimSpace(text) == "" && len(flags) == 0 {
		return
	}
	flags = append(flags, threadFlag(t))
	if w.replyTo != nil {
		flags = append(flags, "--reply-to="+w.replyTo.Message.ID.String())
	}
	options, replyTo := w.options, w.replyTo
	*w = newComposer()
	c.conversation.toEnd()
	c.call(call{words: c.sendWords(text, flags...), inTurn: true, then: func(o outcome) {
		if o.Queued { // the message itself shows what it waits for
			return
		}
		if c.fail(o.Err()); !o.Message.IsZero() {
			return
		}
		if c.restoreDraft(t, text); t == c.timeline.Focus { // or a second try at an emergency would go as routine
			w.options, w.replyTo = cmp.Or(w.options, options), cmp.Or(w.replyTo, replyTo)
		}
	}})
}

// restoreDraft gives back a text that did not go out, ahead of any that was typed since.
func (c *console) restoreDraft(t *timeline.Thread, text string) {
	if t == c.timeline.Focus {
		c.composer.text.set(strings.TrimSpace(text + "\n" + c.composer.text.value()))
	} else {
		t.Draft = strings.TrimSpace(text + "\n" + t.Draft)
	}
}

// write gives the keys to the composer, even where nothing can be sent.
func (c *console) write() {
	if c.timeline.Focus == nil {
		c.open(newUnsentDialog("There is no group to write to.", ""))
		return
	}
	c.pane = &c.composer
}

// reply goes to the sender alone where the group can no longer take it.
func (c *console) reply() {
	original := c.conversation.current(c, isReceived)
	if original != nil && needsComposer(c) != "" {
		c.focus(c.timeline.With(original.Message.From))
	}
	c.composer.replyTo = original
	c.write()
}

// quickMessage only fills the composer, so that stray keys cannot send one.
func (c *console) quickMessage() {
	texts := slices.Clone(c.settings.QuickMessages)
	c.open(&menu{title: "Quick message", items: texts, chosen: func(i int) {
		c.composer.text.set(strings.TrimSpace(c.composer.text.value() + " " + texts[i]))
		c.write()
	}})
}
