package ui

import (
	"cmp"
	"context"
	"strings"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/support/plain"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

const restoredMessages = 200

// start brings back the journal's latest messages and the outbox, and connects.
func (c *console) start() {
	c.lookUpOwnState()
	c.background(func(ctx context.Context) update {
		latest, err := timeline.Find(c.client, client.Query{Last: restoredMessages})
		c.post(func() {
			c.timeline.Restore(latest)
			c.fail(err)
		})
		c.onOutbox(client.OutboxChanged{Waiting: c.client.Outbox()})
		if err := connect(ctx, c.client, c.onServerDown); err != nil {
			return func() { c.fatal, c.quitting = err, true }
		}
		return nil
	})
}

func (c *console) onServerDown(cause error) {
	c.post(func() { c.takeLink(client.ConnectionChanged{State: client.Offline, Cause: cause}) })
}

// onEvent runs on the client's goroutine, where the journal may be read.
func (c *console) onEvent(event client.Event) {
	switch e := event.(type) {
	case client.MessageReceived:
		c.show(e.Message)
	case client.FileOffered:
		stored := timeline.Load(c.client, e.Message)
		c.post(func() {
			c.takeEvent(e)
			c.takeMessage(stored)
		})
	case client.FileProgress:
		if c.post(func() { c.takeEvent(e) }); e.Done == 0 && e.Message.From == c.timeline.Self {
			c.showIfPlaced(e.Message) // a large file takes a while to be sealed
		}
	case client.MessageSent:
		c.onSent(e.Sent)
	case client.OutboxChanged:
		c.onOutbox(e)
	default:
		c.post(func() { c.takeEvent(event) })
	}
}

func (c *console) show(m mcdata.Message) {
	stored := timeline.Load(c.client, m)
	c.post(func() { c.takeMessage(stored) })
}

// showIfPlaced shows the user's own message if it is known whose thread it belongs in.
func (c *console) showIfPlaced(m mcdata.Message) {
	if stored := timeline.Load(c.client, m); stored.Session != nil || len(stored.Recipients) > 0 {
		c.post(func() { c.takeMessage(stored) })
	}
}

// reload is work. It brings the user's own messages up to date from the journal.
func (c *console) reload(ids ...mcdata.MessageID) {
	for _, id := range ids {
		if record, err := c.client.Record(id); err == nil {
			stored := timeline.Complete(c.client, record)
			c.post(func() { c.takeMessage(stored) })
		}
	}
}

// onSent reads a message again once the server has said whom it was for.
func (c *console) onSent(sent *client.Sent) {
	c.showIfPlaced(sent.Message)
	c.background(func(ctx context.Context) update {
		_, _ = sent.Outcome(ctx) // the command's result tells of a report that never came
		c.show(sent.Message)
		// Receipts that came before the message was on the desk found nothing there.
		return func() { c.reloadLater(sent.Message.ID) }
	})
}

func (c *console) reloadLater(ids ...mcdata.MessageID) {
	c.background(func(context.Context) update {
		c.reload(ids...)
		return nil
	})
}

func (c *console) takeMessage(stored timeline.Stored) {
	e := c.timeline.Receive(stored)
	m := e.Message
	if m.ID == c.awaited {
		c.turnTo(m.ID)
	}
	if t := c.timeline.Focus; t.Unaddressed() && len(t.Entries) == 0 { // its last message has moved
		draft := c.composer.text.value()
		c.focus(e.Thread)
		c.composer.text.set(cmp.Or(draft, c.composer.text.value()))
	}
	if e.Outgoing || m.App != "" {
		return
	}
	c.directory.Sight(m.From, m.Location, c.now())
	if e.Thread != c.timeline.Focus && m.Priority == mcdata.Normal {
		const excerpt = 48
		c.mention("new from " + c.nameOf(m.From) + ": " + strings.TrimSpace(screen.Fit(plain.Line(e.Text), excerpt)))
	}
	unseen := e.Thread != c.timeline.Focus || c.blurred || len(c.dialogs) > 0 || c.pane == &c.chart
	if !c.ringFor(m.From, m.Priority) && (m.Priority != mcdata.Normal || unseen && !c.settings.Mute) {
		c.terminal.bell()
	}
}

// turnTo focuses the thread of the user's own message, now or when it arrives.
func (c *console) turnTo(id mcdata.MessageID) {
	c.awaited = id
	if e := c.timeline.Entry(id); e != nil {
		c.awaited = mcdata.MessageID{}
		c.offer(e.Thread)
	}
}

// offer focuses a thread unless the user is busy with another. Otherwise a late answer
// from the server could send what they are writing to the wrong people.
func (c *console) offer(t *timeline.Thread) {
	if len(c.dialogs) == 0 && (c.pane != &c.composer || c.composer.text.value() == "") {
		c.focus(t)
	}
}

func (c *console) takeEvent(event client.Event) {
	c.timeline.Apply(event, c.now())
	switch e := event.(type) {
	case client.ConnectionChanged:
		c.takeLink(e)
	case client.Warning:
		c.warn(e.Text)
	case client.DirectoryChanged:
		c.directory.Apply(e)
		if d, ok := c.active().(*recipientsDialog); ok {
			d.refresh(c)
		}
	case client.FileReceived:
		if !c.inFocus(e.Message.ID) {
			c.say("the file from " + c.nameOf(e.Message.From) + " is at " + e.Message.File.Path)
		}
	case client.FileFailed:
		if !e.Resumes && !c.inFocus(e.Message.ID) {
			c.warn("the file " + e.Message.File.Name + " was not transferred: " + e.Reason)
		}
	case client.Invited:
		c.directory.Sight(e.Group.Initiator, e.Group.Location, c.now())
		c.say(c.nameOf(e.Group.Initiator) + " has invited you to a group")
		if !c.ringFor(e.Group.Initiator, e.Group.Priority) && !c.settings.Mute {
			c.terminal.bell()
		}
	case client.AlertChanged:
		if e.Active && e.From != c.timeline.Self {
			c.directory.Sight(e.From, e.Location, c.now())
			c.ringFor(e.From, mcdata.Emergency)
		}
	}
}

// inFocus reports whether a message is in the focused thread, where it speaks for itself.
func (c *console) inFocus(id mcdata.MessageID) bool {
	e := c.timeline.Entry(id)
	return e != nil && e.Thread == c.timeline.Focus
}

func (c *console) takeLink(e client.ConnectionChanged) {
	switch {
	case e.State == c.link:
	case e.Cause != nil:
		c.warnBehind(noLink + e.Cause.Error())
	case e.State == client.Online && c.link != "":
		c.notices.dismiss()
		c.say("the link to the server is back")
	}
	c.link = e.State
	c.lookUpOwnState()
}
