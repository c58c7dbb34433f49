package delivery

import (
	"log/slog"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server/config"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/ledger"
	"github.com/adhoc-mcx/muster/internal/server/monitor"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/internal/server/statelock"
	"github.com/adhoc-mcx/muster/mcdata"
)

const ann, bob mcdata.UserID = "sip:ann@example.org", "sip:bob@example.org"

// nobodyOnline has no devices, so whatever a user would be told is held, where a test sees when it comes.
type nobodyOnline struct{}

func (nobodyOnline) Authorised(mcdata.UserID) []signalling.Device { return nil }
func (nobodyOnline) Reachable(mcdata.UserID) []signalling.Device  { return nil }
func (nobodyOnline) IsReachable(signalling.Device) bool           { return false }

func must[Value any](value Value, err error) Value {
	if err != nil {
		panic(err)
	}
	return value
}

// unplugged returns a service without sockets, with the default configuration.
func unplugged(t *testing.T) *Service {
	t.Helper()
	log, settings := slog.New(slog.DiscardHandler), config.Default()
	users := must(roster.Parse("roster", "id\nann\nbob\n", settings.Domain))
	lock, history := statelock.New(log), must(ledger.Open("", 0, log))
	t.Cleanup(func() {
		lock.Stop()
		history.Close()
	})
	return New(Setup{
		Config: settings, Lock: lock, Devices: nobodyOnline{}, Ledger: history, Counters: monitor.NewCounters(),
		Directory: must(directory.New(directory.Source{Config: settings, Roster: users})),
	})
}

func heldAfter(s *Service, user mcdata.UserID, d time.Duration) (held []wire.Body) {
	<-time.After(d)
	synctest.Wait()
	s.lock.Do(func() {
		for _, n := range s.held[user] {
			held = append(held, n.body)
		}
	})
	return held
}

func TestSenderLearnsOfASilentRecipientWithinTwoSeconds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := unplugged(t)
		s.lock.Do(func() {
			report := s.NewReport(Sent{Origin: signalling.Device{User: ann, Extended: true}, Size: s.config.AdHoc.MaxSignallingPayload}, wire.Outcome{})
			report.Expect(bob, 1)
			report.Start()
		})
		if held := heldAfter(s, ann, time.Second); len(held) != 0 {
			t.Fatalf("after a second there is a report already: %+v", held)
		}
		held, want := heldAfter(s, ann, 600*time.Millisecond), []wire.Miss{{User: bob, Reason: "no answer"}}
		if len(held) != 1 || !slices.Equal(held[0].Extension.Outcome.Misses, want) {
			t.Errorf("after 1.6 s: %+v", held)
		}
	})
}
