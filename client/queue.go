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

// superseded keeps the place of an event that is not delivered.
type superseded struct{}

func (superseded) event() {}

// eventQueue hands events to the application in order. Adding never blocks, as
// the application's own calls add some from inside its handler. The bound holds
// where traffic comes in; see [eventQueue.awaitRoom].
type eventQueue struct {
	deliver func(Event) // may be nil

	mu        sync.Mutex
	changed   sync.Cond
	waiting   []Event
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
	})
}

func (q *eventQueue) supersede() {
	count := 0
	for i, event := range slices.Backward(q.waiting) {
		if _, ok := event.(OutboxChanged); ok {
			if count++; count > maxOutboxEvents {
				q.waiting[i] = superseded{}
				return
			}
		}
	}
}

// start delivers the first events, and after them whatever has come so far. Once it is running, it only adds them.
func (q *eventQueue) start(first ...Event) {
	q.change(func() {
		if q.added += len(first); q.running {
			q.waiting = append(q.waiting, first...)
			return
		}
		q.waiting, q.running = slices.Concat(first, q.waiting), true
		q.runner.Go(q.run)
	})
}

func (q *eventQueue) run() {
	for event := q.next(); event != nil; event = q.next() {
		if _, skip := event.(superseded); !skip && q.deliver != nil {
			q.deliver(event)
		}
		q.change(func() { q.delivered++ })
	}
}

// next returns nil once the queue is closed and empty.
func (q *eventQueue) next() Event {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.waiting) == 0 {
		if q.closed {
			return nil
		}
		q.changed.Wait()
	}
	event := q.waiting[0]
	q.waiting[0], q.waiting = nil, q.waiting[1:]
	q.changed.Broadcast()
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

// unbind lets the readers go on, so that a closing client can hear its answers.
func (q *eventQueue) unbind() { q.change(func() { q.unbounded = true }) }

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
