package outbox

import (
	"slices"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/report"
	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// NoteRecipients implements [report.Outbox]. A retry goes to some recipients only, and adds to the list.
func (es *Entries) NoteRecipients(id mcdata.MessageID, outcome report.Outcome, firstAttempt bool) {
	e := es.get(id)
	answered := e.answeredSystems(outcome)
	// If this fails the message is not in the journal, and the user has been warned of that.
	_, _ = es.device.Journal.Update(id, func(stored *journal.Entry) {
		if firstAttempt && !e.Accepted {
			stored.Recipients = e.recipientsIn(outcome)
		} else {
			earlier := slices.DeleteFunc(stored.Recipients, func(user mcdata.UserID) bool { return answered[user] })
			stored.Recipients = device.Union(earlier, e.recipientsIn(outcome))
		}
		if stored.Message.File == nil { // a file is reported on before it is sent
			stored.Failure = ""
		}
	})
}

// NoteReport implements [report.Outbox].
func (es *Entries) NoteReport(r wire.Outcome) (found []mcdata.UserID) {
	queued := es.update(*r.Message, func(e *entry) bool {
		if r.Late && !e.Accepted { // it amends a report that this entry has not had
			return true
		}
		found = e.applyReport(r)
		return e.isOwed()
	})
	if queued {
		es.announce()
	}
	if r.Late && len(found) > 0 { // later messages may be waiting behind this one
		es.Wake()
	}
	return found
}

// NoteDelay implements [report.Outbox].
func (es *Entries) NoteDelay(id mcdata.MessageID) {
	es.update(id, func(e *entry) bool {
		e.Delayed = true
		return true
	})
}

// noteResult takes the result of an attempt that no report will follow, and
// reports whether the message stays in the outbox.
func (es *Entries) noteResult(id mcdata.MessageID, result error) (stays bool) {
	es.update(id, func(e *entry) bool {
		e.Delayed, e.Unmatched = true, foundNobodyYet(result)
		if e.Unmatched && !e.Accepted {
			e.Missing = likelyMatches(report.OutcomeIn(result))
		}
		stays = e.Unmatched || result != nil && !isFinal(result)
		return stays
	})
	return stays
}
