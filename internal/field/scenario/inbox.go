package scenario

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/client"
)

// inbox holds an actor's events until an expectation takes them. It is safe for concurrent use.
type inbox struct {
	mu           sync.Mutex
	events       []event // oldest first
	changed      chan struct{}
	latest       map[string]string // for ${ACTOR.FIELD}
	disconnected bool              // by the latest connection event
}

func newInbox() *inbox { return &inbox{changed: make(chan struct{}), latest: map[string]string{}} }

func (in *inbox) add(e event) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if e.kind() == "connection" {
		in.disconnected = e.get("state") != string(client.Online)
	}
	in.events = append(in.events, e)
	close(in.changed)
	in.changed = make(chan struct{})
}

func (in *inbox) isDisconnected() bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.disconnected
}

func (in *inbox) discard(kind string) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.events = slices.DeleteFunc(in.events, func(e event) bool { return e.kind() == kind })
}

func (in *inbox) discardAll() {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.events = nil
}

// remember keeps the fields of an event that later lines may recall.
func (in *inbox) remember(e event) {
	in.mu.Lock()
	defer in.mu.Unlock()
	for field := range placeholders {
		value := text(e.get(field))
		if value != "" {
			in.latest[field] = value
		}
	}
}

func (in *inbox) recall(field string) string {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.latest[field]
}

// await removes the earliest event that matches, and waits for one until a deadline.
func (in *inbox) await(ctx context.Context, e *expectation, deadline time.Time) (event, bool) {
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	for {
		expired := ctx.Err() != nil
		found, ok, changed := in.take(e)
		if ok || expired {
			return found, ok
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}

func (in *inbox) take(e *expectation) (found event, ok bool, changed <-chan struct{}) {
	in.mu.Lock()
	defer in.mu.Unlock()
	i := slices.IndexFunc(in.events, e.matches)
	if i >= 0 {
		found = in.events[i]
		in.events = slices.Delete(in.events, i, i+1)
	}
	return found, i >= 0, in.changed
}

// describeInstead shows the latest events of the expected kind, or else those of any kind.
func (in *inbox) describeInstead(e *expectation) string {
	const most = 3
	in.mu.Lock()
	defer in.mu.Unlock()
	var alike, others []string
	for _, got := range slices.Backward(in.events) {
		if got.kind() == e.kind && len(alike) < most {
			alike = slices.Insert(alike, 0, e.describe(got))
		} else if got.kind() != "result" && len(others) < most {
			others = slices.Insert(others, 0, e.describe(got))
		}
	}
	switch {
	case alike != nil:
		return strings.Join(alike, "; ")
	case others != nil:
		return "no " + e.kind + ", only " + strings.Join(others, "; ")
	default:
		return "nothing"
	}
}
