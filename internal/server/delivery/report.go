package delivery

import (
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

// slowLink gives a large message as much longer to arrive as it takes at this many bytes a second.
const slowLink = 1 << 20

// Sent is what a report needs to know of its message.
type Sent struct {
	Message mcdata.MessageID
	Group   mcdata.GroupID
	Origin  signalling.Device
	Size    int
	Content []wire.ContentKind
	Asked   []mcdata.UserID // for a receipt, if the sender has named some
	// IsFile says that a user is reached once they accept it, and has it only with [Report.Settle].
	IsFile bool

	// Visible, if set, is the one recipient whom the sender may see. The others are only counted.
	Visible mcdata.UserID
	// Removed, which may be nil, has those who were removed from the group that it was written for.
	Removed map[mcdata.UserID]bool
	// Skips, which may be nil, reports a user who must first have an earlier message.
	Skips func(mcdata.UserID) bool
	// Invited, which may be nil, reports a user who is yet to answer an invitation, and so is not overdue.
	Invited func(mcdata.UserID) bool
}

// Report follows one message to each recipient, and tells its sender whom it has reached
// (TS 23.282 §7.17.A.2.2 step 10). A user is reached once any of their devices is.
// What changes after the first report goes out in a late one.
type Report struct {
	service *Service
	sent    Sent

	outcome  wire.Outcome // what the sender is yet to be told
	order    []mcdata.UserID
	copies   map[mcdata.UserID]int // under way, for each user whose outcome is open
	awaited  []Query
	timer    *time.Timer // nil until Start, and if nothing was open by then
	reported bool

	hasPromised bool // the sender is told to count on a user who does not have it yet
}

// NewReport starts from those who were left out before the message was sent to anyone.
func (s *Service) NewReport(sent Sent, leftOut wire.Outcome) *Report {
	leftOut.Misses, leftOut.Asked = slices.Clone(leftOut.Misses), sent.Asked
	return &Report{service: s, sent: sent, outcome: leftOut, copies: map[mcdata.UserID]int{}}
}

// Expect adds a recipient, who is about to be sent some copies. It returns the function that takes the
// result of each, or nil if the user is to be sent none. That function must not run before [Report.Start].
func (r *Report) Expect(user mcdata.UserID, copies int) func(error) {
	users, miss := r.service.directory, wire.Miss{User: user}
	switch withheld := users.Withheld(r.sent.Content, user); {
	case withheld != "":
		miss.NotAllowed, miss.Reason = true, withheld
	case r.sent.Removed[user]:
		miss.NotAllowed, miss.Reason = true, "removed from the group that this was written for"
	case copies == 0:
		miss.Reason = users.WhyUnreachable(user)
	case r.sent.Skips != nil && r.sent.Skips(user):
		miss.Reason = "waits behind an earlier message"
	default:
		r.order, r.copies[user] = append(r.order, user), copies
		return func(err error) { r.takeResult(user, err) }
	}
	r.outcome.Misses = append(r.outcome.Misses, miss)
	return nil
}

// Await holds the report for the users whom a partner is yet to name, and comes before [Report.Start]. The
// function that it returns is for when the query is settled. That passes the new recipients, if any, to send.
func (r *Report) Await(query Query, send func([]mcdata.UserID)) func() {
	r.awaited = append(r.awaited, query)
	return func() {
		r.awaited = slices.DeleteFunc(r.awaited, func(other Query) bool { return other == query })
		users := r.admit(query)
		if len(users) > 0 {
			send(users)
		}
		isDue, hasNews := !r.reported && r.isComplete(), r.reported && len(r.outcome.Misses) > 0
		if r.timer != nil && (isDue || hasNews) {
			r.send()
		}
	}
}

// admit returns those of a partner's users who are new, as far as the participant limit allows.
func (r *Report) admit(query Query) []mcdata.UserID {
	miss, failed := query.Failure()
	if failed && !r.reported {
		r.outcome.Misses = append(r.outcome.Misses, miss)
	}
	query.AddLeftOut(&r.outcome)
	users := slices.DeleteFunc(slices.Clone(query.Users()), func(user mcdata.UserID) bool {
		return user == r.sent.Origin.User || slices.Contains(r.order, user)
	})
	room := min(max(r.service.config.AdHoc.MaxParticipants-len(r.order), 0), len(users))
	for _, user := range users[room:] {
		r.outcome.Misses = append(r.outcome.Misses, wire.Miss{User: user, Reason: "the group is at its participant limit"})
	}
	return users[:room]
}

func (r *Report) isComplete() bool { return len(r.copies) == 0 && len(r.awaited) == 0 }

// Start sends the report once every outcome is known, or when the recipients have had their time.
func (r *Report) Start() {
	if r.isComplete() {
		r.send()
		return
	}
	patience := r.service.config.AdHoc.ReportAfter.Duration + time.Duration(r.sent.Size)*time.Second/slowLink
	r.timer = r.service.lock.After(patience, r.sendOverdue)
}

func (r *Report) takeResult(user mcdata.UserID, err error) {
	switch left := r.copies[user]; {
	case left == 0: // another device has it already
		return
	case err == nil:
		r.outcome.Reached = append(r.outcome.Reached, user)
	case left > 1:
		r.copies[user]--
		return
	default:
		r.outcome.Misses = append(r.outcome.Misses, wire.Miss{User: user, Refused: signalling.IsFinal(err), Reason: err.Error()})
	}
	delete(r.copies, user)
	if err == nil && r.sent.IsFile {
		r.promise(user)
	} else {
		r.Settle(user)
	}
	if r.reported || r.isComplete() {
		r.send()
	}
}

// Retract takes back that a user was reached: they accepted a file, and did not get it.
func (r *Report) Retract(user mcdata.UserID, cause error) {
	r.Settle(user)
	r.outcome.Reached = slices.DeleteFunc(r.outcome.Reached, func(reached mcdata.UserID) bool { return reached == user })
	r.outcome.Misses = append(r.outcome.Misses, wire.Miss{User: user, Reason: cause.Error()})
	if r.reported {
		r.send()
	}
}

// sendOverdue sends the first report although some outcomes are open. It does nothing if that has been sent.
func (r *Report) sendOverdue() {
	if r.reported {
		return
	}
	for _, user := range r.order {
		switch {
		case r.copies[user] == 0:
		case r.sent.Invited != nil && r.sent.Invited(user):
			r.outcome.Pending = append(r.outcome.Pending, user)
			r.promise(user)
		default:
			r.outcome.Misses = append(r.outcome.Misses, wire.Miss{User: user, Reason: wire.CauseNoAnswer.Error()})
		}
	}
	for _, query := range r.awaited {
		r.outcome.Misses = append(r.outcome.Misses, query.Late())
	}
	r.send()
}

func (r *Report) send() {
	if r.timer != nil {
		r.timer.Stop()
	}
	s, id, outcome := r.service, r.sent.Message, r.outcome
	outcome.Message, outcome.Late = &id, r.reported
	r.outcome, r.reported = wire.Outcome{}, true
	s.counters.Reported(outcome)

	var receipts []mcdata.Receipt
	for _, miss := range outcome.Misses {
		receipts = append(receipts, mcdata.Receipt{Message: id, From: miss.User, Status: mcdata.Undelivered, Time: time.Now(), Reason: miss.Reason})
	}
	s.ledger.AddReceipts(receipts...)
	if r.sent.Origin.Extended {
		r.tellSender(outcome)
	}
}

// tellSender makes no promise before that is on disk, and keeps the later reports behind it.
func (r *Report) tellSender(outcome wire.Outcome) {
	s, sender := r.service, r.sent.Origin.User
	body := wire.Body{Info: &wire.Info{CallingGroup: r.sent.Group}, Extension: &wire.Extension{Outcome: r.visible(outcome)}}
	n := s.newNotice(storedNotice{User: sender}, body)
	if r.hasPromised {
		s.store.AfterSync(func() { s.notify(sender, n, nil) })
	} else {
		s.notify(sender, n, nil)
	}
}

// Abandon returns what the report holds so far, for a message that is refused after all.
func (r *Report) Abandon() *wire.Outcome { return r.visible(r.outcome) }

// visible turns the recipients whom the sender may not see into counts.
func (r *Report) visible(outcome wire.Outcome) *wire.Outcome {
	if r.sent.Visible == "" {
		return &outcome
	}
	users, misses := len(outcome.Reached)+len(outcome.Pending), len(outcome.Misses)
	isHidden := func(user mcdata.UserID) bool { return user != r.sent.Visible }
	outcome.Reached = slices.DeleteFunc(outcome.Reached, isHidden)
	outcome.Pending = slices.DeleteFunc(outcome.Pending, isHidden)
	outcome.Offline = slices.DeleteFunc(outcome.Offline, isHidden)
	outcome.Misses = slices.DeleteFunc(outcome.Misses, func(miss wire.Miss) bool { return isHidden(miss.User) })
	outcome.HiddenMisses = misses - len(outcome.Misses)
	outcome.Hidden = users - len(outcome.Reached) - len(outcome.Pending) + outcome.HiddenMisses
	return &outcome
}
