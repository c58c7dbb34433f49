// Package gps reads positions: live from gpsd or NMEA, and as tracks from GPX or CSV.
// docs/positions.md describes the sources and the files.
package gps

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// maxAge keeps the last fix before a tunnel from standing for all of it.
	maxAge      = 5 * time.Second
	reopenAfter = time.Second
	// A log whose last fix is older than maxLogAge gives no position. It is a day, so that a
	// clock in the wrong time zone does no harm. One that has been idle for idleLog gets a warning.
	maxLogAge = 24 * time.Hour
	idleLog   = time.Minute
	maxLine   = 64 << 10
)

// Receiver reads a source of positions, and opens it again if it ends. It is safe for concurrent use.
type Receiver struct {
	source  Source
	parse   parser
	stop    context.CancelFunc
	reading sync.WaitGroup

	mu        sync.Mutex
	latest    reading   // the latest fix of the device in use, or the latest reason for having none
	latestAt  time.Time // when that arrived
	noise     string    // what is wrong with the lines since then
	noiseAt   time.Time
	lost      bool     // the source has ended, and is not open again yet
	openFault error    // why a watched source has never opened
	caveats   []string // each once, in order
}

func newReceiver(ctx context.Context, source Source, open opener, parse parser) (*Receiver, error) {
	ctx, stop := context.WithCancel(ctx)
	first, err := open(ctx)
	if err != nil {
		stop()
		return nil, err
	}
	r := &Receiver{source: source, parse: parse, stop: stop}
	r.reading.Go(func() { r.keepReading(ctx, first, open) })
	return r, nil
}

// keepReading reads a stream, and opens the source again each time that it ends.
func (r *Receiver) keepReading(ctx context.Context, s stream, open opener) {
	r.read(ctx, s)
	for {
		r.setLost(true)
		sleep(ctx, reopenAfter)
		if ctx.Err() != nil {
			return
		}
		s, err := open(ctx)
		if err == nil {
			r.setLost(false)
			r.read(ctx, s)
		}
	}
}

func (r *Receiver) setLost(lost bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lost = lost
}

// setOpenFault keeps the first fault, since later ones differ only in details and would each give a warning.
func (r *Receiver) setOpenFault(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err == nil || r.openFault == nil {
		r.openFault = err
	}
}

// read takes in a stream until it ends.
func (r *Receiver) read(ctx context.Context, s stream) {
	defer s.Close()
	defer context.AfterFunc(ctx, func() { _ = s.Close() })()
	r.readBacklog(s.backlog, s.written)
	r.eachReading(s, func(next reading) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.take(next)
	})
}

// readBacklog takes in what a log held already. Only its outcome shows, not the fixes on the way there.
func (r *Receiver) readBacklog(backlog []byte, written time.Time) {
	var readings []reading
	var date time.Time
	r.eachReading(bytes.NewReader(backlog), func(next reading) {
		readings, date = append(readings, next), cmp.Or(next.date, date)
	})
	r.mu.Lock()
	defer r.mu.Unlock()
	hasFix := slices.ContainsFunc(readings, func(next reading) bool { return next.fix != nil })
	for _, last := range []time.Time{date, written} {
		if hasFix && !last.IsZero() && time.Since(last).Abs() > maxLogAge {
			r.take(reading{cause: fmt.Sprintf("it is a log from %s that is not growing; start its logger", last.Format(time.DateOnly))})
			return
		}
	}
	for _, next := range readings {
		next.date = time.Time{} // The dates are checked above.
		r.take(next)
	}
	idle := time.Since(written)
	if r.position() != nil && idle > idleLog {
		r.addCaveat(fmt.Sprintf("was logged %s ago", idle.Round(time.Second)))
	}
}

// eachReading parses each line of a stream, until it ends or fails.
func (r *Receiver) eachReading(source io.Reader, take func(reading)) {
	lines := bufio.NewScanner(source)
	lines.Split(splitLines)
	lines.Buffer(nil, 2*maxLine)
	for lines.Scan() {
		// Dropping zero bytes makes a log in UTF-16 readable, as PowerShell writes one.
		line := strings.TrimSpace(strings.ReplaceAll(lines.Text(), "\x00", ""))
		if line == "" {
			continue
		}
		for _, next := range r.parse(line) {
			take(next)
		}
	}
}

// splitLines ends a line at CR or LF, and cuts a run of binary data that has neither.
func splitLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	end := bytes.IndexAny(data, "\r\n")
	if end >= 0 {
		return end + 1, data[:end], nil
	}
	if len(data) >= maxLine || atEOF && len(data) > 0 {
		return len(data), data, nil
	}
	return 0, nil, nil
}

// take stays with one device while that has a fix, so that a second one neither
// erases the position nor makes it jump. The caller holds mu.
func (r *Receiver) take(next reading) {
	if next.unreadable {
		// Sentences without a position are normal, so any other fault says more.
		if next.cause != causeNoSentence || r.noise == causeNotNMEA || r.noise == "" {
			r.noise = next.cause
		}
		r.noiseAt = time.Now()
		return
	}
	if r.position() != nil && next.device != r.latest.device {
		return
	}
	r.latest, r.latestAt, r.noise = next, time.Now(), ""
	if next.fix == nil {
		return
	}
	r.addCaveat(next.caveat)
	if !next.date.IsZero() && time.Since(next.date).Abs() > maxLogAge {
		r.addCaveat("is dated " + next.date.Format(time.DateOnly) + ", so it is a replay, or a clock is wrong")
	}
}

func (r *Receiver) addCaveat(caveat string) {
	if caveat != "" && !slices.Contains(r.caveats, caveat) {
		r.caveats = append(r.caveats, caveat)
	}
}

// AwaitFix returns once there is a fix, or without one after the timeout or if the source does not open.
func (r *Receiver) AwaitFix(ctx context.Context, timeout time.Duration) {
	const lookEvery = 20 * time.Millisecond
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	for r.isFixAwaited() && ctx.Err() == nil {
		sleep(ctx, lookEvery)
	}
}

func (r *Receiver) isFixAwaited() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.position() == nil && r.openFault == nil
}

// Position returns nil while there is no fresh fix.
func (r *Receiver) Position() *mcdata.Location {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.position()
}

func (r *Receiver) position() *mcdata.Location {
	if time.Since(r.latestAt) > maxAge {
		return nil
	}
	return r.latest.fix
}

// Fix returns the position, or else an error that names the cause of having none.
func (r *Receiver) Fix() (mcdata.Location, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	position := r.position()
	if position != nil {
		return *position, nil
	}
	return mcdata.Location{}, fmt.Errorf("there is no position from %s: %s", r.source, r.cause())
}

func (r *Receiver) cause() string {
	switch {
	case r.openFault != nil:
		return r.openFault.Error() + "; it is tried again each second"
	case r.lost:
		return "it has been closed or unplugged, and is tried again each second"
	case r.noise != "" && r.noiseAt.Sub(r.latestAt) > maxAge:
		return r.noise
	case r.latest.cause != "":
		return r.latest.cause
	case r.latest.fix != nil:
		return "it has stopped sending positions"
	}
	return "it has sent no position yet; check that the receiver is on"
}

// Caveats returns a warning for each doubt about the fixes so far, in the order in which they arose.
func (r *Receiver) Caveats() (warnings []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, caveat := range r.caveats {
		warnings = append(warnings, fmt.Sprintf("the position from %s %s", r.source, caveat))
	}
	return warnings
}

// Close lets go of the source.
func (r *Receiver) Close() {
	r.stop()
	r.reading.Wait()
}
