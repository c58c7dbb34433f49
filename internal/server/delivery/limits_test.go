//go:build linux && !race

package delivery

import (
	"errors"
	"net"
	"slices"
	"testing"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/internal/testkit/captest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestLimitOfAMailboxLetsEmergenciesPass(t *testing.T) {
	captest.Run(t, func() {
		s, stalled := unplugged(t), signalling.Device{User: ann, Link: idleLink(t)}
		result := make(chan error, 1)
		s.lock.Do(func() {
			box := s.mailbox(stalled, false)
			box.unanswered = window
			for range maxWaiting + 1 {
				s.Post(stalled, Message{Done: func(err error) { result <- err }})
			}
			s.Post(stalled, Message{Urgent: true})
			if len(box.waiting) != maxWaiting+1 || !box.waiting[0].Urgent {
				t.Errorf("%d wait, and the first is %+v", len(box.waiting), box.waiting[0])
			}
		})
		if err := <-result; !errors.Is(err, errMailboxFull) {
			t.Errorf("the routine one past the limit: %v", err)
		}
	})
}

func idleLink(t *testing.T) signalling.Link {
	peer := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { peer.Close() })
	flow := must(sipua.Dial(t.Context(), sipua.DialConfig{Addr: peer.Addr().String(), Transport: mcdata.TCP}))
	t.Cleanup(flow.Close)
	return signalling.LinkOver(flow)
}

func TestLimitOfHeldReceiptsKeepsTheNewest(t *testing.T) {
	captest.Run(t, func() {
		const size = 16 << 10
		s := unplugged(t)
		var newest []byte
		s.lock.Do(func() {
			for range captest.FloodSize / size {
				newest = make([]byte, size)
				s.Notify(ann, wire.Body{Signalling: [][]byte{newest}})
			}
			if held := s.held[ann]; len(held) != maxHeld || &held[maxHeld-1].body.Signalling[0][0] != &newest[0] {
				t.Errorf("%d are held, or the newest is not the last", len(held))
			}
		})
	})
}

func TestLimitOfHeldMessagesDropsTheOldestRoutineOne(t *testing.T) {
	captest.Run(t, func() {
		var backlog Backlog
		var dropped []int
		for n := range maxBacklog + 2 {
			backlog.Post(ann, &Entry{Urgent: n == 0, Done: func(err error) {
				if errors.Is(err, errBacklogFull) {
					dropped = append(dropped, n)
				}
			}})
		}
		if held := len(backlog.users[ann].entries); held != maxBacklog || !slices.Equal(dropped, []int{1, 2}) {
			t.Errorf("%d are held, and the senders of %v were told", held, dropped)
		}
	})
}
