package command

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/adhoc-mcx/muster/internal/support/plain"
)

// Printer writes events: as JSON Lines, or in words with the faults on Err. It
// is safe for concurrent use.
type Printer struct {
	Out, Err io.Writer
	JSON     bool
	Terminal bool // Err is one, and can show a transfer's progress

	mu       sync.Mutex
	failed   error
	unread   bool // Out takes no more
	making   sync.Once
	losing   chan struct{}
	meter    Meter
	metering bool // the meter stands on the terminal's last line
}

const eraseLine = "\r\x1b[K"

// Print passes over a nil event.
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
	if p.metering {
		p.write(p.Err, eraseLine)
	}
	transfer, isProgress := event.(progress)
	if isProgress && p.Terminal {
		p.meter.Note(transfer.Done, transfer.Size, time.Now())
		p.write(p.Err, p.meter.String())
	}
	p.metering = isProgress && p.Terminal
	w := p.Out
	if _, ok := event.(warning); ok {
		w = p.Err
	}
	if words := event.String(); words != "" {
		p.write(w, words+"\n")
	}
}

func (p *Printer) write(w io.Writer, text string) {
	_, err := io.WriteString(w, text)
	if err == nil || w != p.Out || p.unread {
		return
	}
	p.unread = true
	close(p.lost())
	if !errors.Is(err, syscall.EPIPE) {
		p.failed = fmt.Errorf("events could not be written; `muster history` has the messages: %w", err)
	}
}

// Write passes an export on to Out. [Printer.Failure] has any fault.
func (p *Printer) Write(data []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.write(p.Out, string(data))
	return len(data), nil
}

// lost returns a channel that is closed once Out takes no more.
func (p *Printer) lost() chan struct{} {
	p.making.Do(func() { p.losing = make(chan struct{}) })
	return p.losing
}

func (p *Printer) isRead() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return !p.unread
}

// whileRead returns a context that also ends once Out takes no more.
func (p *Printer) whileRead(parent context.Context) (context.Context, func()) {
	ctx, stop := context.WithCancel(parent)
	go func() {
		select {
		case <-p.lost():
			stop()
		case <-ctx.Done():
		}
	}()
	return ctx, stop
}

// Failure returns the first write that failed. A closed pipe is no failure: its reader has had enough.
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
	var fields strings.Builder
	encoder := json.NewEncoder(&fields)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(event); err != nil {
		return Encode(warning{fmt.Sprintf("a %s event could not be written: %v", event.name(), err)})
	}
	return fmt.Sprintf(`{"event":%q,"time":%q,%s`, event.name(), stamp(at), plain.JSON(fields.String()[1:]))
}
