package media

import (
	"context"
	"maps"
	"slices"
)

// outcomes tracks each message from Send until its callback has returned.
type outcomes struct {
	pending          map[string]*outgoing
	size             queueSize
	completed        []*outgoing // those whose callback is due
	callbacksRunning bool        // a goroutine is calling them
	abandoned        bool        // a message failed because the session ended
}

func (o *outcomes) expect(m *outgoing) {
	if o.pending == nil {
		o.pending = make(map[string]*outgoing)
	}
	o.pending[m.id] = m
	o.size.add(len(m.Body))
}

// Flush waits until the callbacks of all messages queued so far have returned,
// so do not call it from one. It fails if ctx ends first, or if the session ended
// with messages unanswered. A refusal is told to the message's callback alone.
func (s *Session) Flush(ctx context.Context) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	unfinished := slices.Collect(maps.Values(s.outcomes.pending))
	s.waitUntil(ctx, func() bool {
		for len(unfinished) > 0 && unfinished[0].callbackDone {
			unfinished = unfinished[1:]
		}
		return len(unfinished) == 0 || s.outcomes.abandoned
	})
	switch {
	case s.outcomes.abandoned:
		return s.err
	case len(unfinished) > 0:
		return context.Cause(ctx)
	default:
		return nil
	}
}

// complete records the outcome of a message that has left the outbox, and schedules its
// callback. The caller holds s.mu.
func (s *Session) complete(m *outgoing, err error) {
	m.err, m.completed = err, true
	s.outcomes.completed = append(s.outcomes.completed, m)
	if !s.outcomes.callbacksRunning {
		s.outcomes.callbacksRunning = true
		s.endpoint.spawn(s.runCallbacks)
	}
}

// abandon fails m because the session has ended. The caller holds s.mu.
func (s *Session) abandon(m *outgoing) {
	s.outcomes.abandoned = true
	s.complete(m, s.err)
}

func (s *Session) abandonSends() {
	for _, m := range s.outbox.withdrawAll() {
		s.abandon(m)
	}
	s.restartResponseTimer()
}

func (s *Session) runCallbacks() {
	s.mu.Lock()
	for len(s.outcomes.completed) > 0 {
		m := shift(&s.outcomes.completed)
		s.outcomes.size.remove(len(m.Body)) // first, so that done can refill the queue
		s.mu.Unlock()
		if m.done != nil {
			m.done(m.err)
		}
		s.mu.Lock()
		m.callbackDone = true
		delete(s.outcomes.pending, m.id)
		s.changed.Broadcast()
	}
	s.outcomes.callbacksRunning = false
	s.mu.Unlock()
}
