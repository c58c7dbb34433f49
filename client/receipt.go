package client

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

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

// outgoingReceipt without a disposition only marks a place in the queue.
type outgoingReceipt struct {
	notification wire.Notification
	group        mcdata.GroupID
	to           mcdata.UserID
	done         chan error // has room for the one result
}

func (c *Client) receiptFor(m mcdata.Message, disposition wire.Disposition) *outgoingReceipt {
	return &outgoingReceipt{
		notification: wire.Notification{
			Disposition: disposition, Time: time.Now(), Conversation: m.Conversation, Message: m.ID, App: m.App, Sender: c.user(),
		},
		group: m.Group, to: m.From, done: make(chan error, 1),
	}
}

func (c *Client) confirmDelivery(m mcdata.Message) {
	if !m.Receipts.Includes(mcdata.WantDelivered) {
		return
	}
	receipt := c.receiptFor(m, wire.Delivered)
	if m.Receipts != mcdata.WantBoth {
		c.queueReceipt(receipt)
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.unconfirmed[m.ID] = receipt
	c.tasks.After(tdu1, func() {
		if receipt := c.takeUnconfirmed(m.ID); receipt != nil {
			c.queueReceipt(receipt)
		}
	})
}

func (c *Client) takeUnconfirmed(id mcdata.MessageID) *outgoingReceipt {
	c.mu.Lock()
	defer c.mu.Unlock()
	receipt := c.unconfirmed[id]
	delete(c.unconfirmed, id)
	return receipt
}

// MarkRead records that the user has seen a message and, if its sender asked,
// tells them. It returns once the server has taken that receipt.
func (c *Client) MarkRead(ctx context.Context, id mcdata.MessageID) error {
	record, err := c.Record(id)
	if err != nil || record.Read {
		return err
	}
	if record.Outgoing {
		return invalid("message %s is your own", id)
	}
	if m := record.Message; m.Receipts.Includes(mcdata.WantRead) {
		receipt := c.receiptFor(m, wire.Read)
		if c.takeUnconfirmed(id) != nil {
			receipt.notification.Disposition = wire.DeliveredAndRead
		}
		if err := c.awaitReceipt(ctx, receipt); err != nil {
			return err
		}
	}
	_, err = c.journal.Update(id, func(entry *journal.Entry) { entry.Read = true })
	return err
}

func (c *Client) awaitReceipt(ctx context.Context, receipt *outgoingReceipt) error {
	c.queueReceipt(receipt)
	if _, err := c.online(); err != nil {
		return err // it goes out once the link is back
	}
	ctx, cancel := context.WithTimeoutCause(ctx, requestTimeout, c.unreachable(errNoAnswer))
	defer cancel()
	select {
	case err := <-receipt.done:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-c.tasks.Context().Done():
		return errClosed
	}
}

func (c *Client) queueReceipt(receipt *outgoingReceipt) {
	select {
	case c.receipts <- receipt:
	default:
		receipt.done <- errors.New("too many receipts are waiting to go out")
		c.warn("the receipt for message %s was dropped: too many are waiting to go out", receipt.notification.Message)
	}
}

func (c *Client) flushReceipts(ctx context.Context) {
	c.mu.Lock()
	waiting := slices.Collect(maps.Values(c.unconfirmed))
	clear(c.unconfirmed)
	c.mu.Unlock()
	for _, receipt := range waiting {
		c.queueReceipt(receipt)
	}
	_ = c.awaitReceipt(ctx, &outgoingReceipt{done: make(chan error, 1)}) // Close warns of unsent ones
}

// warnOfUnsentReceipts runs once nothing more is sent.
func (c *Client) warnOfUnsentReceipts() {
	c.mu.Lock()
	defer c.mu.Unlock()
	unsent := len(c.unconfirmed)
	for len(c.receipts) > 0 {
		if receipt := <-c.receipts; receipt.notification.Disposition != 0 {
			unsent++
		}
	}
	if unsent > 0 {
		c.warn("the client closed with %d receipts unsent; their messages stay unconfirmed at the senders", unsent)
	}
}

// sendReceipts sends them in order. One that meets no server waits for the next link.
func (c *Client) sendReceipts() {
	ctx := c.tasks.Context()
	for {
		select {
		case <-ctx.Done():
			return
		case receipt := <-c.receipts:
			err := c.sendReceipt(ctx, receipt)
			for errors.Is(err, ErrUnreachable) && c.awaitLink(ctx) {
				err = c.sendReceipt(ctx, receipt)
			}
			if err != nil {
				c.warn("the receipt for message %s did not reach %s: %v", receipt.notification.Message, receipt.to, err)
			}
			receipt.done <- err
		}
	}
}

func (c *Client) awaitLink(ctx context.Context) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(minBackoff): // a link that has just failed is not yet forgotten
	}
	c.mu.Lock()
	linked := c.linked
	c.mu.Unlock()
	select {
	case <-ctx.Done():
		return false
	case <-linked:
		return true
	}
}

