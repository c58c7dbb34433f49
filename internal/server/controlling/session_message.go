package controlling

import (
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/delivery"
	"github.com/adhoc-mcx/muster/internal/server/ledger"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

// relay passes a participant's message to the others. A leg that is still connecting
// holds it. accepted answers the sender.
func (s *session) relay(origin signalling.Device, sent wire.Message, records *ledger.Snapshot, accepted func()) *wire.Refusal {
	if s.Lock.Closing() {
		return wire.ShuttingDown()
	}
	m, refusal := s.table.intake.check(origin, sent, s.terms, records)
	if refusal != nil {
		return refusal
	}
	recipients, refusal := s.recipients(origin.User)
	if refusal != nil {
		return refusal
	}
	if len(sent.Only) > 0 {
		slices.Sort(sent.Only)
		recipients = slices.DeleteFunc(recipients, func(user mcdata.UserID) bool {
			_, wanted := slices.BinarySearch(sent.Only, user)
			return !wanted
		})
	}
	if refusal := s.table.intake.accept(m, recipients, s.seesAll()); refusal != nil {
		return refusal
	}
	s.Directory.NotePriority(origin.User, sent.Priority, sent.Again)
	s.relayed = true
	if s.oneShot { // its sender hangs up on the answer, and after that nobody more can be invited
		s.search.Then(func() { s.table.intake.confirm(m, accepted) })
	} else {
		s.table.intake.confirm(m, accepted)
	}
	s.fanOut(m, sent.MessageOptions, recipients)
	return nil
}

// recipients returns who gets what a participant sends now.
func (s *session) recipients(sender mcdata.UserID) ([]mcdata.UserID, *wire.Refusal) {
	users, err := s.rules.Send(time.Now(), sender)
	if err != nil {
		return nil, refusalOf(err, wire.Forbidden(mcdata.WarnMayNotTransmit, "only the initiator sends in a broadcast group"))
	}
	return users, nil
}

// seesAll returns the one user who may see the participants, if they are hidden, and else "".
func (s *session) seesAll() mcdata.UserID {
	if s.hidden {
		return s.initiator
	}
	return ""
}

// visibleTo returns the one recipient whom a sender may see, or "" if they may see all.
func (s *session) visibleTo(sender mcdata.UserID) mcdata.UserID {
	if sender == s.initiator {
		return ""
	}
	return s.seesAll()
}

func (s *session) newReport(m *message) *delivery.Report {
	sent := m.sent()
	sent.Visible = s.visibleTo(m.origin.User)
	if !s.oneShot {
		sent.Invited = func(user mcdata.UserID) bool {
			return s.rules.Present(user) && !s.rules.Joined(user) && s.heldPlaces[user] == nil
		}
	}
	return s.Delivery.NewReport(sent, s.absent())
}

// absent returns those who should get a message, and are not in the session to be sent it.
func (s *session) absent() (outcome wire.Outcome) {
	if s.oneShot { // its sender has heard nothing yet of who was left out
		outcome = s.leftOut
	}
	outcome.Misses = slices.Concat(outcome.Misses, s.search.Failures())
	for _, p := range s.rules.Participants() {
		switch {
		case s.rules.Present(p.User):
		case s.oneShot, p.State == mcdata.Unreached && wire.CauseOf(p.Reason) == wire.CauseLost: // the sender counts on them
			outcome.Misses = append(outcome.Misses, wire.Miss{User: p.User, Reason: p.Reason})
		case p.State == mcdata.Unreached || p.State == mcdata.Unacknowledged:
			outcome.Offline = append(outcome.Offline, p.User)
		}
	}
	return outcome
}

// fanOut puts a message into each recipient's backlog, and starts its report.
func (s *session) fanOut(m *message, options wire.MessageOptions, recipients []mcdata.UserID) {
	report, isRetry := s.newReport(m), len(options.Only) > 0
	variantFor := encodeVariants(m, func(body wire.Body) wire.Encoded {
		if m.priority > s.priority || m.alias != "" || m.alert {
			body.Extension = &wire.Extension{Priority: m.priority, Alias: m.alias, Alert: m.alert, Content: m.declared}
		}
		return body.Encode()
	})
	post := func(user mcdata.UserID) {
		// A user need not be skipped if the earlier message that they lack waits here, ahead of this one.
		if m.skip[user] && options.After != nil && s.backlog.Holds(user, *options.After) {
			delete(m.skip, user)
		}
		done := report.Expect(user, 1)
		if done != nil {
			s.backlog.Post(user, &delivery.Entry{ID: m.id(), Retry: isRetry, Body: variantFor(user), Urgent: m.isUrgent(), Done: done})
		}
	}
	for _, user := range recipients {
		post(user)
	}
	for _, query := range s.search.Unsettled() {
		query.WhenSettled(report.Await(query, func(guests []mcdata.UserID) {
			s.table.intake.addRecipients(m, guests)
			for _, guest := range guests {
				if !isRetry && s.rules.Present(guest) {
					post(guest)
				}
			}
		}))
	}
	report.Start()

	// The sender's other devices get it too, so that each shows the whole conversation.
	sender := m.origin.User
	for _, l := range s.legs[sender] {
		if l.device.ID() != m.origin.ID() {
			l.Send(variantFor(sender), m.isUrgent(), ignoreResult)
		}
	}
}

func ignoreResult(error) {}
