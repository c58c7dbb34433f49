package tasks

import (
	"context"
	"sync"
)

// Mutex is a lock whose waiters give up when their context ends. It is for work that waits
// for a peer while it holds the lock. Its zero value is unlocked.
type Mutex struct {
	once sync.Once
	held chan struct{}
}

// Lock takes the lock, or returns the cause of ctx ending. A lock that is free is always taken.
func (m *Mutex) Lock(ctx context.Context) error {
	m.once.Do(func() { m.held = make(chan struct{}, 1) })
	select {
	case m.held <- struct{}{}:
		return nil
	default:
	}
	select {
	case m.held <- struct{}{}:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// Unlock frees the lock.
func (m *Mutex) Unlock() { <-m.held }
