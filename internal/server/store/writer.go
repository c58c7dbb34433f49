package store

import (
	"errors"
	"fmt"
	"time"
)

const (
	// gatherTime lets the changes that nobody waits for, such as positions, share one commit.
	gatherTime = 200 * time.Millisecond
	// patience is how long a commit may hold up the answers that wait for it.
	patience = 2 * time.Second
	// retryAfter is the pause after a commit that has failed.
	retryAfter = time.Second
)

var errStalled = fmt.Errorf("the disk has not answered for %v", patience)

// writer is the one goroutine that uses the database.
type writer struct {
	store *Store
	file  *database

	changes chan struct{} // something has changed
	awaited chan struct{} // somebody waits for a commit
	stop    chan struct{}
	result  chan error // of the last commit; nil unless the goroutine was started
}

// batch is one commit.
type batch struct {
	rewrite bool
	records map[recordID]encoder // nil deletes one
	// complete says that no change outside the batch can be confirmed before the batch is on disk.
	complete bool
	waiters  int // so many of the store's first waiters are waiting for it
}

func newWriter(s *Store, file *database) *writer {
	return &writer{store: s, file: file, changes: make(chan struct{}, 1), awaited: make(chan struct{}, 1), stop: make(chan struct{})}
}

func nudge(signal chan<- struct{}) {
	select {
	case signal <- struct{}{}:
	default:
	}
}

func (w *writer) start() {
	w.result = make(chan error, 1)
	go func() {
		for running := true; running; {
			running = w.awaitWork(w.commit() != nil)
		}
		w.result <- w.commit()
	}()
}

// awaitWork returns when the next commit is due. It reports false if that is the last.
func (w *writer) awaitWork(failed bool) bool {
	changes, due := w.changes, (<-chan time.Time)(nil)
	if failed {
		changes, due = nil, time.After(retryAfter)
	}
	for {
		select {
		case <-changes:
			changes, due = nil, time.After(gatherTime)
		case <-due:
			return true
		case <-w.awaited:
			return true
		case <-w.stop:
			return false
		}
	}
}

func (w *writer) close() (err error) {
	if w.result != nil {
		close(w.stop)
		err = <-w.result
	}
	return errors.Join(err, w.file.close())
}

// commit writes all that has changed, and lets those go on who have waited for it.
func (w *writer) commit() error {
	s := w.store
	var b batch
	s.lock.Do(func() { b = s.takeBatch() })

	written := make(chan error, 1)
	go func(b batch) { written <- w.file.write(b) }(b)
	var err error
	select {
	case err = <-written:
	case <-time.After(patience):
		b.complete, b.waiters = false, 0
		s.lock.Do(func() { s.noteFault(errStalled) }) // first, as removing the mark may stall too
		w.file.unmarkWhole()
		err = <-written
	}
	if err == nil && b.complete {
		err = w.file.markWhole()
	}
	if err != nil {
		w.file.unmarkWhole() // before any change is confirmed that the disk lacks
		s.lock.Do(func() { s.noteFault(err) })
		return err
	}
	s.lock.Do(func() { s.noteCommitted(b) })
	return nil
}

func (s *Store) takeBatch() batch {
	b := batch{rewrite: s.rewrite, records: map[recordID]encoder{}, complete: s.fault == nil, waiters: len(s.waiters)}
	if s.rewrite {
		for id, copyRecord := range s.records {
			b.records[id] = copyRecord()
		}
	}
	for id := range s.changed {
		b.records[id] = nil
		if copyRecord := s.records[id]; copyRecord != nil {
			b.records[id] = copyRecord()
		}
	}
	if s.rewrite || len(b.records) > 0 {
		s.header.Written = time.Now()
		b.records[headerID] = copierOf(func() header { return s.header })()
	}
	clear(s.changed)
	s.rewrite = false
	return b
}

func (s *Store) noteCommitted(b batch) {
	if s.fault != nil {
		s.fault = nil
		s.lock.Log().Info("the store is written again")
		nudge(s.writer.awaited) // for what was confirmed while this commit was under way
	}
	s.release(b.waiters)
}

// noteFault lets the server go on from memory.
func (s *Store) noteFault(cause error) {
	switch {
	case s.fault != nil:
	case errors.Is(cause, errStalled):
		s.lock.Log().Warn("the store is slow, and the server goes on from memory meanwhile", "cause", cause)
	default:
		s.lock.Log().Error("the store cannot be written, so the server goes on from memory, and a restart would end its groups", "cause", cause)
	}
	s.fault, s.rewrite = cause, true
	clear(s.changed)
	s.release(len(s.waiters))
}

func (s *Store) release(count int) {
	due := s.waiters[:count]
	s.waiters = s.waiters[count:]
	for _, confirm := range due {
		confirm()
	}
	clear(due)
}
