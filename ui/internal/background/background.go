// Package background runs the console's slow work, and brings each result back to the one
// goroutine that owns the console's state.
//
// A [Queue] is safe for concurrent use. A [Latest] belongs to the owning goroutine.
package background

import (
	"context"
	"fmt"
	"runtime/debug"

	"github.com/adhoc-mcx/muster/internal/support/tasks"
)

// Update changes the console's state. It runs on the goroutine that owns the state.
type Update func()

// Work runs on a goroutine of its own, so it may wait for the network or the disk. It must
// not touch the console's state: it returns an Update for that, or nil.
type Work func(context.Context) Update

// maxUpdates bounds the updates that wait. None is dropped: when the queue is full, Post blocks.
const maxUpdates = 1024

// Queue holds the updates that wait for the owning goroutine.
type Queue struct {
	tasks   *tasks.Group
	updates chan Update
}

// NewQueue returns an empty queue.
func NewQueue() *Queue { return &Queue{tasks: tasks.New(), updates: make(chan Update, maxUpdates)} }

// Post adds an update. The owning goroutine must not call it, as it could block on itself.
func (q *Queue) Post(u Update) {
	select {
	case q.updates <- u:
	case <-q.tasks.Context().Done():
	}
}

// Go starts work, and posts its update.
func (q *Queue) Go(w Work) {
	q.tasks.Go(func() {
		defer q.forwardPanic()
		u := w(q.tasks.Context())
		if u != nil {
			q.Post(u)
		}
	})
}

// forwardPanic repeats a panic on the owning goroutine. Bubbletea restores the terminal
// only after a panic on one of its own goroutines.
func (q *Queue) forwardPanic() {
	if cause := recover(); cause != nil {
		report := fmt.Sprintf("%v\n\n%s", cause, debug.Stack())
		q.Post(func() { panic(report) })
	}
}

// Next waits for an update, and returns it with all others that are ready. It returns nil
// once ctx has ended or the queue has stopped.
func (q *Queue) Next(ctx context.Context) []Update {
	select {
	case first := <-q.updates:
		updates := []Update{first}
		for range len(q.updates) {
			updates = append(updates, <-q.updates)
		}
		return updates
	case <-q.tasks.Context().Done():
		return nil
	case <-ctx.Done():
		return nil
	}
}

// Stop cancels all work, and waits for it to end.
func (q *Queue) Stop() { q.tasks.Stop() }

// Latest runs work of which only the newest matters, such as a search while the user types.
// Its zero value is ready.
type Latest struct {
	running bool
	next    Work
}

// Go starts w, unless earlier work is still running. Then w runs after that, in place of
// any other work that was waiting.
func (l *Latest) Go(q *Queue, w Work) {
	if l.running {
		l.next = w
		return
	}
	l.running, l.next = true, nil
	q.Go(func(ctx context.Context) Update {
		u := w(ctx)
		return func() {
			l.running = false
			if l.next != nil {
				l.Go(q, l.next)
			}
			if u != nil {
				u()
			}
		}
	})
}

// Running reports whether an update is still to come.
func (l *Latest) Running() bool { return l.running }
