package server

import (
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// slowLink gives a large message as much longer as it takes at this many bytes a second.
const slowLink = 1 << 20

// transfer follows one message to each recipient, and reports to the sender
// (TS 23.282 §7.17.A.2.2 step 10). A user is reached once any of their devices is.
// What changes after the first report goes out in a late one.
type transfer struct {
	server  *Server
	message *message
	only    mcdata.UserID            // if set, the one recipient whom the sender may see
	invited func(mcdata.UserID) bool // may be nil: the message is held for them, not overdue

	outcome  wire.Outcome
	order    []mcdata.UserID
	copies   map[mcdata.UserID]int // under way, for each user who is not yet settled
	awaited  []*inquiry            // partners who are yet to name their users
	timer    *time.Timer
	reported bool
}

func (s *Server) newTransfer(m *message, leftOut wire.Outcome) *transfer {
	leftOut.Misses, leftOut.Asked = slices.Clone(leftOut.Misses), m.receiptFrom
	return &transfer{server: s, message: m, outcome: leftOut, copies: map[mcdata.UserID]int{}}
}

// expect returns the function that takes the fate of each of a user's copies,
// or nil if the user is not to be tried. That function must not run before start.
func (t *transfer) expect(a *account, copies int) func(error) {
	miss := wire.Miss{User: a.ID, Reason: a.absence()}
	if kind := t.server.matcher.withheld(t.message.content, a); kind != "" {
		miss.NotAllowed, miss.Reason = true, reasonWithheld(kind)
	} else if copies > 0 && t.message.skips(a.ID) {
		miss.Reason = "waits behind an earlier message"
	} else if copies > 0 {
		t.order, t.copies[a.ID] = append(t.order, a.ID), copies
		return func(err error) { t.settle(a.ID, err) }
	}
	t.outcome.Misses = append(t.outcome.Misses, miss)
	return nil
}

func reasonWithheld(kind wire.ContentKind) string {
	return "the server's policy keeps " + string(kind) + " content from this user"
}

func (t *transfer) isSettled() bool { return len(t.copies) == 0 && len(t.awaited) == 0 }

func (t *transfer) start() {
	if t.isSettled() {
		t.report()
		return
	}
	t.timer = t.server.after(t.server.config.AdHoc.ReportAfter.Duration+time.Duration(len(t.message.payload))*time.Second/slowLink, t.overdue)
}

func (t *transfer) settle(user mcdata.UserID, err error) {
	switch left := t.copies[user]; {
	case left == 0:
		return
	case err == nil:
		t.outcome.Reached = append(t.outcome.Reached, user)
	case left > 1:
		t.copies[user]--
		return
	default:
		t.outcome.Misses = append(t.outcome.Misses, wire.Miss{User: user, Refused: isRefusal(err), Reason: err.Error()})
	}
	delete(t.copies, user)
	if t.reported || t.isSettled() {
		t.report()
	}
}

// lose takes back that a user was reached: they accepted a file, and did not get it.
func (t *transfer) lose(user mcdata.UserID, cause error) {
	t.outcome.Reached = slices.DeleteFunc(t.outcome.Reached, func(reached mcdata.UserID) bool { return reached == user })
	t.outcome.Misses = append(t.outcome.Misses, wire.Miss{User: user, Reason: cause.Error()})
	if t.reported {
		t.report()
	}
}

func (t *transfer) overdue() {
	if t.reported {
		return
	}
	for _, user := range t.order {
		switch {
		case t.copies[user] == 0:
		case t.invited != nil && t.invited(user):
			t.outcome.Pending = append(t.outcome.Pending, user)
		default:
			t.outcome.Misses = append(t.outcome.Misses, wire.Miss{User: user, Reason: "no answer"})
		}
	}
	for _, q := range t.awaited {
		t.outcome.Misses = append(t.outcome.Misses, q.miss(q.late()))
	}
	t.report()
}

func (t *transfer) report() {
	if t.timer != nil {
		t.timer.Stop()
	}
	id, outcome := t.message.signalling.Message, t.outcome
	outcome.Message, outcome.Late = &id, t.reported
	t.outcome, t.reported = wire.Outcome{}, true
	t.server.metrics.reported(outcome)

	var receipts []mcdata.Receipt
	for _, miss := range outcome.Misses {
		receipts = append(receipts, mcdata.Receipt{Message: id, From: miss.User, Status: mcdata.Undelivered, Time: time.Now(), Reason: miss.Reason})
	}
	t.server.ledger.AddReceipts(receipts...)
	if t.only != "" {
		hide(&outcome, t.only)
	}
	if origin := t.message.origin; origin.extended() {
		t.server.notify(origin.account, wire.Body{Info: &wire.Info{CallingGroup: t.message.group}, Extension: &wire.Extension{Outcome: &outcome}}, nil)
	}
}

// hide turns all but one user into counts.
func hide(outcome *wire.Outcome, only mcdata.UserID) {
	users, misses := len(outcome.Reached)+len(outcome.Pending), len(outcome.Misses)
	other := func(user mcdata.UserID) bool { return user != only }
	outcome.Reached, outcome.Pending = slices.DeleteFunc(outcome.Reached, other), slices.DeleteFunc(outcome.Pending, other)
	outcome.Offline = slices.DeleteFunc(outcome.Offline, other)
	outcome.Misses = slices.DeleteFunc(outcome.Misses, func(miss wire.Miss) bool { return other(miss.User) })
	outcome.HiddenMisses = misses - len(outcome.Misses)
	outcome.Hidden = users - len(outcome.Reached) - len(outcome.Pending) + outcome.HiddenMisses
}
