package ui

import (
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// restoreAlarms raises the emergencies again that an earlier run left unacknowledged or unread, and the active alerts.
func (l *lineMode) restoreAlarms() {
	l.timeline.RestoreKeptAlarms(l.runner.Client)
	past, err := timeline.ReadPast(l.runner.Client, restoredMessages, 0)
	if err != nil {
		l.say("Error: " + err.Error())
	}
	past.Messages = slices.DeleteFunc(past.Messages, func(s timeline.Stored) bool {
		return s.Outgoing || s.Read || s.Message.Priority == mcdata.Normal
	})
	l.timeline.Restore(past)
	l.ringAgain()
}

func (l *lineMode) announce(sentence string, urgent bool) {
	l.say(sentence)
	if urgent {
		terminal{out: l.out}.notify("Muster: " + sentence)
		l.lastRing = time.Now()
	}
}

// ringAgain says what the banner would show, as a bell alone does not tell who needs help.
func (l *lineMode) ringAgain() {
	ringing := l.timeline.Unacknowledged()
	if len(ringing) == 0 || time.Since(l.lastRing) < l.timers.ring {
		return
	}
	sentence := l.describeAlarm(ringing[0])
	if others := len(ringing) - 1; others > 0 {
		sentence += " " + count(others, "more alarm") + "."
	}
	terminal{out: l.out}.bell()
	l.say(sentence + " Type acknowledge.")
	l.lastRing = time.Now()
}

func (l *lineMode) describeAlarm(a *timeline.Alarm) string {
	const columns = 80 // short enough to be read out before the next ring
	text := excerpt(a.Summary(), columns)
	if a.Before != "" {
		text += ". Before: " + excerpt(a.Before, columns)
	}
	if a.Latest != "" {
		text += ". Latest: " + excerpt(a.Latest, columns)
	}
	if a.Cancelled {
		text += ", since cancelled"
	}
	return priorityLabel(a.Priority).Text + " from " + a.From.NameFor(l.timeline.Self) + ": " + text + "."
}

func (l *lineMode) acknowledge() {
	ringing := l.timeline.Unacknowledged()
	if len(ringing) > 0 {
		l.timeline.Acknowledge(ringing[0], time.Now())
		l.say("Acknowledged: " + ringing[0].From.NameFor(l.timeline.Self) + ".")
	}
	l.say(count(len(l.timeline.Unacknowledged()), "alarm") + " left.")
}

// keepAlarms writes down what rings, if that has changed, for the next start.
func (l *lineMode) keepAlarms() {
	var alarms timeline.KeptAlarms
	l.locked(func() { alarms = l.timeline.KeptAlarms() })
	if alarms != l.savedAlarms {
		l.savedAlarms = alarms
		alarms.Write(l.runner.Client)
	}
}
