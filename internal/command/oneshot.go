package command

import (
	"context"
	"errors"
	"io"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

// NeedsProfile is false for a command that [RunAlone] takes.
func (c *Command) NeedsProfile() bool { return !c.verb.alone }

// RunAlone is [RunOnce] without a client. It calls unlock only if it comes to need a key.
func RunAlone(ctx context.Context, unlock func() (*keystore.Store, error), c *Command, stdin io.Reader, printer *Printer) Result {
	return (&Runner{Door: Shell, Emit: printer.Print, Stdin: stdin, unlock: unlock}).Run(ctx, c)
}

// Unasked returns nil for an event that a one-shot command does not print.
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
	r := &Runner{Door: Shell, Keys: config.Keys, Emit: printer.Print, Stdin: stdin}
	if !printer.JSON {
		r.Stdout = printer
	}
	started := time.Now().Truncate(time.Millisecond)
	// Only a whole device can open a session. It answers nothing, and prints what it gets beside the console.
	config.SendOnly, config.ManualAnswer, config.ManualDownload = !c.Has("session"), true, true
	config.OnEvent = func(event client.Event) {
		r.Observe(event)
		printer.Print(Unasked(event, config.Profile.User))
		if e, ok := event.(client.ReceiptReceived); ok { // those for earlier messages only go to the journal
			r.receiptsSeen.Add(1)
			if record, err := r.Client.Record(e.Receipt.Message); err == nil && strings.HasPrefix(c.Name, "send") && !record.Stored.Before(started) {
				printer.Print(EventOf(e, config.Profile.User))
			}
		}
	}
	var err error
	if r.Client, err = client.New(config); err != nil {
		return c.Failed(err)
	}
	if c.Name == "probe" { // others end by themselves, and must not be cut short
		var stop func()
		ctx, stop = printer.whileRead(ctx)
		defer stop()
	}
	result := r.Run(ctx, c)
	if err := errors.Join(r.Client.Close(), printer.Failure()); err != nil && result.OK {
		return result.ended(err)
	}
	return result
}
