// Package statelock is the one lock that orders the server's state.
//
// Each package of the server owns its own state, and no other package touches it. But one
// request changes several of them in one step: a position report changes the directory, and
// with it the participants of groups and the queues of their devices. So a single [Lock]
// guards them all, and every exported method of those packages must be called with it held,
// unless its comment says otherwise.
//
// Nothing waits for the network or the disk while holding it. SIP and MSRP writes are queued.
// A wait runs in a task of its own ([Lock.Go]), or on the caller's goroutine once the lock is
// released ([Lock.Outside]), and takes the lock again to record its result.
//
// The locks of the ledger, the audit trail, the SIP stack and the media plane are taken after
// this one, and those packages never call back while they hold theirs. Only the lock that
// makes reloads take turns is taken before it.
package statelock

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/internal/support/tasks"
)

// Lock guards the server's state, and owns its goroutines and timers.
type Lock struct {
	tasks *tasks.Group
	log   *slog.Logger

	mu      sync.Mutex
	slow    []func() // what the holder is to do once it has released mu
	closing bool
}

// New returns a lock whose [Lock.Log] writes to log.
func New(log *slog.Logger) *Lock {
	l := &Lock{tasks: tasks.New()}
	l.log = slog.New(deferredHandler{log.Handler(), l})
	return l
}

// Do makes a change under the lock.
func (l *Lock) Do(change func()) {
	for _, work := range l.holding(change) {
		work()
	}
}

func (l *Lock) holding(change func()) (slow []func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	change()
	slow, l.slow = l.slow, nil
	return slow
}

// Outside does slow work as soon as the caller, who holds the lock, has released it. The
// work runs on the caller's goroutine, so the requests of one connection stay in order.
func (l *Lock) Outside(work func()) { l.slow = append(l.slow, work) }

// After makes a change later, under the lock. The caller need not hold the lock.
func (l *Lock) After(delay time.Duration, change func()) *time.Timer {
	return l.tasks.After(delay, func() { l.Do(change) })
}

// Go starts a task, which does not hold the lock. It does nothing after [Lock.Stop].
// The caller need not hold the lock.
func (l *Lock) Go(task func()) { l.tasks.Go(task) }

// Track makes [Lock.Stop] wait for work that runs elsewhere, until that calls finished.
// It returns false after Stop.
func (l *Lock) Track() (finished func(), ok bool) { return l.tasks.Hold() }

// Context ends with [Lock.Stop].
func (l *Lock) Context() context.Context { return l.tasks.Context() }

// Log returns the logger for those who hold the lock, and only for them.
// It writes once the lock is released, as a log may be on a slow disk or a full pipe.
func (l *Lock) Log() *slog.Logger { return l.log }

// BeginClosing marks the start of the server's shutdown. The caller holds the lock.
func (l *Lock) BeginClosing() { l.closing = true }

// Closing reports that the shutdown has begun. The caller holds the lock.
func (l *Lock) Closing() bool { return l.closing }

// Stop ends the context and waits for every task. The caller must not hold the lock.
func (l *Lock) Stop() { l.tasks.Stop() }

// deferredHandler passes each record on once the lock is released.
type deferredHandler struct {
	slog.Handler
	lock *Lock
}

func (h deferredHandler) Handle(ctx context.Context, record slog.Record) error {
	record = record.Clone()
	h.lock.Outside(func() { _ = h.Handler.Handle(ctx, record) }) // a logger has nobody to tell of a fault
	return nil
}

func (h deferredHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return deferredHandler{h.Handler.WithAttrs(attrs), h.lock}
}

func (h deferredHandler) WithGroup(name string) slog.Handler {
	return deferredHandler{h.Handler.WithGroup(name), h.lock}
}
