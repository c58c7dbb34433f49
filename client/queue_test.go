package client

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
)

func TestHandlerMayAddEventsToAFullQueue(t *testing.T) {
	var q *eventQueue
	delivered := 0
	q = newEventQueue(func(Event) {
		if delivered++; delivered == 1 {
			for range 2 * maxEvents {
				q.add(Warning{})
			}
		}
	})
	q.start(ConnectionChanged{})
	q.flush()
	q.close()
	if want := 1 + 2*maxEvents; delivered != want {
		t.Errorf("delivered %d events, want %d", delivered, want)
	}
}

func TestSlowHandlerHoldsBackTheNetwork(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		proceed := make(chan struct{})
		q := newEventQueue(func(Event) { <-proceed })
		q.start(ConnectionChanged{})
		var read atomic.Int64
		go func() {
			for range 2 * maxEvents {
				q.awaitRoom()
				q.add(Warning{})
				read.Add(1)
			}
		}()
		synctest.Wait()
		if read.Load() != maxEvents {
			t.Errorf("read %d while the handler was stuck, want %d", read.Load(), maxEvents)
		}
		close(proceed)
		synctest.Wait()
		if read.Load() != 2*maxEvents {
			t.Errorf("read %d in the end, want %d", read.Load(), 2*maxEvents)
		}
		q.close()
	})
}
