package ui

import (
	"context"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/background"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// How many of the journal's latest messages, and changes of groups and alerts, are shown at the start.
const (
	restoredMessages = 200
	restoredChanges  = 500
)

// eventFeed brings the client's events to the console's goroutine. It runs on the client's
// goroutine and in the background, where it may read the journal. It touches the handler
// only inside the updates that it posts.
type eventFeed struct {
	client     *client.Client
	background *background.Queue
	handler    *eventHandler
	self       mcdata.UserID
	retryAfter time.Duration // between attempts to connect
}

// start restores the timeline and the outbox, and connects. If the server refuses the
// user, it calls failed on the console's goroutine.
func (f *eventFeed) start(failed func(error)) {
	f.background.Go(func(ctx context.Context) background.Update {
		past, damaged := timeline.ReadPast(f.client, restoredMessages, restoredChanges)
		f.background.Post(func() { f.handler.restore(past, damaged) })
		f.onOutbox(client.OutboxChanged{Waiting: f.client.Outbox()})
		err := connect(ctx, f.client, f.retryAfter, func(cause error) {
			f.postEvent(client.ConnectionChanged{State: client.Offline, Cause: cause})
		})
		if err != nil {
			return func() { failed(err) }
		}
		return nil
	})
}

func (f *eventFeed) onLogged(logged client.Logged) {
	switch e := logged.Event.(type) {
	case client.MessageReceived:
		f.postMessage(timeline.Load(f.client, e.Message))
	case client.FileOffered:
		stored := timeline.Load(f.client, e.Message)
		f.background.Post(func() {
			f.handler.handleEvent(e)
			f.handler.handleMessage(stored)
		})
	case client.FileProgress:
		f.postEvent(e)
		if e.Done == 0 && e.Message.From == f.self {
			f.postIfAddressed(e.Message) // show it now, as encrypting a large file takes a while
		}
	case client.MessageSent:
		f.onSent(e.Sent)
	case client.OutboxChanged:
		f.onOutbox(e)
	default:
		f.background.Post(func() { f.handler.handleLogged(logged) })
	}
}

func (f *eventFeed) postEvent(e client.Event) {
	f.background.Post(func() { f.handler.handleEvent(e) })
}

func (f *eventFeed) postMessage(stored timeline.Stored) {
	f.background.Post(func() { f.handler.handleMessage(stored) })
}

// postIfAddressed shows the user's own message if it is known already which thread it belongs in.
func (f *eventFeed) postIfAddressed(m mcdata.Message) {
	stored := timeline.Load(f.client, m)
	if stored.Session != nil || len(stored.Recipients) > 0 {
		f.postMessage(stored)
	}
}

// onSent shows the user's message, and reads it again once the server has named its recipients.
func (f *eventFeed) onSent(sent *client.Sent) {
	f.postIfAddressed(sent.Message)
	f.background.Go(func(ctx context.Context) background.Update {
		_, _ = sent.Outcome(ctx) // if the report never comes, the command's result says so
		f.postMessage(timeline.Load(f.client, sent.Message))
		// Receipts that came before the message was in the timeline were not counted, so read them now.
		return func() { f.reloadLater(sent.Message.ID) }
	})
}

// onOutbox reloads each message whose place in the outbox has changed. The event holds
// neither a message's text nor why it has left the outbox.
func (f *eventFeed) onOutbox(e client.OutboxChanged) {
	f.background.Post(func() {
		before := f.handler.timeline.Outbox
		f.handler.handleEvent(e)
		f.reloadLater(changedInOutbox(before, e.Waiting)...)
	})
}

// changedInOutbox returns the messages that have entered or left the outbox, or no longer wait for some partner system.
func changedInOutbox(before, after []client.Queued) (changed []mcdata.MessageID) {
	type state struct {
		message mcdata.MessageID
		systems int
	}
	seen := map[state]int{}
	for _, q := range slices.Concat(before, after) {
		seen[state{q.Message, awaitedSystems(q)}]++
	}
	for s, times := range seen {
		if times == 1 {
			changed = append(changed, s.message)
		}
	}
	return changed
}

// awaitedSystems counts the partner systems that have not yet said whom a message is for.
func awaitedSystems(q client.Queued) (n int) {
	for _, user := range q.Missing {
		if user.IsStandIn() {
			n++
		}
	}
	return n
}

// reload brings the user's own messages up to date from the journal. It is for background work.
func (f *eventFeed) reload(ids ...mcdata.MessageID) {
	for _, id := range ids {
		record, err := f.client.Record(id)
		if err == nil {
			f.postMessage(timeline.Complete(f.client, record))
		}
	}
}

func (f *eventFeed) reloadLater(ids ...mcdata.MessageID) {
	f.background.Go(func(context.Context) background.Update {
		f.reload(ids...)
		return nil
	})
}
