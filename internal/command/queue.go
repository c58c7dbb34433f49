package command

import (
	"slices"
	"sync"
	"time"
)

// emergencyPatience is how long an emergency waits behind other commands, as when a partner system has gone silent.
const emergencyPatience = time.Second

// Queue starts commands in order, each once the server has answered the one before.
//
// An emergency whose patience has run out overtakes. It takes along the earlier commands
// that it builds on, which keep their order, and gives each of them the same patience.
// One goroutine joins the queue. Its zero value is empty.
type Queue struct {
	mu          sync.Mutex
	unanswered  []*queued // in the order of joining
	emergencies int       // how many of them call for help
}

// queued is a command in a [Queue], whose lock guards the flags.
type queued struct {
	precedence
	begin     chan bool     // tells it to start, and whether it overtakes
	outdated  chan struct{} // closed if it is a cancellation that holds up a later emergency
	started   bool
	hurried   bool // it is an emergency out of patience, or one builds on it
	slow      bool // it has run for longer than an emergency waits
	abandoned bool // outdated is closed
}

// Turn is a place in a [Queue]. The zero Turn waits for nobody.
type Turn struct {
	queue *Queue
	place *queued
}

// Join takes the next place for a command, which may be one that did not parse.
func (q *Queue) Join(c *Command) Turn {
	place := &queued{precedence: precedenceOf(c), begin: make(chan bool, 1), outdated: make(chan struct{})}
	q.change(func() {
		q.unanswered = append(q.unanswered, place)
		if place.has&callsForHelp != 0 {
			q.emergencies++
			q.afterPatience(func() { place.hurried = true })
		}
	})
	return Turn{q, place}
}

// Take calls start in its turn, and tells it whether it has overtaken others.
// The command counts as answered when start returns.
func (t Turn) Take(start func(overtook bool)) {
	if t.queue == nil {
		start(false)
		return
	}
	start(<-t.place.begin)
	t.queue.change(func() {
		i := slices.Index(t.queue.unanswered, t.place)
		t.queue.unanswered = slices.Delete(t.queue.unanswered, i, i+1)
		if t.place.has&callsForHelp != 0 {
			t.queue.emergencies--
		}
	})
}

func (q *Queue) afterPatience(do func()) {
	time.AfterFunc(emergencyPatience, func() { q.change(do) })
}

// change starts whatever may start once do has run.
func (q *Queue) change(do func()) {
	q.mu.Lock()
	defer q.mu.Unlock()
	do()
	if len(q.unanswered) > 0 && !q.unanswered[0].started {
		q.start(q.unanswered[0], false)
	}
	if q.emergencies > 0 { // which spares a routine backlog the walk
		q.hurryPrerequisites()
		q.startOvertaking()
	}
}

// startOvertaking starts each hurried command that has nothing left to wait for.
func (q *Queue) startOvertaking() {
	var unanswered, worthWaitingFor effects // of the commands before this one
	for _, place := range q.unanswered {
		mayOvertake := place.hurried && place.follows&worthWaitingFor == 0 && place.needs&unanswered == 0
		if !place.started && mayOvertake {
			q.start(place, true)
		}
		unanswered |= place.has
		if !place.slow {
			worthWaitingFor |= place.has
		}
	}
}

// hurryPrerequisites hurries each command that a later, hurried one follows.
func (q *Queue) hurryPrerequisites() {
	var wanted effects
	for _, place := range slices.Backward(q.unanswered) {
		if place.has&wanted != 0 {
			place.hurried = true
		}
		if place.has&wanted&endsEmergency != 0 && place.slow && !place.abandoned {
			place.abandoned = true
			close(place.outdated)
		}
		if place.hurried && !place.started {
			wanted |= place.follows
		}
	}
}

func (q *Queue) start(place *queued, overtakes bool) {
	place.started = true
	place.begin <- overtakes
	if place.has != 0 {
		q.afterPatience(func() { place.slow = true })
	}
}
