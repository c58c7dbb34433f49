package device

import (
	"sync"

	"github.com/adhoc-mcx/muster/internal/journal"
)

// Log keeps the events in the journal and those that the program gets in one order.
type Log struct {
	// The lock is held from storing an event to showing it. A part takes it for
	// what it stores by itself: a message, an offer or a receipt.
	sync.Mutex

	device   *Device
	recorder *journal.Recorder
	failing  bool // the user has been warned, and nothing has been stored since
}

// Show passes on an event that is in the journal by now, if it could be stored. The caller holds the lock.
func (l *Log) Show(e journal.Event) {
	// The numbers of a journal that stands in for the profile's mean nothing afterwards.
	if l.device.JournalFault != nil {
		e.Seq = 0
	}
	l.device.OnEvent(e)
}

// Record stores an event and then shows it. It is shown even if the journal fails.
func (l *Log) Record(e journal.Event) {
	l.Lock()
	defer l.Unlock()
	l.RecordLocked(e)
}

// RecordLocked is [Log.Record] for a caller that holds the lock.
func (l *Log) RecordLocked(e journal.Event) {
	e, err := l.recorder.Add(e)
	l.Show(e)
	if err != nil && !l.failing {
		l.device.Warn("alerts, files and changes of groups are shown, but the journal could not record them: %v", err)
	}
	l.failing = err != nil
}
