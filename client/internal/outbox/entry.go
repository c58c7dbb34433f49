package outbox

import (
	"maps"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/keys"
	"github.com/adhoc-mcx/muster/client/internal/report"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Queued is a message in the outbox. The package client describes the fields.
type Queued struct {
	Message   mcdata.MessageID `json:"message"`
	Expires   time.Time        `json:"expires"`
	Accepted  bool             `json:"accepted"`
	Missing   []mcdata.UserID  `json:"missing"`
	Returning []string         `json:"returning"`
}

// isOwed reports whether anyone may still lack the message.
func (q Queued) isOwed() bool { return !q.Accepted || len(q.Missing)+len(q.Returning) > 0 }

// entry is what the journal keeps of a queued message, beside the message itself.
type entry struct {
	Queued
	Written     time.Time       `json:"written"`
	Emergency   bool            `json:"emergency"`
	To          []mcdata.UserID `json:"to"` // for a group, its members, whom it goes to once the group has ended
	Where       string          `json:"where"`
	Group       mcdata.GroupID  `json:"group"`
	Clear       bool            `json:"clear"`
	Alert       bool            `json:"alert"`
	ReceiptFrom []mcdata.UserID `json:"receipt_from"`
	// Protection is that of Group when the message was written. It is nil for an entry of the first release.
	Protection *keys.Protection `json:"protection,omitempty"`
	// Unmatched marks criteria that nobody online matches. The message holds later ones back only for Missing.
	Unmatched bool `json:"parked"`
	// Delayed marks a first attempt that ended without a report. The sender will not see a result that
	// lists the offline matches, so the message waits for them too.
	Delayed bool `json:"delayed"`

	// unstored is the message, if the journal could not take it or its entry. The entry then lives in this process alone.
	unstored *mcdata.Message
}

// sendingOrder puts emergencies first, and then the oldest.
func sendingOrder(a, b *entry) int {
	switch {
	case a.Emergency == b.Emergency:
		return a.Written.Compare(b.Written)
	case a.Emergency:
		return -1
	default:
		return 1
	}
}

// applyReport updates whom the message is still owed to, and returns those who lacked it and now have it.
func (e *entry) applyReport(r wire.Outcome) (found []mcdata.UserID) {
	missing := map[mcdata.UserID]bool{}
	if e.Accepted {
		for _, user := range e.Missing {
			missing[user] = true
		}
	}
	if !r.Late {
		e.addPicked(missing, report.OutcomeOf(&r))
	}
	for _, user := range r.Reached {
		if e.Accepted && missing[user] {
			found = append(found, user)
		}
		delete(missing, user)
	}
	for _, miss := range r.Misses {
		// A session asks its partners again by itself, and invites whom they name.
		sessionAsksAgain := miss.User.IsStandIn() && e.Where == ""
		if miss.NotAllowed || miss.Refused || sessionAsksAgain {
			delete(missing, miss.User)
		}
	}
	e.Accepted, e.Missing = true, slices.Sorted(maps.Keys(missing))
	return found
}

// addPicked adds whom the server has picked: at the first attempt, or in a system that was asked again.
func (e *entry) addPicked(missing map[mcdata.UserID]bool, outcome report.Outcome) {
	for _, user := range e.recipientsIn(outcome) {
		if !e.Accepted || e.awaitsSystem(user.Domain()) {
			missing[user] = true
		}
	}
	for standIn := range e.answeredSystems(outcome) {
		delete(missing, standIn)
	}
	if e.Where != "" {
		e.Returning = slices.Compact(slices.Sorted(slices.Values(slices.Concat(e.Returning, outcome.Returning))))
	}
}

// recipientsIn returns whom the message is for: those who were tried, and those of the untried whom it must wait for.
func (e *entry) recipientsIn(outcome report.Outcome) []mcdata.UserID {
	untried := slices.Concat(outcome.Offline, outcome.Stale)
	switch {
	case e.Where != "" && e.Delayed && !e.Accepted:
		// It waits for all of them. The outage that delayed the sender may be keeping them away too.
	case e.Where != "":
		// It waits for those whom it has waited for before, and those who may be away only because their server was.
		untried = slices.DeleteFunc(untried, func(user mcdata.UserID) bool {
			return !slices.Contains(e.Missing, user) && !e.awaitsSystem(user.Domain()) && !slices.Contains(outcome.Returning, user.Domain())
		})
	case e.Group != "" && !e.Accepted:
		// It waits for all of them, as they were in the group when it was written.
	default:
		untried = nil
	}
	return append(outcome.Recipients(), untried...)
}

// dueUsers returns the missing users to try now. It leaves out those who are blocked by an
// earlier message, and those whose whole system is yet to answer.
func (e *entry) dueUsers(blocked []mcdata.UserID) []mcdata.UserID {
	if !e.Accepted {
		return nil
	}
	systems := slices.DeleteFunc(slices.Concat(blocked, e.Missing), func(user mcdata.UserID) bool { return !user.IsStandIn() })
	return slices.DeleteFunc(slices.Clone(e.Missing), func(user mcdata.UserID) bool {
		return slices.Contains(blocked, user) || slices.Contains(systems, standInFor(user))
	})
}
