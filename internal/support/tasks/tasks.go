// Package tasks gives goroutines an owner that stops them.
package tasks

import (
	"context"
	"sync"
	"time"
)

// Group is a set of goroutines that end together. Unlike a WaitGroup, it may be
// asked for more while it is being stopped.
type Group struct {
	ctx    context.Context
	cancel context.CancelFunc

	mu      sync.Mutex
	running sync.WaitGroup
}

// New returns an empty group.
func New() *Group {
	g := &Group{}
	g.ctx, g.cancel = context.WithCancel(context.Background())
	return g
}

// Context ends when the group is stopped.
func (g *Group) Context() context.Context { return g.ctx }

// Go runs task in a goroutine, unless the group is stopped.
func (g *Group) Go(task func()) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.ctx.Err() != nil {
		return false
	}
	g.running.Go(task)
	return true
}

// Hold makes Stop wait for work that runs elsewhere, until that calls release. It
// returns false if the group is stopped.
func (g *Group) Hold() (release func(), ok bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.ctx.Err() != nil {
		return nil, false
	}
	g.running.Add(1)
	return g.running.Done, true
}

// After runs task after a delay, unless the group or the timer is stopped by then.
func (g *Group) After(delay time.Duration, task func()) *time.Timer {
	return time.AfterFunc(delay, func() { g.Go(task) })
}

// Stop ends the context and waits for every task.
func (g *Group) Stop() {
	g.mu.Lock()
	g.cancel()
	g.mu.Unlock()
	g.running.Wait()
}
