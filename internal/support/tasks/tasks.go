// Package tasks has a [Group], which stops a set of goroutines and waits for them, and a
// [Mutex] whose waiters can be cancelled.
//
// Group.mu makes sure that no task starts after Stop has begun to wait. It is never held
// while a task runs.
package tasks

import (
	"context"
	"sync"
	"time"
)

// Group is a set of goroutines that are stopped together. Unlike with a WaitGroup, it is safe
// to call Go during Stop: the task is then not started.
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

// Hold makes Stop wait for work that runs outside the group, until that work calls release.
// It returns false if the group is stopped.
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
