package controlling

import (
	"context"
	"time"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/interconnect"
	"github.com/adhoc-mcx/muster/mcdata"
)

// shutdownTimeout is how long participants get to take their last messages, or to hear that their group is released.
const shutdownTimeout = 2 * time.Second

// Restore brings back the alerts and sessions in the store, and applies the
// roster as it is now. The directory and the partners must be restored before.
func (f *Function) Restore() {
	f.alerts.restore()
	f.intake.removals.restore()
	f.sessions.restore()
	f.UserChanged(directory.Change{})
}

// Shutdown ends each transfer, and releases the groups that are not kept for the next start. The
// function that it returns waits a short while for the participants, and is called without the lock.
func (f *Function) Shutdown(keepGroups bool) (wait func()) {
	const reason = "the server is shutting down"
	f.receipts.batches.flush()
	var ending, delivering []*leg
	for _, s := range f.sessions.byID {
		if keepGroups && s.outlivesRestart() {
			delivering = append(delivering, s.suspend()...)
			continue
		}
		ending = append(ending, s.allLegs()...)
		s.rules.Stop(reason)
		s.apply()
	}
	for _, file := range f.files.byID {
		file.end(reason)
	}
	return func() {
		f.files.transfers.Wait()
		ctx, cancel := context.WithTimeout(f.Lock.Context(), shutdownTimeout)
		defer cancel()
		for _, l := range delivering {
			_ = l.stream.Flush(ctx) // each message's sender hears of a failure
		}
		for _, l := range ending {
			select {
			case <-l.ended:
			case <-ctx.Done():
			}
		}
	}
}

// storedCriteria is the live criteria of a session or an alert. The zero value is none.
type storedCriteria struct {
	Text   string          `json:"text"`
	Guests []mcdata.UserID `json:"guests,omitempty"` // whom the partners have named
}

func storeCriteria(c *criteria.Criteria, search *interconnect.Search) storedCriteria {
	return storedCriteria{Text: textOf(c), Guests: search.Members()}
}

// restoreCriteria returns nil if there are none, or if they name something that the server no longer has.
func (s *Setup) restoreCriteria(id mcdata.GroupID, by mcdata.UserID, stored storedCriteria) (*criteria.Criteria, *interconnect.Search) {
	if stored.Text == "" {
		return nil, nil
	}
	// Whoever gave them has had their rights checked.
	compiled, refusal := s.Directory.Compile(directory.Caller{User: by, Rights: roster.Directory}, stored.Text)
	if refusal != nil {
		s.Lock.Log().Warn("criteria can no longer be applied, so their group or alert goes on with those whom it has",
			"group", id, "criteria", stored.Text, "cause", refusal.Text)
		return nil, nil
	}
	return compiled, s.Partners.Resume(id, by, compiled, stored.Guests)
}

// storedLocation is the position that goes with an invitation or an alert.
type storedLocation struct {
	mcdata.Location
	Emergency bool `json:"emergency,omitempty"`
}

func storeLocation(report *wire.LocationReport) *storedLocation {
	if report == nil {
		return nil
	}
	return &storedLocation{Location: report.Location, Emergency: report.Emergency}
}

func (l *storedLocation) report() *wire.LocationReport {
	if l == nil {
		return nil
	}
	return &wire.LocationReport{Location: l.Location, Emergency: l.Emergency}
}
