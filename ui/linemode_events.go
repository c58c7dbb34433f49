package ui

import (
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/support/plain"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// progressEvery limits reports of progress, so that they do not crowd out all else that is read out.
const progressEvery = 10 * time.Second

func (l *lineMode) onEvent(event client.Event) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.timeline.Apply(event, time.Now())
	var sentence string
	said := command.EventOf(event, l.timeline.Self)
	if said != nil {
		sentence = said.String()
	}
	switch e := event.(type) {
	case client.MessageReceived:
		if e.Message.App == "" {
			l.onMessage(e.Message, sentence)
		}
	case client.FileOffered:
		if e.Message.Priority != mcdata.Normal {
			sentence = priorityLabel(e.Message.Priority).Text + " " + sentence
		}
		l.onMessage(e.Message, sentence)
		if e.Waiting {
			l.say("Type accept or decline.")
		}
	case client.FileProgress:
		t := l.timeline.Transfer(e.Message.ID)
		if t != nil && e.Done > 0 && time.Since(l.lastProgress) >= progressEvery {
			l.lastProgress = time.Now()
			l.say(l.describeTransfer(t))
		}
	case client.Invited:
		l.announce(sentence, e.Group.Priority != mcdata.Normal)
	case client.AlertChanged:
		l.announce(sentence, e.Active)
	default:
		l.say(sentence)
	}
}

// onServerDown tells the user once, however many attempts fail.
func (l *lineMode) onServerDown(cause error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.toldOfNoLink {
		l.toldOfNoLink = true
		l.say(noLink + plain.Line(cause.Error()))
		l.say("Messages wait in the outbox until you are online.")
	}
}

func (l *lineMode) onMessage(m mcdata.Message, sentence string) {
	e := l.timeline.Receive(timeline.Load(l.runner.Client, m))
	if !e.Standalone {
		l.say("In " + plain.Line(e.Thread.Title()) + ":")
	}
	l.announce(sentence, m.Priority != mcdata.Normal)
	if e.Late() {
		l.say("It is late: it was written at " + m.Time.UTC().Format(time.DateTime) + " UTC.")
	}
	l.markRead(e)
}

func (l *lineMode) describeTransfer(t *timeline.Transfer) string {
	state := t.Meter.String()
	if t.Offered {
		state = "waits for your answer"
	} else if t.Interrupted {
		state = "interrupted"
	}
	return plain.Line(t.Message.File.Name + " from " + t.Message.From.NameFor(l.timeline.Self) + ": " + state)
}

func (l *lineMode) listTransfers() {
	l.say(count(len(l.timeline.Transfers), "file") + ".")
	for _, t := range l.timeline.Transfers {
		l.say(l.describeTransfer(t) + ". Its ID is " + t.Message.ID.String())
	}
}

// newestUnderWay returns the newest transfer, or else the last message in the outbox, or else the zero ID.
func (l *lineMode) newestUnderWay() mcdata.MessageID {
	if n := len(l.timeline.Transfers); n > 0 {
		return l.timeline.Transfers[n-1].Message.ID
	}
	outbox := l.runner.Client.Outbox() // the timeline learns of the outbox only when it changes
	if len(outbox) > 0 {
		return outbox[len(outbox)-1].Message
	}
	return mcdata.MessageID{}
}
