package outbox

import (
	"reflect"
	"sync"
	"time"
)

// Each announcement holds the whole list. A short list is announced with each change. A longer one is
// announced less often the longer it is, so that a reader gets a bounded number of entries a second.
const (
	shortList     = 32
	pausePerEntry = time.Millisecond
)

// announcer tells the user of the list as it changes.
type announcer struct {
	onChange func([]Queued)

	mu        sync.Mutex // keeps the calls of onChange in order; taken before the lock of the entries
	announced []Queued
	quiet     bool // the pause after a long list is running
}

// announce tells the user of the list if that has changed: now, or at the end of a pause.
func (es *Entries) announce() {
	a := &es.announcer
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.quiet {
		return
	}
	waiting := es.List()
	if reflect.DeepEqual(waiting, a.announced) {
		return
	}
	a.announced = waiting
	a.onChange(waiting)
	if len(waiting) > shortList {
		a.quiet = true
		es.device.Tasks.After(time.Duration(len(waiting))*pausePerEntry, es.endPause)
	}
}

// endPause reports any change that has come during the pause.
func (es *Entries) endPause() {
	a := &es.announcer
	a.mu.Lock()
	wasQuiet := a.quiet
	a.quiet = false
	a.mu.Unlock()
	if wasQuiet {
		es.announce()
	}
}

// Flush is called as the client closes. It announces the last change, and warns of each message that is lost with the process.
func (es *Entries) Flush() {
	es.endPause()
	for _, e := range es.all() {
		if e.unstored != nil || es.device.JournalFault != nil {
			es.device.Warn("message %s is no longer retried, as the journal could not keep it; send it again", e.Message)
		}
	}
}
