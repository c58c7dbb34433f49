// Package spool holds a file on disk while it arrives, and lets any number of readers follow
// it, each at its own pace.
//
// The only lock, File.mu, guards how much of the file is filled. It is never held during disk
// I/O.
package spool

import (
	"context"
	"errors"
	"io"
	"os"
	"sync"
)

// File is safe for concurrent use.
type File struct {
	file *os.File
	size int64

	mu      sync.Mutex
	filled  int64
	changed chan struct{} // closed and replaced when filled grows
}

// New takes ownership of an open file that will have size bytes, of which the first filled
// are there already.
func New(file *os.File, filled, size int64) *File {
	return &File{file: file, size: size, filled: filled, changed: make(chan struct{})}
}

// Temp makes a file that has no name, so that even a crash leaves nothing behind.
// An empty dir is the system's temporary folder.
func Temp(dir string) (*os.File, error) {
	if dir != "" {
		if err := os.MkdirAll(dir, 0o700); err != nil {
			return nil, err
		}
	}
	return createUnlinked(dir)
}

// WriteAt writes p, but skips any bytes in the filled part, because readers may have read
// those already.
func (f *File) WriteAt(p []byte, offset int64) (int, error) {
	if offset+int64(len(p)) > f.size {
		return 0, errors.New("more bytes came than were announced")
	}
	skip := min(max(f.Filled()-offset, 0), int64(len(p)))
	n, err := f.file.WriteAt(p[skip:], offset+skip)
	return int(skip) + n, err
}

// Fill makes the first length bytes available to readers. They must all have been written.
func (f *File) Fill(length int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if length > f.filled {
		f.filled = length
		close(f.changed)
		f.changed = make(chan struct{})
	}
}

// Filled returns where a transfer that broke can resume.
func (f *File) Filled() int64 {
	filled, _ := f.state()
	return filled
}

func (f *File) state() (int64, <-chan struct{}) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.filled, f.changed
}

// Follow reads from offset to the end, and waits for what has yet to arrive until ctx ends.
func (f *File) Follow(ctx context.Context, offset int64) io.Reader {
	return &follower{ctx: ctx, File: f, offset: offset}
}

// Close frees the file. End its followers' contexts first.
func (f *File) Close() error { return f.file.Close() }

type follower struct {
	*File
	ctx    context.Context
	offset int64
}

func (r *follower) Read(p []byte) (int, error) {
	for r.offset < r.size {
		filled, changed := r.state()
		if r.ctx.Err() != nil {
			return 0, context.Cause(r.ctx)
		}
		if filled > r.offset {
			n, err := r.file.ReadAt(p[:min(int64(len(p)), filled-r.offset)], r.offset)
			r.offset += int64(n)
			if errors.Is(err, io.EOF) {
				err = io.ErrUnexpectedEOF
			}
			return n, err
		}
		select {
		case <-changed:
		case <-r.ctx.Done():
		}
	}
	return 0, io.EOF
}
