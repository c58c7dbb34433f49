//go:build linux && !race

package server

import (
	"errors"
	"net"
	"slices"
	"testing"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/testkit/captest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestLimitOfAMailboxLetsEmergenciesPass(t *testing.T) {
	captest.Run(t, func() {
		s, ann := unplugged(t, func(*Config) {})
		stalled := &device{account: ann, flow: idleFlow(t), mailbox: mailbox{unanswered: window}}
		fate := make(chan error, 1)
		s.locked(func() {
			for range maxWaiting + 1 {
				s.post(stalled, letter{done: func(err error) { fate <- err }})
			}
			s.post(stalled, letter{urgent: true})
			if waiting := stalled.mailbox.waiting; len(waiting) != maxWaiting+1 || !waiting[0].urgent {
				t.Errorf("%d wait, and the first is %+v", len(waiting), waiting[0])
			}
		})
		if err := <-fate; !errors.Is(err, errMailboxFull) {
			t.Errorf("the routine one past the limit: %v", err)
		}
	})
}

func idleFlow(t *testing.T) *sipua.Flow {
	peer, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { peer.Close() })
	flow, err := sipua.Dial(t.Context(), sipua.DialConfig{Addr: peer.Addr().String(), Transport: mcdata.TCP})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(flow.Close)
	return flow
}

func TestLimitOfHeldReceiptsKeepsTheNewest(t *testing.T) {
	captest.Run(t, func() {
		const size = 16 << 10
		s, ann := unplugged(t, func(*Config) {})
		var newest []byte
		s.locked(func() {
			for range captest.FloodSize / size {
				newest = make([]byte, size)
				s.notify(ann, wire.Body{Signalling: [][]byte{newest}}, nil)
			}
			if len(ann.held) != maxHeld || &ann.held[maxHeld-1].Signalling[0][0] != &newest[0] {
				t.Errorf("%d are held, or the newest is not the last", len(ann.held))
			}
		})
	})
}

func TestLimitOfHeldMessagesDropsTheOldestRoutineOne(t *testing.T) {
	captest.Run(t, func() {
		const ann mcdata.UserID = "sip:ann@example.org"
		ss := &session{backlogs: map[mcdata.UserID]*backlog{}}
		var dropped []int
		for n := range maxBacklog + 2 {
			ss.post(ann, &parcel{message: &message{}, urgent: n == 0, done: func(err error) {
				if errors.Is(err, errBacklogFull) {
					dropped = append(dropped, n)
				}
			}})
		}
		if held := len(ss.backlogs[ann].parcels); held != maxBacklog || !slices.Equal(dropped, []int{1, 2}) {
			t.Errorf("%d are held, and the senders of %v were told", held, dropped)
		}
	})
}
