package ui

import (
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/support/plain"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// progressEvery keeps a transfer from drowning all else that is read out.
const progressEvery = 10 * time.Second

func (l *lineConsole) onEvent(event client.Event) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.timeline.Apply(event, time.Now())
	var words string
	if said := command.EventOf(event, l.timeline.Self); said != nil {
		words = said.String()
	}
	switch e := event.(type) {
	case client.MessageReceived:
		if e.Message.App == "" {
			l.takeMessage(e.Message, words)
		}
	case client.FileOffered:
		if e.Message.Priority != mcdata.Normal {
			words = priorityWord(e.Message.Priority).Text + " " + words
		}
		if l.takeMessage(e.Message, words); e.Waiting {
			l.say("Type accept or decline.")
		}
	case client.FileProgress:
		if t := l.timeline.Transfer(e.Message.ID); t != nil && e.Done > 0 && time.Since(l.told) >= progressEvery {
			l.told = time.Now()
			l.say(l.transferWords(t))
		}
	case client.Invited:
		l.announce(words, e.Group.Priority != mcdata.Normal)
	case client.AlertChanged:
		l.announce(words, e.Active)
	default:
		l.say(words)
	}
}

// onServerDown speaks once, however many attempts it takes.
func (l *lineConsole) onServerDown(cause error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.waiting {
		l.waiting = true
		l.say(noLink + plain.Line(cause.Error()))
		l.say("Messages wait in the outbox until you are online.")
	}
}

func (l *lineConsole) takeMessage(m mcdata.Message, words string) {
	e := l.timeline.Receive(timeline.Load(l.runner.Client, m))
	if !e.Standalone {
		l.say("In " + plain.Line(e.Thread.Title()) + ":")
	}
	if l.announce(words, m.Priority != mcdata.Normal); e.Late() {
		l.say("It is late: it was written at " + m.Time.UTC().Format(time.DateTime) + " UTC.")
	}
	l.markRead(e)
}

func (l *lineConsole) transferWords(t *timeline.Transfer) string {
	state := t.Meter.String()
	if t.Offered {
		state = "waits for your answer"
	} else if t.Interrupted {
		state = "interrupted"
	}
	return plain.Line(t.Message.File.Name + " from " + t.Message.From.NameFor(l.timeline.Self) + ": " + state)
}

func (l *lineConsole) listTransfers() {
	l.say(count(len(l.timeline.Transfers), "file") + ".")
	for _, t := range l.timeline.Transfers {
		l.say(l.transferWords(t) + ". Its ID is " + t.Message.ID.String())
	}
}

// newestUnderWay returns the ID for a cancel that names none, if there is one.
func (l *lineConsole) newestUnderWay() []string {
	if n := len(l.timeline.Transfers); n > 0 {
		return []string{l.timeline.Transfers[n-1].Message.ID.String()}
	}
	if outbox := l.runner.Client.Outbox(); len(outbox) > 0 { // the desk hears only of changes
		return []string{outbox[len(outbox)-1].Message.String()}
	}
	return nil
}