// sendReceipt uses the message's session while that lives, and else SIP (TS 24.282 §12.2).
func (c *Client) sendReceipt(ctx context.Context, receipt *outgoingReceipt) error {
	if receipt.notification.Disposition == 0 {
		return nil
	}
	body := wire.Body{Signalling: [][]byte{receipt.notification.Encode()}}
	service := wire.ServiceSDS
	if receipt.notification.Disposition == wire.FileDownloaded {
		service = wire.ServiceFD
	} else if s := c.session(receipt.group); s != nil && s.isLive() && s.transmit(ctx, body, false) == nil {
		return nil
	}
	l, err := c.online()
	if err != nil {
		return err
	}
	body.Info, body.List = &wire.Info{CallingGroup: receipt.group}, []wire.Entry{{User: receipt.to}}
	_, err = c.request(ctx, l, sip.MESSAGE, service, body)
	return err
}

// takeReceipts reads one receipt, or several that a server has aggregated.
func (c *Client) takeReceipts(body wire.Body) *turnedAway {
	var receipts []mcdata.Receipt
	var refused *turnedAway
	for _, part := range body.Signalling {
		n, err := wire.DecodeNotification(part)
		if n.Sender = cmp.Or(n.Sender, body.Params().CallingUser); err == nil && n.Sender == "" {
			err = errors.New("it does not say whom it is from")
		}
		if err != nil {
			c.warn("a receipt could not be read: %v", err)
			refused = &turnedAway{sip.StatusBadRequest, err.Error()}
			continue
		}
		receipts = append(receipts, n.Receipts()...)
	}
	c.recordReceipts(receipts)
	if body.Payload != nil {
		c.warn("a payload came with a receipt, and could not be read")
		return &turnedAway{sip.StatusBadRequest, "a receipt has no payload"}
	}
	return refused
}

type receiptKey struct {
	message mcdata.MessageID
	from    mcdata.UserID
	status  mcdata.ReceiptStatus
}

// recordReceipts passes over those for others' messages, which a server may relay to a whole session.
func (c *Client) recordReceipts(receipts []mcdata.Receipt) {
	receipts = slices.DeleteFunc(receipts, func(r mcdata.Receipt) bool { return !c.isOwn(r.Message) })
	if len(receipts) == 0 {
		return
	}
	if _, err := c.journal.AddReceipts(receipts...); err != nil {
		c.warn("a receipt could not be stored: %v", err)
	}
	for _, r := range receipts {
		c.mu.Lock()
		isNew, sent := c.told.put(receiptKey{r.Message, r.From, r.Status}, struct{}{}), c.sent.values[r.Message]
		c.mu.Unlock()
		if isNew {
			c.emit(ReceiptReceived{r})
		}
		if sent != nil {
			sent.note(r)
		}
	}
}

func (c *Client) isOwn(id mcdata.MessageID) bool {
	c.mu.Lock()
	_, sentHere := c.sent.values[id]
	c.mu.Unlock()
	if sentHere {
		return true
	}
	entry, err := c.journal.Entry(id)
	return err == nil && entry.Outgoing
}
