package report_test

import (
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/outbox"
	"github.com/adhoc-mcx/muster/client/internal/report"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestSenderIsWarnedWhenNoReportComes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var warnings []string
		d, err := device.Open(device.Config{OnWarning: func(text string) { warnings = append(warnings, text) }})
		if err != nil {
			t.Fatal(err)
		}
		defer d.Journal.Close()
		tracker := report.NewTracker(d, outbox.NewEntries(d, nil))
		accept := func() *report.Attempt {
			attempt := tracker.Track(mcdata.Message{ID: mcdata.NewMessageID()}, nil, nil)
			attempt.SetDeadline(time.Now().Add(6500 * time.Millisecond))
			tracker.ExpectReport(attempt)
			return attempt
		}
		reported, forgotten := accept(), accept()
		tracker.TakeReport(wire.Outcome{Message: &reported.ID})
		if _, err := forgotten.Outcome(t.Context()); !errors.Is(err, fault.ErrUnreachable) {
			t.Errorf("the outcome's error is %v", err)
		}
		<-time.After(time.Minute)
		d.Tasks.Stop()
		if len(warnings) != 1 || !strings.Contains(warnings[0], forgotten.ID.String()) {
			t.Errorf("got %q, want one warning of %s", warnings, forgotten.ID)
		}
	})
}
