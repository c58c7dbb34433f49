package client

import (
	"slices"
	"sync"

	"github.com/adhoc-mcx/muster/mcdata"
)

// maxEvents and maxEventBytes bound the events that wait for the program. Past either none
// is dropped: the client stops reading from the network, and senders hear so.
const (
	maxEvents     = 4096
	maxEventBytes = 64 << 20
)

// maxHeldBytes is how much may wait before the payloads of further messages are left to
// the journal. So large messages do not stop the reading, and an emergency still comes in.
const maxHeldBytes = 8 << 20

// maxOutboxEvents bounds the events that each hold the whole outbox. The latest supersede the others.
const maxOutboxEvents = 64

// queuedEvent is an event that waits for the program. Without an Event, it
// only keeps the place of one that is superseded, or has gone ahead.
type queuedEvent struct {
	Logged
	bytes           int
	withoutPayloads bool  // it is a message, whose payloads are to be read from the journal
	firstPassed     int64 // if it overtakes stored events, the Seq of the earliest
	copied          bool  // an early copy of it has gone ahead
}

func (e queuedEvent) placeholder() queuedEvent { return queuedEvent{bytes: e.bytes} }

// bytesOf estimates the memory that an event holds, if that can be much.
func bytesOf(event Event) (bytes int) {
	const bytesPerParticipant = 128
	var m mcdata.Message
	switch e := event.(type) {
	case MessageReceived:
		m = e.Message
	case MessageSent:
		m = e.Sent.Message
	case ParticipantsChanged:
		return len(e.Participants) * bytesPerParticipant
	}
	for _, payload := range m.Payloads {
		bytes += len(payload.Data)
	}
	return bytes
}

// eventQueue hands events to the application in order, but for emergencies when it
// is far behind. Adding never blocks, as the application's own calls add some from inside
// its handler. The bound holds where traffic comes in; see [eventQueue.awaitRoom].
type eventQueue struct {
	deliver func(queuedEvent)
	// sendAhead is [extractEmergencies] or [copyEmergencies].
	sendAhead func(waiting []queuedEvent) []queuedEvent

	mu        sync.Mutex
	changed   sync.Cond
	first     []queuedEvent // not even an emergency overtakes these
	waiting   []queuedEvent
	bytes     int           // of the waiting ones
	ahead     []queuedEvent // go before the waiting ones, among which each keeps its place
	urgent    bool          // an emergency may be among the waiting ones
	added     int
	delivered int
	running   bool
	unbounded bool
	closed    bool
	runner    sync.WaitGroup
}

func newEventQueue(deliver func(queuedEvent)) *eventQueue {
	q := &eventQueue{deliver: deliver, sendAhead: extractEmergencies}
	q.changed.L = &q.mu
	return q
}

func (q *eventQueue) change(do func()) {
	q.mu.Lock()
	defer q.mu.Unlock()
	do()
	q.changed.Broadcast()
}

// add takes an event of a kind that is not stored.
func (q *eventQueue) add(event Event) { q.addLogged(Logged{Event: event}) }

func (q *eventQueue) addLogged(logged Logged) {
	e := queuedEvent{Logged: logged, bytes: bytesOf(logged.Event)}
	q.change(func() {
		if q.closed {
			return
		}
		if received, ok := e.Event.(MessageReceived); ok && e.Seq != 0 && q.bytes+e.bytes > maxHeldBytes {
			received.Message.Payloads = nil
			e.Event, e.bytes, e.withoutPayloads = received, 0, true
		}
		q.waiting, q.added, q.bytes = append(q.waiting, e), q.added+1, q.bytes+e.bytes
		if _, ok := e.Event.(OutboxChanged); ok {
			q.supersede()
		}
		if _, emergency := isEmergency(e.Event); emergency {
			q.urgent = true
		}
	})
}

func (q *eventQueue) supersede() {
	count := 0
	for i, e := range slices.Backward(q.waiting) {
		if _, ok := e.Event.(OutboxChanged); ok {
			count++
			if count > maxOutboxEvents {
				q.waiting[i] = e.placeholder()
				return
			}
		}
	}
}

// start delivers the first events, and after them whatever has come so far. Once it is running, it only adds them.
func (q *eventQueue) start(events ...Event) {
	var first []queuedEvent
	for _, event := range events {
		first = append(first, queuedEvent{Logged: Logged{Event: event}})
	}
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
	for e, inTurn, ok := q.next(); ok; e, inTurn, ok = q.next() {
		if e.Event != nil {
			q.deliver(e)
		}
		if inTurn { // one that has gone ahead is counted at its place
			q.change(func() { q.delivered++ })
		}
	}
}

// next reports false once the queue is closed and empty.
func (q *eventQueue) next() (e queuedEvent, inTurn, ok bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.first) > 0 {
		return shift(&q.first), true, true
	}
	for len(q.waiting) == 0 {
		if q.closed {
			return queuedEvent{}, false, false
		}
		q.changed.Wait()
	}
	if q.urgent && len(q.waiting) > farBehind {
		q.ahead, q.urgent = append(q.ahead, q.sendAhead(q.waiting)...), false
	}
	if len(q.ahead) > 0 {
		return shift(&q.ahead), false, true
	}
	q.changed.Broadcast()
	q.bytes -= q.waiting[0].bytes
	return shift(&q.waiting), true, true
}

// shift removes the first event, and lets go of its memory.
func shift(events *[]queuedEvent) queuedEvent {
	e := (*events)[0]
	(*events)[0], *events = queuedEvent{}, (*events)[1:]
	return e
}

// isFull is called with the lock held.
func (q *eventQueue) isFull() bool { return len(q.waiting) >= maxEvents || q.bytes >= maxEventBytes }

// awaitRoom holds back a reader of the network while the application is behind.
func (q *eventQueue) awaitRoom() {
	q.mu.Lock()
	defer q.mu.Unlock()
	for q.running && !q.unbounded && q.isFull() {
		q.changed.Wait()
	}
}

func (q *eventQueue) full() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.isFull()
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
