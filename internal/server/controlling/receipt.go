package controlling

import (
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/delivery"
	"github.com/adhoc-mcx/muster/internal/server/ledger"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/internal/server/statelock"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// maxBatch keeps aggregated receipts under the 64 KiB that peers take.
	maxBatch = 200
	// historyPage does the same for an answer to a history query.
	historyPage = 200
)

// receiptRouter passes each receipt to the sender of its message, and to nobody else.
type receiptRouter struct {
	*Setup
	carriersIn func(mcdata.GroupID) func(signalling.Device) delivery.Carrier
	batches    *aggregator
}

func newReceiptRouter(setup *Setup, carriersIn func(mcdata.GroupID) func(signalling.Device) delivery.Carrier) *receiptRouter {
	r := &receiptRouter{Setup: setup, carriersIn: carriersIn}
	r.batches = newAggregator(setup.Lock, setup.Config.Receipts.Aggregate.Duration, r.send)
	return r
}

// TakeReceipts takes receipts that come by SIP.
func (f *Function) TakeReceipts(req *signalling.Request, asked wire.Receipts, records *ledger.Snapshot) *wire.Refusal {
	refusal := f.receipts.take(req.From.User, asked, records)
	if refusal == nil {
		req.Accepted(wire.Body{})
	}
	return refusal
}

// take stores a user's receipts and passes them on. The ledger says to whom, so what the request says of that counts for nothing.
func (r *receiptRouter) take(from mcdata.UserID, receipts wire.Receipts, records *ledger.Snapshot) *wire.Refusal {
	for _, n := range receipts.Notifications {
		if n.Sender != "" && !r.Directory.Names(n.Sender, from) {
			return wire.Forbidden(0, "the receipt names another user as its sender")
		}
		record, known := records.Find(n.Message)
		if !known || !record.Reached(from) {
			return wire.Forbidden(mcdata.WarnUnknownMessage, "the server has no record of sending you message %s", n.Message)
		}
		n.Sender = from
		r.Ledger.AddReceipts(n.Receipts()...)
		if isVisible(record, from, record.Sender) {
			r.batches.add(record, n)
		}
	}
	return nil
}

// isVisible reports that a viewer may see a user's receipt. Where the participants are hidden, only the initiator sees and is seen.
func isVisible(record ledger.Record, from, viewer mcdata.UserID) bool {
	return record.Only == "" || record.Only == viewer || record.Only == from
}

// send gives a message's sender some of its receipts. from is "" if they are aggregated.
func (r *receiptRouter) send(record ledger.Record, from mcdata.UserID, notifications [][]byte) {
	sender, known := r.Directory.Find(record.Sender)
	if !known { // the ledger is older than the roster
		return
	}
	body := wire.Body{Info: &wire.Info{CallingUser: from, CallingGroup: record.Group}, Signalling: notifications}
	r.Delivery.NotifyVia(sender, body, r.carriersIn(record.Group))
}

// aggregator collects each message's receipts while its timer TDC1 runs (TS 24.282 §12.2.3).
type aggregator struct {
	lock    *statelock.Lock
	tdc1    time.Duration // with zero, each receipt is sent by itself and at once
	send    func(record ledger.Record, from mcdata.UserID, notifications [][]byte)
	waiting map[mcdata.MessageID]*batch
}

type batch struct {
	record        ledger.Record
	notifications [][]byte
}

func newAggregator(lock *statelock.Lock, tdc1 time.Duration, send func(ledger.Record, mcdata.UserID, [][]byte)) *aggregator {
	return &aggregator{lock: lock, tdc1: tdc1, send: send, waiting: map[mcdata.MessageID]*batch{}}
}

func (a *aggregator) add(record ledger.Record, n wire.Notification) {
	if a.tdc1 == 0 {
		a.send(record, n.Sender, [][]byte{n.Encode()})
		return
	}
	b := a.waiting[record.Message]
	if b == nil {
		b = &batch{record: record}
		a.waiting[record.Message] = b
		a.lock.After(a.tdc1, func() { a.sendBatch(b) })
	}
	b.notifications = append(b.notifications, n.Encode())
	if len(b.notifications) == maxBatch {
		a.sendBatch(b)
	}
}

// sendBatch does nothing if the batch has been sent.
func (a *aggregator) sendBatch(b *batch) {
	if a.waiting[b.record.Message] == b {
		delete(a.waiting, b.record.Message)
		a.send(b.record, "", b.notifications)
	}
}

func (a *aggregator) flush() {
	for _, b := range a.waiting {
		a.sendBatch(b)
	}
}

// History answers a disposition history query (TS 23.282 §7.17.4.3.2 step 3). It reads the disk in a task.
func (f *Function) History(req *signalling.Request, asked wire.History, records *ledger.Snapshot) *wire.Refusal {
	if err := records.Fault(); err != nil {
		f.Lock.Log().Error("the disposition history could not be read", "cause", err)
		return &wire.Refusal{Status: wire.StatusServerError, Text: "the history could not be read"}
	}
	record, known := records.Find(asked.Message)
	if !known {
		return &wire.Refusal{Status: wire.StatusForbidden, Code: mcdata.WarnUnknownMessage}
	}
	f.Lock.Go(func() {
		receipts, err := f.Ledger.Receipts(asked.Message)
		if err != nil {
			f.Lock.Do(func() { f.Lock.Log().Error("the disposition history could not be read", "cause", err) })
			req.Reply(signalling.Failure(&wire.Refusal{Status: wire.StatusServerError, Text: "the history could not be read"}))
			return
		}
		receipts = slices.DeleteFunc(receipts, func(r mcdata.Receipt) bool { return !isVisible(record, r.From, req.From.User) })
		req.OK(wire.Body{Extension: pageOfReceipts(receipts, asked.Next)})
	})
	return nil
}

func pageOfReceipts(receipts []mcdata.Receipt, start int) *wire.Extension {
	start = min(max(start, 0), len(receipts))
	end := min(start+historyPage, len(receipts))
	page := &wire.Extension{}
	for _, r := range receipts[start:end] {
		page.Receipts = append(page.Receipts, wire.StoredReceipt{From: r.From, Status: r.Status, Time: r.Time, Reason: r.Reason})
	}
	if end < len(receipts) {
		page.Next = end
	}
	return page
}
