package inbox

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// tdu1 is how long a delivery receipt waits to be joined by a read receipt (TS 24.282 §9.2.1.3).
	tdu1 = 120 * time.Millisecond
	// maxReceipts bounds the receipts that wait to go out. One more is dropped with a
	// warning, and its message stays unconfirmed at the sender.
	maxReceipts = 16_384
)

// receipt is one that waits to go out. Without a disposition, it only marks a place in the queue.
type receipt struct {
	notification wire.Notification
	group        mcdata.GroupID
	to           mcdata.UserID
	done         chan error // has room for the one result
}

// SessionPath sends a request in a group's live session. It reports false if it could not.
type SessionPath func(context.Context, mcdata.GroupID, wire.Request) bool

// Receipts sends the user's disposition notifications, in order.
type Receipts struct {
	device *device.Device
	links  *link.Current
	queue  chan *receipt

	mu   sync.Mutex
	held map[mcdata.MessageID]*receipt // delivery receipts, while TDU1 runs
}

// NewReceipts returns an empty queue, which [Receipts.Serve] drains.
func NewReceipts(d *device.Device, links *link.Current) *Receipts {
	return &Receipts{device: d, links: links, queue: make(chan *receipt, maxReceipts), held: map[mcdata.MessageID]*receipt{}}
}

func (r *Receipts) receiptFor(m mcdata.Message, disposition wire.Disposition) *receipt {
	return &receipt{
		notification: wire.Notification{
			Disposition: disposition, Time: time.Now(), Conversation: m.Conversation, Message: m.ID, App: m.App, Sender: r.device.User,
		},
		group: m.Group, to: m.From, done: make(chan error, 1),
	}
}

func (r *Receipts) confirmDelivery(m mcdata.Message) {
	if !m.Receipts.Includes(mcdata.WantDelivered) {
		return
	}
	delivered := r.receiptFor(m, wire.Delivered)
	if m.Receipts != mcdata.WantBoth {
		r.enqueue(delivered)
		return
	}
	r.mu.Lock()
	r.held[m.ID] = delivered
	r.mu.Unlock()
	r.device.Tasks.After(tdu1, func() {
		if unjoined := r.takeHeld(m.ID); unjoined != nil {
			r.enqueue(unjoined)
		}
	})
}

// ConfirmDownload tells a file's sender that it is whole, if they asked.
func (r *Receipts) ConfirmDownload(m mcdata.Message) {
	if m.Receipts.Includes(mcdata.WantDownloaded) {
		r.enqueue(r.receiptFor(m, wire.FileDownloaded))
	}
}

func (r *Receipts) takeHeld(id mcdata.MessageID) *receipt {
	r.mu.Lock()
	defer r.mu.Unlock()
	held := r.held[id]
	delete(r.held, id)
	return held
}

// MarkRead records that the user has seen a message. If its sender asked to be
// told, it returns once the server has taken that receipt.
func (r *Receipts) MarkRead(ctx context.Context, id mcdata.MessageID) error {
	entry, err := r.device.Record(id)
	if err != nil || entry.Read {
		return err
	}
	if entry.Outgoing {
		return fault.Invalid("message %s is your own", id)
	}
	if entry.Message.Receipts.Includes(mcdata.WantRead) {
		disposition := wire.Read
		if held := r.takeHeld(id); held != nil {
			disposition = wire.DeliveredAndRead
		}
		if err := r.enqueueAndWait(ctx, r.receiptFor(entry.Message, disposition)); err != nil {
			return err
		}
	}
	_, err = r.device.Journal.Update(id, func(entry *journal.Entry) { entry.Read = true })
	return err
}

func (r *Receipts) enqueueAndWait(ctx context.Context, waiting *receipt) error {
	r.enqueue(waiting)
	l, err := r.links.Get()
	if err != nil {
		return err // the receipt goes out once the link is back
	}
	ctx, cancel := context.WithTimeoutCause(ctx, link.RequestTimeout, l.Unreachable(link.ErrNoAnswer))
	defer cancel()
	select {
	case err := <-waiting.done:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-r.device.Tasks.Context().Done():
		return fault.ErrClosed
	}
}

func (r *Receipts) enqueue(waiting *receipt) {
	select {
	case r.queue <- waiting:
	default:
		waiting.done <- errors.New("too many receipts are waiting to go out")
		r.device.Warn("the receipt for message %s was dropped: too many are waiting to go out", waiting.notification.Message)
	}
}

// Flush returns once each receipt so far has gone out, or ctx ends.
func (r *Receipts) Flush(ctx context.Context) {
	r.mu.Lock()
	held := slices.Collect(maps.Values(r.held))
	clear(r.held)
	r.mu.Unlock()
	for _, waiting := range held {
		r.enqueue(waiting)
	}
	_ = r.enqueueAndWait(ctx, &receipt{done: make(chan error, 1)}) // WarnOfUnsent tells of a failure
}

// WarnOfUnsent is called once the client has stopped sending.
func (r *Receipts) WarnOfUnsent() {
	r.mu.Lock()
	unsent := len(r.held)
	r.mu.Unlock()
	for len(r.queue) > 0 {
		waiting := <-r.queue
		if waiting.notification.Disposition != 0 {
			unsent++
		}
	}
	if unsent > 0 {
		r.device.Warn("the client closed with %d receipts unsent; their messages stay unconfirmed at the senders", unsent)
	}
}

// Serve sends the receipts until the client stops. One that meets no server waits for the next link.
func (r *Receipts) Serve(inSession SessionPath) {
	ctx := r.device.Tasks.Context()
	for {
		select {
		case <-ctx.Done():
			return
		case next := <-r.queue:
			err := r.send(ctx, next, inSession)
			for errors.Is(err, fault.ErrUnreachable) && r.links.Await(ctx) {
				err = r.send(ctx, next, inSession)
			}
			if err != nil {
				r.device.Warn("the receipt for message %s did not reach %s: %v", next.notification.Message, next.to, err)
			}
			next.done <- err
		}
	}
}

// send uses the message's session while that is live, and else SIP (TS 24.282 §12.2).
func (r *Receipts) send(ctx context.Context, next *receipt, inSession SessionPath) error {
	if next.notification.Disposition == 0 {
		return nil
	}
	request := wire.Receipts{Notifications: []wire.Notification{next.notification}}
	if next.notification.Disposition != wire.FileDownloaded && inSession(ctx, next.group, request) {
		return nil
	}
	request.Group, request.To = next.group, next.to
	_, err := r.links.Send(ctx, request)
	return err
}
