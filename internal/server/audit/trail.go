package audit

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/internal/support/diskfault"
)

const (
	// maxWaiting bounds the weight of the records that wait for the disk. Past it
	// they are counted, and the count goes to the log and into the trail: a full
	// disk must not stop an emergency.
	maxWaiting = 64 << 20
	retryAfter = time.Second
	// gatherTime lets a busy server's records share one wait for the disk.
	gatherTime = 20 * time.Millisecond
)

// Trail appends records to a file, in order, on a goroutine of its own. It is safe
// for concurrent use. A nil Trail keeps nothing.
type Trail struct {
	path string
	log  *slog.Logger
	wake chan struct{}
	stop chan struct{}
	done chan struct{}

	// Only the writing goroutine uses these.
	file      *os.File // nil after a fault
	unwritten []byte

	mu      sync.Mutex
	waiting []Record
	weight  int
	gap     int // records lost since the last one in waiting
	reopen  bool
	status  Status
}

// Status is how a trail fares.
type Status struct {
	Fault error // why it cannot be written now
	Lost  int   // since it was opened
}

// Open makes the file if it is missing, for its owner alone. An empty path gives a nil Trail.
// On a disk that is full or failing, the trail starts with that fault.
func Open(path string, log *slog.Logger) (*Trail, error) {
	if path == "" {
		return nil, nil
	}
	file, err := openFile(path)
	if err != nil && !diskfault.Is(err) {
		return nil, fmt.Errorf("the audit trail: %w", err)
	}
	t := &Trail{path: path, log: log, file: file, wake: make(chan struct{}, 1), stop: make(chan struct{}), done: make(chan struct{})}
	t.note(err)
	go t.run()
	return t, nil
}

// Add queues a record, whose lists must not change afterwards. It never waits for the disk.
func (t *Trail) Add(r Record) {
	if t == nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.weight >= maxWaiting {
		t.gap++
		t.status.Lost++
		return
	}
	t.waiting, t.weight = append(t.waiting, stamped(r)), t.weight+r.weight()
	t.nudge()
}

func stamped(r Record) Record {
	r.Version, r.Time = version, time.Now().UTC()
	return r
}

// Reopen makes later records go to whatever file now has the trail's path.
func (t *Trail) Reopen() {
	if t == nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.reopen = true
	t.nudge()
}

func (t *Trail) nudge() {
	select {
	case t.wake <- struct{}{}:
	default:
	}
}

// Status returns how the trail fares now.
func (t *Trail) Status() Status {
	if t == nil {
		return Status{}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.status
}

func (t *Trail) run() {
	defer close(t.done)
	for {
		select {
		case <-t.wake:
		case <-t.stop:
			return
		}
		pause := gatherTime
		err := t.flush()
		t.note(err)
		if err != nil {
			pause = retryAfter
			t.nudge()
		}
		select {
		case <-time.After(pause):
		case <-t.stop:
			return
		}
	}
}

// note logs the start and the end of a fault.
func (t *Trail) note(fault error) {
	t.mu.Lock()
	before := t.status.Fault
	t.status.Fault = fault
	t.mu.Unlock()
	switch {
	case before == nil && fault != nil:
		t.log.Error("the audit trail cannot be written, and its records wait in memory", "cause", fault)
	case before != nil && fault == nil:
		t.log.Info("the audit trail is written again")
	}
}

// flush takes no more from the queue until what it took before is on disk.
func (t *Trail) flush() error {
	if len(t.unwritten) > 0 {
		if err := t.write(); err != nil {
			return err
		}
	}
	if t.take() {
		t.closeFile()
	}
	return t.write()
}

// take moves the queue to unwritten, and reports whether the file is to be reopened.
func (t *Trail) take() bool {
	t.mu.Lock()
	records, gap, reopen := t.waiting, t.gap, t.reopen
	t.waiting, t.weight, t.gap, t.reopen = nil, 0, 0, false
	t.mu.Unlock()
	if gap > 0 {
		t.log.Error("audit records were lost, as too many waited for the disk", "count", gap)
		records = append(records, stamped(Record{Event: RecordsLost, Count: gap}))
	}
	lines := bytes.NewBuffer(t.unwritten)
	encoder := json.NewEncoder(lines)
	encoder.SetEscapeHTML(false)
	for _, r := range records {
		if err := encoder.Encode(r); err != nil {
			t.log.Error("an audit record cannot be encoded", "event", r.Event, "group", r.Group, "cause", err)
		}
	}
	t.unwritten = lines.Bytes()
	return reopen
}

func (t *Trail) write() (err error) {
	if t.file == nil {
		t.file, err = openFile(t.path)
		if err != nil {
			return err
		}
	}
	t.unwritten, err = appendLines(t.file, t.unwritten)
	if err != nil {
		t.closeFile()
	}
	return err
}

func (t *Trail) closeFile() {
	_ = t.file.Close() // the file may be nil, and each write has been synced already
	t.file = nil
}

// Close writes what waits. What it cannot write goes to the log, and is an error.
func (t *Trail) Close() error {
	if t == nil {
		return nil
	}
	close(t.stop)
	<-t.done
	defer t.closeFile()
	err := t.flush()
	if err == nil {
		return nil
	}
	t.take()
	for line := range bytes.Lines(t.unwritten) {
		t.log.Error("an audit record was not written", "record", string(bytes.TrimSpace(line)))
	}
	return errors.Join(errors.New("the end of the audit trail could not be written, and is in the log"), err)
}
