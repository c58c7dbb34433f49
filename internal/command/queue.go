package command

import (
	"slices"
	"time"
)

// emergencyPatience is how long an emergency waits behind routine messages, as when a partner system has gone silent.
const emergencyPatience = time.Second

// Queue starts commands in order, each once the server has answered the one before.
// One goroutine joins it. Its zero value is empty.
type Queue struct {
	all  <-chan struct{} // closed once every command so far is answered
	firm <-chan struct{} // the same for the latest one that no emergency may overtake
}

// Turn is a place in a [Queue]. The zero Turn waits for nobody.
type Turn struct {
	before        Queue
	urgent        bool
	answered, all chan struct{}
}

// Join takes the next place for a command, which may be one that did not parse.
func (q *Queue) Join(c *Command) Turn {
	t := Turn{before: *q, urgent: c.isEmergency(), answered: make(chan struct{}), all: make(chan struct{})}
	// The others may change whom an emergency is for, or end it.
	if q.all = t.all; t.urgent || !slices.Contains([]string{"send", "send-file", "read", "who", "locate"}, c.Name) {
		q.firm = t.answered
	}
	return t
}

func (c *Command) isEmergency() bool {
	if c.flags == nil {
		return false
	}
	return c.Name == "send" && (c.Has("emergency") || c.Has("alert")) || c.Name == "alert" && !c.Has("cancel")
}

// Take calls start in its turn, and tells it whether it has overtaken others.
// It returns once all earlier commands are answered too.
func (t Turn) Take(start func(overtook bool)) {
	var impatient <-chan time.Time
	if t.urgent {
		impatient = time.After(emergencyPatience)
	}
	await(t.before.firm, nil)
	overtook := !await(t.before.all, impatient)
	if start(overtook); t.all == nil {
		return
	}
	if overtook {
		close(t.answered)
		<-t.before.all
	} else {
		defer close(t.answered) // last, so that the next one sees that it overtakes nothing
	}
	close(t.all)
}

// await reports whether done, which may be nil, is closed by the timeout.
func await(done <-chan struct{}, timeout <-chan time.Time) bool {
	if done == nil {
		return true
	}
	select {
	case <-done:
	case <-timeout:
	}
	select {
	case <-done:
		return true
	default:
		return false
	}
}
