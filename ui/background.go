package ui

import (
	"context"
	"fmt"
	"runtime/debug"

	tea "github.com/charmbracelet/bubbletea"
)

// update changes the console, on the goroutine that owns it.
type update func()

// work runs elsewhere, so it may wait. Of the console it may use only the client.
type work func(context.Context) update

// burst is the updates that have gathered since the last frame.
type burst []update

// maxUpdates bounds those that wait. Past it none is dropped: whoever posts one waits.
const maxUpdates = 1024

// post is for any goroutine but the console's own.
func (c *console) post(u update) {
	select {
	case c.inbox <- u:
	case <-c.tasks.Context().Done():
	}
}

func (c *console) nextBurst() tea.Msg {
	select {
	case first := <-c.inbox:
		return c.burstFrom(first)
	case <-c.tasks.Context().Done():
		return nil
	}
}

func (c *console) burstFrom(first update) burst {
	updates := burst{first}
	for range len(c.inbox) {
		updates = append(updates, <-c.inbox)
	}
	return updates
}

func (c *console) background(w work) {
	c.tasks.Go(func() {
		defer func() { // bubbletea restores the terminal only after a panic of its own goroutines
			if cause := recover(); cause != nil {
				report := fmt.Sprintf("%v\n\n%s", cause, debug.Stack())
				c.post(func() { panic(report) })
			}
		}()
		if u := w(c.tasks.Context()); u != nil {
			c.post(u)
		}
	})
}

// lookup is a question that is asked often, and whose latest answer alone matters.
type lookup struct {
	running bool
	next    work
}

// ask runs one at a time, and of those that come meanwhile only the last.
func (l *lookup) ask(c *console, w work) {
	if l.running {
		l.next = w
		return
	}
	l.running, l.next = true, nil
	c.background(func(ctx context.Context) update {
		answer := w(ctx)
		return func() {
			l.running = false
			if l.next != nil {
				l.ask(c, l.next)
			}
			answer()
		}
	})
}
