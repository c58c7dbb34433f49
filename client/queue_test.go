package client

import (
	"reflect"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/adhoc-mcx/muster/mcdata"
)

func TestHandlerMayAddEventsToAFullQueue(t *testing.T) {
	var q *eventQueue
	delivered := 0
	q = newEventQueue(func(queuedEvent) {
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

func TestEmergencyOvertakesOnlyALongQueueAndBringsItsGroup(t *testing.T) {
	online, joined, other := ConnectionChanged{State: Online}, Joined{Group{ID: "crew"}}, Joined{Group{ID: "other"}}
	help := MessageReceived{mcdata.Message{Group: "crew", Priority: mcdata.Emergency}}
	raised, cancelled, released := AlertChanged{Active: true}, AlertChanged{}, Released{Group: "crew"}
	late := []Event{other, joined, help, raised, cancelled, released}
	few, many := []Event{Warning{}}, slices.Repeat([]Event{Warning{}}, maxEvents)
	for _, c := range []struct{ early, want []Event }{
		{few, slices.Concat([]Event{online}, few, late)},
		{many, slices.Concat([]Event{online, joined, help, raised, cancelled}, many, []Event{other, released})},
	} {
		var got []Event
		q := newEventQueue(func(e queuedEvent) { got = append(got, e.Event) })
		for _, event := range slices.Concat(c.early, late) {
			q.add(event)
		}
		q.start(online)
		q.flush()
		if !reflect.DeepEqual(got, c.want) {
			t.Errorf("behind %d events, the first of %d are %v", len(c.early), len(got), got[:min(len(got), 8)])
		}
		q.close()
	}
}

func TestSlowHandlerHoldsBackTheNetwork(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		proceed := make(chan struct{})
		q := newEventQueue(func(queuedEvent) { <-proceed })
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

func TestQueueIsBoundedInBytes(t *testing.T) {
	const size = 5_000_000
	large := MessageReceived{mcdata.Message{Payloads: []mcdata.Payload{{Data: make([]byte, size)}}}}
	held := func(q *eventQueue) (bytes int) {
		for _, e := range q.waiting {
			bytes += bytesOf(e.Event)
		}
		return bytes
	}

	stored := newEventQueue(func(queuedEvent) {})
	for seq := range int64(75) {
		stored.addLogged(Logged{Event: large, Seq: seq + 1})
	}
	if held(stored) > maxHeldBytes || stored.full() {
		t.Errorf("stored messages hold %d bytes, and full is %v", held(stored), stored.full())
	}

	unstored := newEventQueue(func(queuedEvent) {})
	for i := 0; i < 75 && !unstored.full(); i++ {
		unstored.add(large)
	}
	if held(unstored) > maxEventBytes+size {
		t.Errorf("messages that the journal lacks hold %d bytes", held(unstored))
	}
	unstored.close()
	if unstored.bytes != 0 {
		t.Errorf("an empty queue counts %d bytes", unstored.bytes)
	}
}
