package command

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

// NeedsProfile is false for a command that [RunWithoutProfile] takes.
func (c *Command) NeedsProfile() bool { return !c.verb.needsNoProfile }

// RunWithoutProfile is [RunOnce] without a client. It calls unlock only if it comes to need a key.
func RunWithoutProfile(ctx context.Context, unlock func() (*keystore.Store, error), c *Command, stdin io.Reader, printer *Printer) Result {
	return (&Runner{Frontend: Shell, Emit: printer.Print, Stdin: stdin, unlock: unlock}).Run(ctx, c)
}

// Unasked returns the line for an event that a one-shot command prints although it did not
// cause it, such as an incoming message. It returns nil for all other events.
func Unasked(event client.Event, reader mcdata.UserID) Event {
	switch event.(type) {
	case client.Warning, client.FileProgress, client.MessageReceived, client.AlertChanged, client.Invited, client.FileOffered, client.FileReceived:
		return EventOf(event, reader)
	default:
		return nil
	}
}

// RunOnce carries out one command from the shell, and prints all but its result.
// Its client takes no messages and no invitations away from the user's console.
func RunOnce(ctx context.Context, config client.Config, c *Command, stdin io.Reader, printer *Printer) Result {
	r := &Runner{Frontend: Shell, Keys: config.Keys, Emit: printer.Print, Stdin: stdin}
	if !printer.JSON {
		r.Stdout = printer
	}
	started := time.Now().Truncate(time.Millisecond)
	// A send-only client cannot open a session, so --session needs a full one. That one answers
	// no invitation or offer, and prints what it receives. The user's console receives it too.
	config.SendOnly, config.ManualAnswer, config.ManualDownload = !c.Has("session"), true, true
	config.OnEvent = func(event client.Event) {
		r.Observe(event)
		printer.Print(Unasked(event, config.Profile.User))
		if e, ok := event.(client.ReceiptReceived); ok { // those for earlier messages only go to the journal
			r.receiptsSeen.Add(1)
			record, err := r.Client.Record(e.Receipt.Message)
			sends := c.Name == NameSend || c.Name == NameSendFile
			if err == nil && sends && !record.Stored.Before(started) {
				printer.Print(EventOf(e, config.Profile.User))
			}
		}
	}
	var err error
	if r.Client, err = client.New(config); err != nil {
		return c.Failed(err)
	}
	if c.Name == "probe" { // only a probe stops when its output is closed; other verbs run to their end
		var stop func()
		ctx, stop = printer.untilClosed(ctx)
		defer stop()
	}
	result := r.Run(ctx, c)
	err = errors.Join(r.Client.Close(), printer.Failure())
	if err != nil && result.OK {
		return result.ended(err)
	}
	return result
}
