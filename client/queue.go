package client

import (
	"slices"
	"sync"
)

// maxEvents bounds the events that wait for OnEvent. Past it none is dropped:
// the client stops reading from the network, and senders hear so.
const maxEvents = 4096

// maxOutboxEvents bounds those of them that each hold the whole outbox. The latest supersede the others.
const maxOutboxEvents = 64

// placeholder keeps the place of an event that is superseded, or has gone ahead.
type placeholder struct{}

func (placeholder) event() {}

// eventQueue hands events to the application in order, but for emergencies when it
// is far behind; see [extractEmergencies]. Adding never blocks, as
// the application's own calls add some from inside its handler. The bound holds
// where traffic comes in; see [eventQueue.awaitRoom].
type eventQueue struct {
	deliver func(Event) // may be nil

	mu        sync.Mutex
	changed   sync.Cond
	first     []Event // not even an emergency overtakes these
	waiting   []Event
	ahead     []Event // go before the waiting ones, among which each has a placeholder
	urgent    bool    // an emergency may be among the waiting ones
	added     int
	delivered int
	running   bool
	unbounded bool
	closed    bool
	runner    sync.WaitGroup
}

func newEventQueue(deliver func(Event)) *eventQueue {
	q := &eventQueue{deliver: deliver}
	q.changed.L = &q.mu
	return q
}

func (q *eventQueue) change(do func()) {
	q.mu.Lock()
	defer q.mu.Unlock()
	do()
	q.changed.Broadcast()
}

func (q *eventQueue) add(event Event) {
	q.change(func() {
		if !q.closed {
			q.waiting, q.added = append(q.waiting, event), q.added+1
		}
		if _, ok := event.(OutboxChanged); ok {
			q.supersede()
		}
		if _, emergency := isEmergency(event); emergency {
			q.urgent = true
		}
	})
}

func (q *eventQueue) supersede() {
	count := 0
	for i, event := range slices.Backward(q.waiting) {
		if _, ok := event.(OutboxChanged); ok {
			count++
			if count > maxOutboxEvents {
				q.waiting[i] = placeholder{}
				return
			}
		}
	}
}

// start delivers the first events, and after them whatever has come so far. Once it is running, it only adds them.
func (q *eventQueue) start(first ...Event) {
	q.change(func() {
		q.added += len(first)
		if q.running {
			q.waiting = append(q.waiting, first...)
			return
		}
		q.first, q.running = first, true
		q.runner.Go(q.run)
	})
}

func (q *eventQueue) run() {
	for event, inTurn := q.next(); event != nil; event, inTurn = q.next() {
		if _, skip := event.(placeholder); !skip && q.deliver != nil {
			q.deliver(event)
		}
		if inTurn { // one that has gone ahead is counted at its placeholder
			q.change(func() { q.delivered++ })
		}
	}
}

// next returns nil once the queue is closed and empty.
func (q *eventQueue) next() (event Event, inTurn bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.first) > 0 {
		return shift(&q.first), true
	}
	for len(q.waiting) == 0 {
		if q.closed {
			return nil, false
		}
		q.changed.Wait()
	}
	if q.urgent && len(q.waiting) > farBehind {
		q.ahead, q.urgent = append(q.ahead, extractEmergencies(q.waiting)...), false
	}
	if len(q.ahead) > 0 {
		return shift(&q.ahead), false
	}
	q.changed.Broadcast()
	return shift(&q.waiting), true
}

// shift removes the first event, and lets go of its memory.
func shift(events *[]Event) Event {
	event := (*events)[0]
	(*events)[0], *events = nil, (*events)[1:]
	return event
}

// awaitRoom holds back a reader of the network while the application is behind.
func (q *eventQueue) awaitRoom() {
	q.mu.Lock()
	defer q.mu.Unlock()
	for q.running && !q.unbounded && len(q.waiting) >= maxEvents {
		q.changed.Wait()
	}
}

func (q *eventQueue) full() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(q.waiting) >= maxEvents
}

// removeBound lets the readers go on, so that a closing client can hear its answers.
func (q *eventQueue) removeBound() { q.change(func() { q.unbounded = true }) }

func (q *eventQueue) flush() {
	q.mu.Lock()
	defer q.mu.Unlock()
	for added := q.added; q.running && q.delivered < added; {
		q.changed.Wait()
	}
}

// close returns once every event is delivered, even if the queue never started.
func (q *eventQueue) close() {
	q.start()
	q.change(func() { q.closed = true })
	q.runner.Wait()
}
