package ui

import (
	"slices"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// onOutbox has the messages read again that have come into the outbox, left it, or
// ceased to wait for a partner system. Only the journal has their text and their fate.
func (c *console) onOutbox(e client.OutboxChanged) {
	c.post(func() {
		was := c.timeline.Outbox
		c.takeEvent(e)
		type state struct {
			message mcdata.MessageID
			systems int
		}
		seen := map[state]int{}
		for _, q := range slices.Concat(was, e.Waiting) {
			seen[state{q.Message, len(awaitedSystems(q))}]++
		}
		var changed []mcdata.MessageID
		for s, times := range seen {
			if times == 1 {
				changed = append(changed, s.message)
			}
		}
		c.reloadLater(changed...)
	})
}

// awaitedSystems returns the stand-ins of the partners that are yet to say whom a message is for.
func awaitedSystems(q client.Queued) (systems []mcdata.UserID) {
	for _, user := range q.Missing {
		if user.IsStandIn() {
			systems = append(systems, user)
		}
	}
	return systems
}

// waiting says what a message waits for in the outbox, if it does.
func (c *console) waiting(e *timeline.Entry) screen.Line {
	switch q := c.timeline.Queued(e.Message.ID); {
	case q == nil:
		return nil
	case q.Accepted && len(q.Missing) == 0:
		return screen.Line{screen.Warning("… waits for any who return after the restart")}
	case q.Accepted:
		return screen.Line{screen.Warning("… waits for " + c.timeline.Names(q.Missing, 2))}
	default:
		return screen.Line{screen.Warning("… waits in the outbox")}
	}
}

// showOutbox lists what waits, in whichever thread, and goes to the one that is chosen.
func (c *console) showOutbox() {
	var entries []*timeline.Entry
	var items []string
	for _, q := range c.timeline.Outbox {
		if e := c.timeline.Entry(q.Message); e != nil {
			entries, items = append(entries, e), append(items, c.timeOf(e.Stored)+"  "+e.Thread.Title()+": "+e.Text)
		}
	}
	c.open(&menu{title: "Outbox", items: items, chosen: func(i int) {
		c.focus(entries[i].Thread)
		c.pane = &c.conversation
		c.conversation.seek(c, entries[i].Message.ID)
	}})
}

// stoppable reports a message in the outbox, a file under way, or the user's own file that someone has yet to take.
func (c *console) stoppable(e *timeline.Entry) bool {
	if t := c.timeline.Transfer(e.Message.ID); t != nil {
		return !t.Offered
	}
	if e.Outgoing && e.Message.File != nil {
		return e.Failure == "" && e.Tally.Downloaded+e.Tally.Undelivered < e.Tally.Total()
	}
	return c.timeline.Queued(e.Message.ID) != nil
}

func (c *console) stop() {
	e := c.conversation.current(c, c.stoppable)
	title, detail := "Drop it from the outbox?", "Whoever has it by now keeps it."
	if e.Message.File != nil {
		title = "Cancel the transfer?"
	}
	const excerpt = 56
	c.open(&question{title: title, detail: screen.Fit(e.Text, excerpt) + "\n" + detail, yes: func() { c.run("cancel", e.Message.ID.String()) }})
}
