package command

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"sync"
	"syscall"
	"time"

	"github.com/adhoc-mcx/muster/internal/support/plain"
)

// Printer writes events: as JSON Lines, or as text with the warnings on Err. It
// is safe for concurrent use.
type Printer struct {
	Out, Err io.Writer
	JSON     bool
	Terminal bool // Err is a terminal, and can show a transfer's progress

	mu         sync.Mutex
	failed     error
	outFailed  bool // a write to Out has failed
	closedOnce sync.Once
	closed     chan struct{}
	meter      Meter
	showsMeter bool // the meter is on the terminal's last line
}

const eraseLine = "\r\x1b[K"

// Print writes an event. It ignores nil.
func (p *Printer) Print(event Event) {
	if event == nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.JSON {
		p.write(p.Out, Encode(event))
		return
	}
	if p.showsMeter {
		p.write(p.Err, eraseLine)
	}
	transfer, isProgress := event.(progress)
	if isProgress && p.Terminal {
		p.meter.Note(transfer.Done, transfer.Size, time.Now())
		p.write(p.Err, p.meter.String())
	}
	p.showsMeter = isProgress && p.Terminal
	w := p.Out
	if _, ok := event.(warning); ok {
		w = p.Err
	}
	text := event.String()
	if text != "" {
		p.write(w, text+"\n")
	}
}

func (p *Printer) write(w io.Writer, text string) {
	_, err := io.WriteString(w, text)
	if err == nil || w != p.Out || p.outFailed {
		return
	}
	p.outFailed = true
	close(p.outputClosed())
	if !errors.Is(err, syscall.EPIPE) {
		p.failed = fmt.Errorf("events could not be written; `muster history` has the messages: %w", err)
	}
}

// Write passes an export on to Out. It returns no error: [Printer.Failure] reports that.
func (p *Printer) Write(data []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.write(p.Out, string(data))
	return len(data), nil
}

// outputClosed returns a channel that is closed once a write to Out has failed.
func (p *Printer) outputClosed() chan struct{} {
	p.closedOnce.Do(func() { p.closed = make(chan struct{}) })
	return p.closed
}

func (p *Printer) isOpen() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return !p.outFailed
}

// untilClosed returns a context that also ends once a write to Out has failed.
func (p *Printer) untilClosed(parent context.Context) (context.Context, func()) {
	ctx, stop := context.WithCancel(parent)
	go func() {
		select {
		case <-p.outputClosed():
			stop()
		case <-ctx.Done():
		}
	}()
	return ctx, stop
}

// Failure returns the first write that failed. A closed pipe does not count, as it only
// means that the reader, such as head, wants no more.
func (p *Printer) Failure() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.failed
}

func stamp(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000Z") }

// Encode returns an event's line of JSON.
func Encode(event Event) string {
	at := time.Now()
	if past, ok := event.(interface{ at() time.Time }); ok {
		at = past.at()
	}
	fields, err := marshal(event)
	if err != nil {
		return Encode(warning{fmt.Sprintf("a %s event could not be written: %v", event.name(), err)})
	}
	return fmt.Sprintf(`{"event":%q,"time":%q,%s`, event.name(), stamp(at), plain.JSON(string(fields[1:])))
}

// marshal returns an event's own fields as an object, with a line end.
func marshal(event Event) ([]byte, error) {
	var fields bytes.Buffer
	encoder := json.NewEncoder(&fields)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(event)
	return fields.Bytes(), err
}
