package ui

import (
	"strings"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/ui/internal/background"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// messageActions starts messages and files, answers offers, and stops what is under way.
type messageActions struct {
	timeline     *timeline.Timeline
	views        *viewStack
	navigator    *navigator
	notices      *notices
	commands     *commandRunner
	conditions   *conditions
	recipients   *recipientChooser
	composer     *composer
	conversation *conversationPane
	background   *background.Queue
	clock        *clock

	quickMessages []string
	manualAnswer  bool // invitations wait for the user's answer
}

func (a *messageActions) standalone() {
	options := newOptionsDialog(a.views, &command.Send{})
	a.recipients.open(recipientQuery{title: "Standalone message", byName: true, byCriteria: true, options: options, done: func(d *recipientsDialog, target command.Target) {
		a.views.close(d)
		p := newPrompt(a.views, "Message to "+describeTarget(target), "It goes once, and opens no group.", nil)
		p.done = func(text string) {
			v := a.commands.prepare(&command.Send{Target: target, Text: text}, options)
			v.ordered = true
			a.commands.startFrom(p, v)
		}
		a.views.open(p)
	}})
}

// describeTarget writes the target that a recipients dialog has returned.
func describeTarget(t command.Target) string { return t.Where + strings.Join(t.Lists, ", ") }

func (a *messageActions) checkReply() error {
	return require(a.conversation.current(isReceived) != nil, "there is no message to reply to")
}

// reply goes to the sender alone if the group cannot take a message.
func (a *messageActions) reply() {
	original := a.conversation.current(isReceived)
	if original != nil && a.conditions.canSend() != nil {
		a.navigator.selectThread(a.timeline.ThreadWith(original.Message.From))
	}
	a.composer.replyTo = original
	a.navigator.write()
}

// quickMessage only fills the composer, so that stray keys cannot send one.
func (a *messageActions) quickMessage() {
	a.views.choose("Quick message", a.quickMessages, func(i int) {
		a.composer.text.set(strings.TrimSpace(a.composer.text.value() + " " + a.quickMessages[i]))
		a.navigator.write()
	})
}

// sendFile asks for recipients first, unless the focused thread can take a file.
func (a *messageActions) sendFile() {
	if a.conditions.canSend() == nil {
		t := a.timeline.Focus
		a.pickFile(t.Title(), targetOf(t))
		return
	}
	a.recipients.open(recipientQuery{title: "Send a file to", byName: true, byCriteria: true, done: func(d *recipientsDialog, target command.Target) {
		a.views.close(d)
		a.pickFile(describeTarget(target), target)
	}})
}

func (a *messageActions) pickFile(recipients string, target command.Target) {
	d := newFileDialog(a.views, a.background, recipients)
	d.send = func(path string) {
		a.conversation.toEnd()
		a.commands.startFrom(d, a.commands.prepare(&command.SendFile{Target: target, Path: path}, d.options))
	}
	a.views.open(d)
}

func (a *messageActions) isInvited() bool {
	t := a.timeline.Focus
	return t != nil && t.Group.State == client.Ringing && a.manualAnswer
}

func (a *messageActions) isOnOffer(e *timeline.Entry) bool {
	t := a.timeline.Transfer(e.Message.ID)
	return t != nil && t.Offered
}

func (a *messageActions) checkAnswer() error {
	fileWaits := len(a.timeline.Transfers) > 0 && a.conversation.current(a.isOnOffer) != nil
	return require(a.isInvited() || fileWaits, "no invitation and no file waits for your answer here")
}

func (a *messageActions) accept()  { a.answer(true) }
func (a *messageActions) decline() { a.answer(false) }

// answer answers the focused thread's invitation, or else the offer of a file in it.
func (a *messageActions) answer(accept bool) {
	if a.isInvited() {
		a.commands.run(command.AnswerInvitation{Group: a.timeline.FocusedGroup(), Accept: accept})
		return
	}
	id := a.conversation.current(a.isOnOffer).Message.ID
	a.timeline.Transfer(id).Offered = false
	a.commands.runThen(command.AnswerOffer{Message: id, Accept: accept}, func(o outcome) { a.notices.fail(o.Err()) })
}

func (a *messageActions) checkOutbox() error {
	return require(len(a.timeline.Outbox) > 0, "the outbox is empty")
}

// showOutbox lists the waiting messages of all threads, and goes to the one that is chosen.
func (a *messageActions) showOutbox() {
	var entries []*timeline.Entry
	var items []string
	for _, q := range a.timeline.Outbox {
		e := a.timeline.Entry(q.Message)
		if e != nil {
			entries = append(entries, e)
			items = append(items, a.clock.stamp(e.Stored)+"  "+e.Thread.Title()+": "+e.Text)
		}
	}
	a.views.choose("Outbox", items, func(i int) { a.navigator.showMessage(entries[i].Thread, entries[i].Message.ID) })
}

// isCancellable reports a file under way, the user's own file that someone has yet to take, or a message in the outbox.
func (a *messageActions) isCancellable(e *timeline.Entry) bool {
	t := a.timeline.Transfer(e.Message.ID)
	if t != nil {
		return !t.Offered
	}
	if e.Outgoing && e.Message.File != nil {
		return e.Failure == "" && e.Tally.Downloaded+e.Tally.Undelivered < e.Tally.Total()
	}
	return a.timeline.Queued(e.Message.ID) != nil
}

func (a *messageActions) checkCancel() error {
	return require(a.conversation.current(a.isCancellable) != nil, "no file is under way here, and no message waits in the outbox")
}

func (a *messageActions) cancel() {
	const excerptColumns = 56
	e := a.conversation.current(a.isCancellable)
	title := "Drop it from the outbox?"
	if e.Message.File != nil {
		title = "Cancel the transfer?"
	}
	a.views.ask(title, screen.Fit(e.Text, excerptColumns)+"\nWhoever has it by now keeps it.", func() {
		a.commands.run(command.Cancel{Message: e.Message.ID})
	})
}
