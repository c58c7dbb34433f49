package labtest

import (
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
)

// Patience is how long a test waits for what must happen, on a busy machine.
const Patience = 30 * time.Second

// Device is a connected client whose events are kept for a test to take.
type Device struct {
	*client.Client

	t       testing.TB
	mu      sync.Mutex
	events  []client.Event // not yet taken
	changed chan struct{}
}

// Connect brings a client online until the test ends.
func Connect(t testing.TB, config client.Config) *Device {
	t.Helper()
	d := &Device{t: t, changed: make(chan struct{})}
	config.OnEvent, config.Logger = d.keep, strictLog(t)
	var err error
	d.Client, err = client.New(config)
	Must(t, err)
	t.Cleanup(func() {
		if err := d.Close(); err != nil {
			t.Error(err)
		}
	})
	Must(t, d.Connect(t.Context()))
	return d
}

func (d *Device) keep(event client.Event) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.events = append(d.events, event)
	close(d.changed)
	d.changed = make(chan struct{})
}

// Await takes the device's earliest event of a type that passes each test, and
// waits for one if need be.
func Await[Event client.Event](d *Device, tests ...func(Event) bool) Event {
	d.t.Helper()
	wanted := func(event client.Event) bool {
		typed, ok := event.(Event)
		return ok && !slices.ContainsFunc(tests, func(test func(Event) bool) bool { return !test(typed) })
	}
	for timeout := time.After(Patience); ; {
		d.mu.Lock()
		if i := slices.IndexFunc(d.events, wanted); i >= 0 {
			defer d.mu.Unlock()
			event := d.events[i]
			d.events = slices.Delete(d.events, i, i+1)
			return event.(Event)
		}
		changed, others := d.changed, slices.Clone(d.events)
		d.mu.Unlock()
		if len(others) > 0 {
			if _, moving := others[len(others)-1].(client.FileProgress); moving { // a busy machine makes a file slow
				timeout = time.After(Patience)
			}
		}
		select {
		case <-changed:
		case <-timeout:
			d.t.Fatalf("%s got no such %T; it has %+v", d.Profile().User.Name(), *new(Event), others)
		}
	}
}

// Untaken returns the events of a type that have come and that [Await] has not taken.
func Untaken[Event client.Event](d *Device) (events []Event) {
	d.Flush()
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, event := range d.events {
		if typed, ok := event.(Event); ok {
			events = append(events, typed)
		}
	}
	return events
}
