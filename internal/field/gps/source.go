package gps

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"syscall"
	"time"
)

const (
	gpsdPort    = "2947"
	dialTimeout = 5 * time.Second
	// pollEvery is how often a file is looked at for new lines.
	pollEvery = 100 * time.Millisecond
	// maxBacklog is how much of the end of a log is read for its last fix.
	maxBacklog = 64 << 10
)

// Source says where a receiver is. One of its fields is set.
type Source struct {
	GPSD string // HOST or HOST:PORT
	NMEA string // a serial device, a file that grows, or tcp://HOST:PORT
}

func (s Source) String() string {
	if s.GPSD != "" {
		return "the gpsd at " + s.GPSD
	}
	return s.NMEA
}

// stream is an open source.
type stream struct {
	io.ReadCloser
	// backlog is the end of what a log file held when it was opened, and written is when that file last changed.
	backlog []byte
	written time.Time
}

type opener func(context.Context) (stream, error)

// Open starts to read a source, and does so until [Receiver.Close]. It fails if the source is not there.
func Open(ctx context.Context, source Source) (*Receiver, error) {
	return newReceiver(ctx, source, source.open, source.parser())
}

// Watch is [Open] for a client that must run with or without its receiver. It returns at once,
// and tries the source until it opens. Until then [Receiver.Fix] says why it does not.
func Watch(source Source) *Receiver {
	ctx, stop := context.WithCancel(context.Background())
	r := &Receiver{source: source, parse: source.parser(), stop: stop}
	r.reading.Go(func() {
		for ctx.Err() == nil {
			first, err := source.open(ctx)
			r.setOpenFault(err)
			if err == nil {
				r.keepReading(ctx, first, source.open)
			}
			sleep(ctx, reopenAfter)
		}
	})
	return r
}

func (s Source) parser() parser {
	if s.GPSD != "" {
		return parseGPSD
	}
	return parseNMEA
}

func (s Source) open(ctx context.Context) (opened stream, err error) {
	if s.GPSD != "" {
		const watch = `?WATCH={"enable":true,"json":true};` + "\n"
		opened, err = dial(ctx, withDefaultPort(s.GPSD), watch)
		if err != nil {
			return opened, fmt.Errorf("gpsd cannot be reached: %w; check that it runs, and give its HOST:PORT, as a rule localhost:2947", err)
		}
		return opened, nil
	}
	addr, isTCP := strings.CutPrefix(s.NMEA, "tcp://")
	if isTCP {
		opened, err = dial(ctx, addr, "")
	} else {
		opened, err = openFile(ctx, s.NMEA)
	}
	if err != nil {
		return opened, fmt.Errorf("the NMEA source cannot be read: %w; give a device, a file, or tcp://HOST:PORT", err)
	}
	return opened, nil
}

func withDefaultPort(addr string) string {
	_, _, err := net.SplitHostPort(addr)
	if err == nil {
		return addr
	}
	return net.JoinHostPort(strings.Trim(addr, "[]"), gpsdPort)
}

func dial(ctx context.Context, addr, greeting string) (stream, error) {
	conn, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, "tcp", addr)
	if err != nil {
		return stream{}, err
	}
	_, _ = io.WriteString(conn, greeting) // A dead connection shows at the first read.
	return stream{ReadCloser: conn}, nil
}

func openFile(ctx context.Context, path string) (stream, error) {
	// A pipe without a writer must not block, and a serial port must not become our terminal.
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK|syscall.O_NOCTTY, 0)
	if err != nil {
		return stream{}, err
	}
	s := stream{ReadCloser: growingFile{file, ctx}}
	info, err := file.Stat()
	switch {
	case err != nil:
	case info.IsDir():
		err = fmt.Errorf("%s is a folder", path)
	case info.Mode().IsRegular():
		s.written = info.ModTime()
		s.backlog, err = readBacklog(file, info.Size())
	}
	if err != nil {
		return stream{}, errors.Join(err, file.Close())
	}
	return s, nil
}

// readBacklog returns the last whole lines of a log, and leaves the file's offset after them.
func readBacklog(file *os.File, size int64) ([]byte, error) {
	start := max(0, size-maxBacklog)
	backlog, err := io.ReadAll(io.NewSectionReader(file, start, size-start))
	if err != nil {
		return nil, err
	}
	if !endsInChecksum.Match(backlog) { // The logger may be halfway through its last line.
		backlog = backlog[:bytes.LastIndexAny(backlog, "\r\n")+1]
	}
	_, err = file.Seek(start+int64(len(backlog)), io.SeekStart)
	return backlog, err
}

// growingFile waits at the end of a file for more, as tail -f does.
type growingFile struct {
	file *os.File
	ctx  context.Context
}

func (g growingFile) Read(b []byte) (int, error) {
	for {
		n, err := g.file.Read(b)
		if !errors.Is(err, io.EOF) || g.isReplaced() {
			return n, err
		}
		sleep(g.ctx, pollEvery)
		if g.ctx.Err() != nil {
			return n, err
		}
	}
}

func (g growingFile) Close() error { return g.file.Close() }

// isReplaced reports a log that has been rotated or emptied, or a receiver that has been plugged in again.
func (g growingFile) isReplaced() bool {
	named, err := os.Stat(g.file.Name())
	if err != nil {
		return true
	}
	open, err := g.file.Stat()
	if err != nil || !os.SameFile(named, open) {
		return true
	}
	offset, err := g.file.Seek(0, io.SeekCurrent)
	return err == nil && open.Mode().IsRegular() && open.Size() < offset
}

func sleep(ctx context.Context, length time.Duration) {
	select {
	case <-time.After(length):
	case <-ctx.Done():
	}
}
