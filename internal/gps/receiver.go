// Package gps reads positions: live from gpsd or NMEA, and as tracks from GPX or CSV.
package gps

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// maxAge keeps the last fix before a tunnel from standing for all of it.
	maxAge      = 5 * time.Second
	dialTimeout = 5 * time.Second
	reopenAfter = time.Second
	followEvery = 100 * time.Millisecond
)

// Receiver follows a source of positions, and opens it again if it ends. It is safe for concurrent use.
type Receiver struct {
	stop    context.CancelFunc
	reading sync.WaitGroup
	fixed   chan struct{} // closed at the first fix

	mu  sync.Mutex
	fix *mcdata.Location
	at  time.Time
}

// A parser reports false for a line that says nothing of the position, and nil for one that says there is none.
type parser func(line string) (*mcdata.Location, bool)

type opener func(context.Context) (io.ReadCloser, error)

// Daemon follows the gpsd at HOST:PORT.
func Daemon(ctx context.Context, addr string) (*Receiver, error) {
	r, err := follow(ctx, dialer(addr, `?WATCH={"enable":true,"json":true};`+"\n"), parseTPV)
	if err != nil {
		return nil, fmt.Errorf("gpsd cannot be reached: %w; check that it runs, and give its HOST:PORT, as a rule localhost:2947", err)
	}
	return r, nil
}

// NMEA follows a serial device, a file that grows, or tcp://HOST:PORT.
func NMEA(ctx context.Context, source string) (*Receiver, error) {
	open := func(ctx context.Context) (io.ReadCloser, error) { return openFile(ctx, source) }
	if addr, ok := strings.CutPrefix(source, "tcp://"); ok {
		open = dialer(addr, "")
	}
	r, err := follow(ctx, open, parseNMEA)
	if err != nil {
		return nil, fmt.Errorf("the NMEA source cannot be read: %w; give a device, a file, or tcp://HOST:PORT", err)
	}
	return r, nil
}

func dialer(addr, greeting string) opener {
	return func(ctx context.Context) (io.ReadCloser, error) {
		conn, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, "tcp", addr)
		if err == nil {
			_, _ = io.WriteString(conn, greeting) // a dead connection shows in the reader
		}
		return conn, err
	}
}

func openFile(ctx context.Context, path string) (io.ReadCloser, error) {
	// A pipe without a writer must not block, and a serial port must not become our terminal.
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK|syscall.O_NOCTTY, 0)
	if err != nil {
		return nil, err
	}
	return growing{file, ctx}, nil
}

// growing waits at the end of a file for more, as tail -f does.
type growing struct {
	*os.File
	ctx context.Context
}

func (g growing) Read(b []byte) (int, error) {
	for {
		if n, err := g.File.Read(b); !errors.Is(err, io.EOF) || g.replaced() || !pause(g.ctx, followEvery) {
			return n, err
		}
	}
}

// replaced reports a log that has been rotated, or a receiver that has been plugged in again.
func (g growing) replaced() bool {
	named, err := os.Stat(g.Name())
	if err != nil {
		return true
	}
	open, err := g.Stat()
	return err != nil || !os.SameFile(named, open)
}

func pause(ctx context.Context, length time.Duration) bool {
	select {
	case <-time.After(length):
		return true
	case <-ctx.Done():
		return false
	}
}

func follow(ctx context.Context, open opener, parse parser) (*Receiver, error) {
	ctx, stop := context.WithCancel(ctx)
	source, err := open(ctx)
	if err != nil {
		stop()
		return nil, err
	}
	r := &Receiver{stop: stop, fixed: make(chan struct{})}
	r.reading.Go(func() {
		for r.read(ctx, source, parse); pause(ctx, reopenAfter); {
			if source, err := open(ctx); err == nil {
				r.read(ctx, source, parse)
			}
		}
	})
	return r, nil
}

func (r *Receiver) read(ctx context.Context, source io.ReadCloser, parse parser) {
	defer source.Close()
	defer context.AfterFunc(ctx, func() { _ = source.Close() })()
	for lines := bufio.NewScanner(source); lines.Scan(); {
		if fix, ok := parse(lines.Text()); ok && (fix == nil || fix.Validate() == nil) {
			r.note(fix)
		}
	}
}

func (r *Receiver) note(fix *mcdata.Location) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.fix = fix; fix == nil {
		return
	}
	if r.at.IsZero() {
		close(r.fixed)
	}
	r.at = time.Now()
}

// AwaitFix returns at the first fix, or without one after the timeout.
func (r *Receiver) AwaitFix(ctx context.Context, timeout time.Duration) {
	select {
	case <-r.fixed:
	case <-time.After(timeout):
	case <-ctx.Done():
	}
}

// Position returns nil while there is no fresh fix.
func (r *Receiver) Position() *mcdata.Location {
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.at) > maxAge {
		return nil
	}
	return r.fix
}

// Close lets go of the source.
func (r *Receiver) Close() {
	r.stop()
	r.reading.Wait()
}

// parseTPV reads gpsd's time-position-velocity report.
func parseTPV(line string) (*mcdata.Location, bool) {
	const twoDimensions = 2
	var report struct {
		Class    string
		Mode     int
		Lat, Lon *float64
	}
	if json.Unmarshal([]byte(line), &report) != nil || report.Class != "TPV" {
		return nil, false
	}
	if report.Mode < twoDimensions || report.Lat == nil || report.Lon == nil {
		return nil, report.Mode < twoDimensions
	}
	return &mcdata.Location{Lat: *report.Lat, Lon: *report.Lon}, true
}
