package ui

import (
	"cmp"
	"strings"

	tea "github.com/charmbracelet/bubbletea"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

var inComposer = &scope{title: "Writing", parent: anywhere, takesText: true}

// composer is where a message to the focused thread is written. The conversation draws it at its bottom.
type composer struct {
	timeline    *timeline.Timeline
	account     *account
	conditions  *conditions
	commands    *commandRunner
	views       *viewStack
	notices     *notices
	labels      *keyLabels
	log         messageLog
	stopWriting func()

	text    textField
	replyTo *timeline.Entry
	options *optionsDialog // of this one message; nil until the user asks for them
}

// messageLog is the list of messages above the composer.
type messageLog interface {
	pane
	list
	toEnd()
}

func (p *composer) bindings() section {
	return section{inComposer, []binding{
		{name: "send", keys: "enter", footer: "send", help: "Send", do: p.send, check: p.conditions.canSend},
		{name: "new-line", keys: "alt+enter ctrl+j", help: "Start a new line", do: p.newLine},
		{name: "message-options", keys: "ctrl+o", footer: "options", help: "Set this message's options", do: p.openOptions},
		{name: "stop-writing", keys: "esc tab", footer: "other keys", help: "Stop writing, or replying; the draft is kept", do: p.stopWriting},
		{name: "older", keys: "up pgup", help: "Look back through the conversation", do: p.views.mover(-1)},
		{name: "newer", keys: "down pgdown", help: "Look forward again", do: p.views.mover(+1)},
	}}
}

func (p *composer) field() *textField { return &p.text }
func (p *composer) move(rows int)     { p.log.move(rows) }
func (p *composer) clear()            { p.text, p.replyTo, p.options = newField(""), nil, nil }

// threadChanged leaves the text with the thread that it was written for.
func (p *composer) threadChanged(left *timeline.Thread) {
	if left != nil {
		left.Draft = p.text.value()
	}
	p.clear()
	p.text.set(p.timeline.Focus.Draft)
}

// draftOf returns a thread's unsent text. The composer holds that of the focused thread.
func (p *composer) draftOf(t *timeline.Thread) string {
	if t == p.timeline.Focus {
		return p.text.value()
	}
	return t.Draft
}

// restoreDraft gives back a text that did not go out, ahead of any that was typed since.
func (p *composer) restoreDraft(t *timeline.Thread, text string) {
	draft := strings.TrimSpace(text + "\n" + p.draftOf(t))
	if t == p.timeline.Focus {
		p.text.set(draft)
	} else {
		t.Draft = draft
	}
}

func (p *composer) newLine() { p.text.edit(tea.KeyMsg{Type: tea.KeyRunes, Runes: []rune{'\n'}}) }

func (p *composer) openOptions() {
	if p.options == nil {
		p.options = newOptionsDialog(p.views, &command.Send{})
	}
	p.views.open(p.options)
}

func (p *composer) send() {
	t, text, options, replyTo := p.timeline.Focus, p.text.value(), p.options, p.replyTo
	if strings.TrimSpace(text) == "" && len(options.chosen()) == 0 {
		return
	}
	request := &command.Send{Target: targetOf(t), Text: text}
	if replyTo != nil {
		request.ReplyTo = replyTo.Message.ID
	}
	p.clear()
	p.log.toEnd()
	v := p.commands.prepare(request, options)
	v.ordered = true
	v.onDone = func(o outcome) {
		if o.Queued { // the message itself shows what it waits for
			return
		}
		p.notices.fail(o.Err())
		if !o.Message.IsZero() {
			return
		}
		p.restoreDraft(t, text)
		// Restore the options too, or a second try at an emergency would go as routine.
		if t == p.timeline.Focus {
			p.options, p.replyTo = cmp.Or(p.options, options), cmp.Or(p.replyTo, replyTo)
		}
	}
	p.commands.start(v)
}

// rowsWithin returns the composer's height with its edges. It grows with its text, up to a third of the conversation.
func (p *composer) rowsWithin(conversation screen.Area) int {
	return 2 + max(1, min(p.text.height(conversation.Width-6), conversation.Height/3))
}

func (p *composer) draw(area screen.Area, focus paneFocus) {
	hasKeys, edge := focus.pane == p, style.Border
	if hasKeys || focus.pane == p.log {
		edge = style.Accent
	}
	if hasKeys {
		area.Box(edge, nil, nil)
	}
	area.Divide(edge, p.title(), nil)
	p.text.placeholder = p.placeholder(focus)
	p.text.drawPrompted(area.Inset(2, 1), hasKeys && !focus.underDialog)
}

func (p *composer) placeholder(focus paneFocus) string {
	if err := p.conditions.canSend(); err != nil {
		return err.Error()
	}
	switch focus.pane.bindings().scope {
	case inComposer:
		return "Message to " + p.timeline.Focus.Title()
	case inGroups:
		return "Press " + p.labels.keyFor("enter-group") + " to write"
	default:
		return "Press " + p.labels.keyFor("write") + " to write"
	}
}

// title lists whatever sets this message apart from a routine one.
func (p *composer) title() (line screen.Line) {
	if p.account.status.inEmergency {
		line = joinSpan(line, screen.Danger("goes as EMERGENCY"))
	}
	summary := p.options.summary()
	if summary != "" {
		line = joinSpan(line, screen.Warning(summary))
	}
	if p.replyTo != nil {
		line = joinSpan(line, screen.Text("↳ "+p.timeline.NameOf(p.replyTo.Message.From)+": "+p.replyTo.Text))
	}
	return line
}
