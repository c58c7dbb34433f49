// Bridge connects a dispatch system to Muster, and may be killed at any moment.
//
//	go run ./examples/bridge PROFILE URL
//
// It reports each message and alert of the profile to the dispatch system at URL, and sends that
// system's orders. It keeps no state of its own. Three features of the package client make that safe:
//
//   - Config.After replays what the dispatch system has not stored yet.
//   - Config.Stay keeps the bridge's place in its groups while it is away.
//   - Draft.Once lets it send an order again without anyone getting it twice.
//
// On any failure it exits, and leaves the next attempt to a supervisor such as systemd.
// dispatch.go describes the system's routes, and is the file to replace for yours.
package main

import (
	"context"
	"errors"
	"log"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/adhoc-mcx/muster/client"
)

// orderLifetime is how long the outbox tries to bring an order to its recipients.
const orderLifetime = time.Hour

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: bridge PROFILE URL")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, os.Args[1], dispatchSystem{url: os.Args[2]})
	interrupted := ctx.Err() != nil
	stop()
	if !interrupted {
		log.Fatal(err)
	}
}

// run returns only after a failure, or once ctx has ended.
func run(ctx context.Context, profile string, system dispatchSystem) error {
	home, err := client.DefaultHome()
	if err != nil {
		return err
	}
	config, err := home.Load(profile)
	if err != nil {
		return err
	}
	last, err := system.lastSeq(ctx)
	if err != nil {
		return err
	}

	// After one failed report none may follow, or the system's last seq would pass over it.
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	config.Stay, config.After = true, &last
	config.OnLogged = func(logged client.Logged) {
		r, wanted := reportOf(logged)
		if !wanted {
			return
		}
		if err := system.report(ctx, r); err != nil {
			fail(err)
		}
	}

	c, err := client.New(config)
	if err != nil {
		return err
	}
	err = c.Connect(ctx)
	for err == nil {
		err = sendNextOrder(ctx, c, system)
	}
	fail(err)
	return errors.Join(c.Close(), context.Cause(ctx))
}

// reportOf picks the events that the dispatch system wants. While the journal
// fails they have no seq, and are reported all the same: one may be a call for help.
func reportOf(logged client.Logged) (r report, wanted bool) {
	switch event := logged.Event.(type) {
	case client.MessageReceived:
		m := event.Message
		r = report{Group: m.Group, From: m.From, Priority: m.Priority, Text: m.Text()}
	case client.AlertChanged:
		r = report{Group: event.Group, From: event.From, Alert: &event.Active}
	default:
		return r, false
	}
	r.Seq, r.Early = logged.Seq, logged.Ahead
	return r, true
}

// sendNextOrder finishes an order only once Muster has it. If the bridge dies
// between the two steps, it gets the same order again. Once gives that the same ID, so no recipient shows it twice.
func sendNextOrder(ctx context.Context, c *client.Client, system dispatchSystem) error {
	o, err := system.nextOrder(ctx)
	if err != nil {
		return err
	}
	_, err = c.Send(ctx, client.Draft{Target: client.Target{To: o.To}, Text: o.Text, Once: o.ID, QueueFor: orderLifetime})
	_, repeated := errors.AsType[*client.RepeatError](err)
	_, queued := errors.AsType[*client.QueuedError](err)
	if err == nil || repeated || queued {
		return system.finish(ctx, o, outcome{})
	}
	return system.finish(ctx, o, outcome{Failure: err.Error()})
}
