package server

import (
	"errors"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server/ledger"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// maxBatch keeps aggregated receipts under the 64 KiB that peers take.
	maxBatch = 200
	// historyPage does the same for an answer to a history query.
	historyPage = 200
)

// batch is the receipts of one message that wait for TDC1.
type batch struct {
	record        ledger.Record
	notifications [][]byte
}

// takeReceipts passes receipts on to the original sender alone. The ledger says
// who that is, so the request's own list counts for nothing.
func (s *Server) takeReceipts(from *account, body wire.Body) *refusal {
	if asksForSeveral(body) {
		return severalRequests()
	}
	for _, part := range body.Signalling {
		n, err := wire.DecodeNotification(part)
		if err != nil {
			return badRequest(err)
		}
		if n.Sender != "" && s.directory.find(n.Sender) != from {
			return forbidden(0, "the receipt names another user as its sender")
		}
		record, err := s.ledger.Find(n.Message)
		if err != nil || !record.Reached(from.ID) {
			return forbidden(mcdata.WarnUnknownMessage, "the server has no record of sending you message %s", n.Message)
		}
		n.Sender = from.ID
		s.ledger.AddReceipts(n.Receipts()...)
		if record.Only == "" || record.Only == record.Sender || record.Only == from.ID {
			s.forwardReceipt(record, n)
		}
	}
	return nil
}

func (s *Server) forwardReceipt(record ledger.Record, n wire.Notification) {
	tdc1 := s.config.Receipts.Aggregate.Duration
	if tdc1 == 0 {
		s.sendReceipts(record, n.Sender, [][]byte{n.Encode()})
		return
	}
	b := s.batches[n.Message]
	if b == nil {
		b = &batch{record: record}
		s.batches[n.Message] = b
		s.after(tdc1, func() { s.sendBatch(b) })
	}
	if b.notifications = append(b.notifications, n.Encode()); len(b.notifications) == maxBatch {
		s.sendBatch(b)
	}
}

func (s *Server) sendBatch(b *batch) {
	if s.batches[b.record.Message] == b {
		delete(s.batches, b.record.Message)
		s.sendReceipts(b.record, "", b.notifications)
	}
}

func (s *Server) sendReceipts(record ledger.Record, from mcdata.UserID, notifications [][]byte) {
	sender := s.directory.find(record.Sender)
	if sender == nil {
		return // gone from the roster since
	}
	session := s.sessions[record.Group]
	if session != nil && (session.oneShot || sender.partner != nil) {
		session = nil // its media plane runs one way, or leads to just one of a guest's devices
	}
	s.notify(sender, wire.Body{Info: &wire.Info{CallingUser: from, CallingGroup: record.Group}, Signalling: notifications}, session)
}

// history answers a disposition history query (TS 23.282 §7.17.4.3.2 step 3).
func (s *Server) history(c *call) *refusal {
	if !c.account.Rights.Has(roster.History) {
		return forbidden(0, "you are not authorised to query the server's receipts; ask for the history right")
	}
	query := c.body.Extras()
	s.tasks.Go(func() { // the disk is not waited for under the lock
		receipts, err := s.visibleReceipts(*query.History, c.account.ID)
		if errors.Is(err, ledger.ErrUnknown) {
			c.Refuse(sip.StatusForbidden, sipua.Warn(mcdata.WarnUnknownMessage))
			return
		}
		if err != nil {
			s.log.Error("the disposition history could not be read", "cause", err)
			c.Refuse(sip.StatusInternalServerError, sipua.Explain("the history could not be read"))
			return
		}
		start := min(max(query.Next, 0), len(receipts))
		end := min(start+historyPage, len(receipts))
		answer := &wire.Extension{}
		for _, r := range receipts[start:end] {
			answer.Receipts = append(answer.Receipts, wire.StoredReceipt{From: r.From, Status: r.Status, Time: r.Time, Reason: r.Reason})
		}
		if end < len(receipts) {
			answer.Next = end
		}
		c.Respond(sip.StatusOK, sipua.Reply{Body: wire.Body{Extension: answer}})
	})
	return nil
}

// visibleReceipts keeps a hidden group's participants hidden from all but its initiator.
func (s *Server) visibleReceipts(id mcdata.MessageID, to mcdata.UserID) (visible []mcdata.Receipt, err error) {
	record, err := s.ledger.Find(id)
	if err != nil {
		return nil, err
	}
	receipts, err := s.ledger.Receipts(id)
	for _, r := range receipts {
		if record.Only == "" || record.Only == to || record.Only == r.From {
			visible = append(visible, r)
		}
	}
	return visible, err
}
