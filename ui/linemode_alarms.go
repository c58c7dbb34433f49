package ui

import (
	"bytes"
	"slices"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// restoreAlarms has the emergencies ring again that an earlier shift left unread.
func (l *lineConsole) restoreAlarms() {
	l.timeline.RestoreUnacknowledged(l.runner.Client)
	latest, err := timeline.Find(l.runner.Client, client.Query{Last: restoredMessages})
	if err != nil {
		l.say("Error: " + err.Error())
	}
	l.timeline.Restore(slices.DeleteFunc(latest, func(s timeline.Stored) bool {
		return s.Outgoing || s.Read || s.Message.Priority == mcdata.Normal
	}))
	l.ringAgain()
}

func (l *lineConsole) announce(words string, urgent bool) {
	if l.say(words); urgent {
		terminal{out: l.out}.notify("Muster: " + words)
		l.lastRing = time.Now()
	}
}

// ringAgain says what the banner would show, as a bell alone does not tell who needs help.
func (l *lineConsole) ringAgain() {
	ringing := l.timeline.Ringing()
	if len(ringing) == 0 || time.Since(l.lastRing) < ringEvery {
		return
	}
	words := l.alarmWords(ringing[0])
	if others := len(ringing) - 1; others > 0 {
		words += " " + count(others, "more alarm") + "."
	}
	terminal{out: l.out}.bell()
	l.say(words + " Type acknowledge.")
	l.lastRing = time.Now()
}

func (l *lineConsole) alarmWords(a *timeline.Alarm) string {
	const excerpt = 80 // to be read out before the next ring
	text := strings.TrimSpace(screen.Fit(a.Summary(), excerpt))
	if a.Before != "" {
		text += ". Before: " + strings.TrimSpace(screen.Fit(a.Before, excerpt))
	}
	if a.Latest != "" {
		text += ". Latest: " + strings.TrimSpace(screen.Fit(a.Latest, excerpt))
	}
	if a.Cancelled {
		text += ", since cancelled"
	}
	return priorityWord(a.Priority).Text + " from " + a.From.NameFor(l.timeline.Self) + ": " + text + "."
}

func (l *lineConsole) acknowledge() {
	if ringing := l.timeline.Ringing(); len(ringing) > 0 {
		l.timeline.Acknowledge(ringing[0], time.Now())
		l.say("Acknowledged: " + ringing[0].From.NameFor(l.timeline.Self) + ".")
	}
	l.say(count(len(l.timeline.Ringing()), "alarm") + " left.")
}

// keepAlarms writes down what rings, if that has changed, for the next start.
func (l *lineConsole) keepAlarms() {
	var data []byte
	l.locked(func() { data = l.timeline.Unacknowledged() })
	if !bytes.Equal(data, l.keptAlarms) {
		l.keptAlarms = data
		timeline.KeepUnacknowledged(l.runner.Client, data)
	}
}
