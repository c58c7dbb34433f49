package ui

import (
	"context"
	"errors"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/desk"
	"github.com/adhoc-mcx/muster/ui/internal/directory"
)

const (
	restoredMessages = 200
	connectPause     = 2 * time.Second
)

// start brings back the journal's latest messages, connects, and follows the directory.
func (c *console) start() {
	c.lookUpOwnState()
	c.background(func(ctx context.Context) update {
		latest, err := desk.Find(c.client, client.Query{Last: restoredMessages})
		c.post(func() {
			c.desk.Restore(latest)
			c.fail(err)
		})
		if err := c.connect(ctx); err != nil {
			return func() { c.fatal, c.quitting = err, true }
		}
		directory.Follow(ctx, c.client, func(users []client.User, err error) {
			c.post(func() { c.takeDirectory(users, err) })
		})
		return nil
	})
}

// connect waits for a server that is down, but not for one that refuses the user.
func (c *console) connect(ctx context.Context) error {
	for {
		err := c.client.Connect(ctx)
		if !errors.Is(err, client.ErrUnreachable) {
			return err
		}
		c.post(func() { c.takeLink(client.ConnectionChanged{State: client.Offline, Cause: err}) })
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(connectPause):
		}
	}
}

// onEvent runs on the client's goroutine, where the journal may be read.
func (c *console) onEvent(event client.Event) {
	switch e := event.(type) {
	case client.MessageReceived:
		stored := c.stored(e.Message)
		c.post(func() { c.takeMessage(stored) })
	case client.FileOffered:
		stored := c.stored(e.Message)
		c.post(func() { c.takeMessage(stored) })
	case client.MessageSent:
		c.onSent(e.Sent)
	default:
		c.post(func() { c.takeEvent(event) })
	}
}

// onSent shows a message as soon as it is known whose thread it belongs in, and reads
// it again once the server has said whom it was for.
func (c *console) onSent(sent *client.Sent) {
	if stored := c.stored(sent.Message); stored.Session != nil || len(stored.Recipients) > 0 {
		c.post(func() { c.takeMessage(stored) })
	}
	c.background(func(ctx context.Context) update {
		_, _ = sent.Outcome(ctx) // the command's result tells of a report that never came
		stored := c.stored(sent.Message)
		return func() {
			c.takeMessage(stored)
			// Receipts that came before the message was on the desk found nothing there.
			c.background(func(context.Context) update {
				stored := c.stored(sent.Message)
				return func() { c.desk.Add(stored) }
			})
		}
	})
}

// stored makes do without a journal that has failed, of which the client has warned.
func (c *console) stored(m mcdata.Message) desk.Stored {
	record, err := c.client.Record(m.ID)
	if err != nil {
		record = client.Record{Stored: time.Now(), Message: m, Outgoing: m.From == c.client.Profile().User}
	}
	return desk.Complete(c.client, record)
}

func (c *console) takeMessage(stored desk.Stored) {
	e := c.desk.Receive(stored)
	m := e.Message
	if m.ID == c.awaited {
		c.turnTo(m.ID)
	}
	if e.Outgoing || m.App != "" {
		return
	}
	c.directory.Sight(m.From, m.Location, c.now())
	unseen := e.Thread != c.desk.Focus || c.blurred || len(c.dialogs) > 0 || c.pane == &c.chart
	if !c.ringFor(m.From, m.Priority) && (m.Priority != mcdata.Normal || unseen && !c.settings.Mute) {
		c.terminal.bell()
	}
}

// turnTo focuses the thread of the user's own message, now or when it arrives.
func (c *console) turnTo(id mcdata.MessageID) {
	c.awaited = id
	if e := c.desk.Entry(id); e != nil {
		c.awaited = mcdata.MessageID{}
		c.offer(e.Thread)
	}
}

// offer focuses a thread unless the user is busy with another. Otherwise a late answer
// from the server could send what they are writing to the wrong people.
func (c *console) offer(t *desk.Thread) {
	if len(c.dialogs) == 0 && (c.pane != &c.composer || c.composer.text.value() == "") {
		c.focus(t)
	}
}

func (c *console) takeEvent(event client.Event) {
	c.desk.Apply(event, c.now())
	switch e := event.(type) {
	case client.ConnectionChanged:
		c.takeLink(e)
	case client.Warning:
		c.warn(e.Text)
	case client.FileReceived:
		c.say("the file from " + e.Message.From.Name() + " is at " + e.Message.File.Path)
	case client.FileFailed:
		c.warn("the file " + e.Message.File.Name + " was not transferred: " + e.Reason)
	case client.Invited:
		c.directory.Sight(e.Group.Initiator, e.Group.Location, c.now())
		c.say(e.Group.Initiator.Name() + " has invited you to a group")
		if !c.ringFor(e.Group.Initiator, e.Group.Priority) && !c.settings.Mute {
			c.terminal.bell()
		}
	case client.AlertChanged:
		if e.Active && e.From != c.desk.Self {
			c.directory.Sight(e.From, e.Location, c.now())
			c.ringFor(e.From, mcdata.Emergency)
		}
	}
}

func (c *console) takeLink(e client.ConnectionChanged) {
	switch {
	case e.State == c.link:
	case e.Cause != nil:
		c.warn("no link to the server, trying again: " + e.Cause.Error())
	case e.State == client.Online && c.link != "":
		c.notices.dismiss()
		c.say("the link to the server is back")
	}
	c.link = e.State
	c.lookUpOwnState()
}

// takeDirectory keeps the last list when the link fails. Its positions grow stale in plain sight.
func (c *console) takeDirectory(users []client.User, err error) {
	if c.unlisted = err; err != nil {
		return
	}
	c.directory.Replace(users)
	if d, ok := c.active().(*recipientsDialog); ok {
		d.refresh(c)
	}
}

// ownState is what the header says of the user.
type ownState struct {
	known       bool
	inEmergency bool
	hasKey      bool
	aliases     []mcdata.Alias
	position    *mcdata.Location
}

func (c *console) lookUpOwnState() {
	c.ownLookup.ask(c, func(context.Context) update {
		own := ownState{true, c.client.InEmergency(), c.client.HasKey(), c.client.Aliases(), c.client.Position()}
		return func() { c.own = own }
	})
}
