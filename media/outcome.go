package media

import (
	"context"
	"maps"
	"slices"
)

// outcomes tracks each message from Send until its callback has returned.
type outcomes struct {
	pending   map[string]*outgoing
	load      load
	settled   []*outgoing // those whose callback is due
	telling   bool        // a goroutine is calling them
	abandoned bool        // the end of the session cost a message
}

func (o *outcomes) expect(m *outgoing) {
	if o.pending == nil {
		o.pending = make(map[string]*outgoing)
	}
	o.pending[m.id] = m
	o.load.add(len(m.Body))
}

// Flush waits until the callbacks of all messages queued so far have returned,
// so do not call it from one. It fails if ctx ends first, or if the session ended
// with messages unanswered. A refusal is told to the message's callback alone.
func (s *Session) Flush(ctx context.Context) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	untold := slices.Collect(maps.Values(s.outcomes.pending))
	s.waitUntil(ctx, func() bool {
		for len(untold) > 0 && untold[0].told {
			untold = untold[1:]
		}
		return len(untold) == 0 || s.outcomes.abandoned
	})
	switch {
	case s.outcomes.abandoned:
		return s.err
	case len(untold) > 0:
		return context.Cause(ctx)
	default:
		return nil
	}
}

// settle fixes the outcome of a message that is not in the outbox. The caller holds s.mu.
func (s *Session) settle(m *outgoing, err error) {
	m.err, m.settled = err, true
	s.outcomes.settled = append(s.outcomes.settled, m)
	if !s.outcomes.telling {
		s.outcomes.telling = true
		s.endpoint.spawn(s.tellOutcomes)
	}
}

// abandon fails m because the session has ended. The caller holds s.mu.
func (s *Session) abandon(m *outgoing) {
	s.outcomes.abandoned = true
	s.settle(m, s.err)
}

func (s *Session) abandonSends() {
	for _, m := range s.outbox.withdrawAll() {
		s.abandon(m)
	}
	s.restartWatchdog()
}

func (s *Session) tellOutcomes() {
	s.mu.Lock()
	for len(s.outcomes.settled) > 0 {
		m := shift(&s.outcomes.settled)
		s.outcomes.load.remove(len(m.Body)) // first, so that done can refill the queue
		s.mu.Unlock()
		if m.done != nil {
			m.done(m.err)
		}
		s.mu.Lock()
		m.told = true
		delete(s.outcomes.pending, m.id)
		s.changed.Broadcast()
	}
	s.outcomes.telling = false
	s.mu.Unlock()
}
