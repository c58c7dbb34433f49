package server

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/mcdata"
)

// unplugged returns a server without sockets, and a sender who has gone offline:
// what the server would tell them is held, where a test sees when it comes.
func unplugged(t *testing.T, change func(*Config)) (*Server, *account) {
	t.Helper()
	users, err := roster.Parse("roster", "id\nann\nbob\neve\n", "example.org")
	if err != nil {
		t.Fatal(err)
	}
	setup := Setup{Config: DefaultConfig(), Roster: users}
	setup.Config.AdHoc.PreconfiguredGroups = []mcdata.GroupID{"sip:keys@example.org"}
	change(&setup.Config)
	s, err := newServer(setup)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		s.tasks.Stop()
		s.ledger.Close()
	})
	return s, s.directory.lookUp("ann")
}

func heldAfter(s *Server, a *account, d time.Duration) (held []wire.Body) {
	<-time.After(d)
	synctest.Wait()
	s.locked(func() { held = a.held })
	return held
}

func TestSenderLearnsOfASilentRecipientWithinTwoSeconds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, ann := unplugged(t, func(*Config) {})
		s.locked(func() {
			m := &message{origin: &device{account: ann, hello: &wire.Hello{}}, payload: make([]byte, s.config.AdHoc.MaxSignallingPayload)}
			transfer := s.newTransfer(m, wire.Outcome{})
			transfer.expect(s.directory.lookUp("bob"), 1)
			transfer.start()
		})
		if held := heldAfter(s, ann, time.Second); len(held) != 0 {
			t.Fatalf("after a second there is a report already: %+v", held)
		}
		held, want := heldAfter(s, ann, 600*time.Millisecond), []wire.Miss{{User: "sip:bob@example.org", Reason: "no answer"}}
		if len(held) != 1 || !slices.Equal(held[0].Extension.Outcome.Misses, want) {
			t.Errorf("after 1.6 s: %+v", held)
		}
	})
}

func TestTDC1AggregatesReceiptsOnlyIfConfigured(t *testing.T) {
	for tdc1, want := range map[time.Duration][]string{0: {"[1 1]", "[1 1]"}, 5 * time.Second: {"[]", "[2]"}} {
		synctest.Test(t, func(t *testing.T) {
			s, ann := unplugged(t, func(c *Config) { c.Receipts.Aggregate.Duration = tdc1 })
			s.locked(func() {
				m := &message{origin: &device{account: ann}, signalling: wire.Signalling{Message: mcdata.NewMessageID()}}
				recipients := []mcdata.UserID{"sip:bob@example.org", "sip:eve@example.org"}
				s.accept(m, "", recipients, "")
				receipt := wire.Notification{Disposition: wire.Delivered, Message: m.signalling.Message}.Encode()
				for _, user := range recipients {
					s.takeReceipts(s.directory.find(user), wire.Body{Signalling: [][]byte{receipt}})
				}
			})
			for i, wait := range []time.Duration{5*time.Second - 1, 1} {
				var sizes []int
				for _, body := range heldAfter(s, ann, wait) {
					sizes = append(sizes, len(body.Signalling))
				}
				if got := fmt.Sprint(sizes); got != want[i] {
					t.Errorf("TDC1 %s, look %d: receipts in each request are %s, want %s", tdc1, i+1, got, want[i])
				}
			}
		})
	}
}
