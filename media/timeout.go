package media

import (
	"fmt"
	"time"
)

// outboxChanged must be called after each change to the transactions in flight. formerOldest
// is the ID of the one that was oldest before the change. The caller holds s.mu.
//
// Only the oldest transaction is timed, from the moment that it became the oldest. A peer
// that works steadily through many queued chunks therefore does not time out.
func (s *Session) outboxChanged(formerOldest string) {
	if s.outbox.oldest() != formerOldest {
		s.restartResponseTimer()
		s.inboxRoom.Signal()
	}
	s.wakeWriter()
}

// restartResponseTimer gives the oldest transaction its full time. The caller holds s.mu.
func (s *Session) restartResponseTimer() {
	if s.responseTimer != nil {
		s.responseTimer.Stop()
	}
	if s.outbox.oldest() != "" {
		s.deadline = time.Now().Add(s.responseTimeout())
		s.responseTimer = time.AfterFunc(s.responseTimeout(), s.checkDeadline)
	}
}

// responseTimeout is how long the oldest transaction may take. The peer answers the
// last chunk of a file only when it has verified all of it. The caller holds s.mu.
func (s *Session) responseTimeout() time.Duration {
	if t := s.outbox.inFlight[0]; t.last && t.message.isFile {
		return s.endpoint.timeout + time.Duration(s.file.endOffset()/verifyRate)*time.Second
	}
	return s.endpoint.timeout
}

// checkDeadline runs when the response timer fires. It checks the deadline again, because a
// response may have arrived while it waited for the lock.
func (s *Session) checkDeadline() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.outbox.oldest() != "" && !time.Now().Before(s.deadline) {
		s.endLocked(fmt.Errorf("%w: no response in %s", ErrTimeout, s.responseTimeout()))
	}
}
