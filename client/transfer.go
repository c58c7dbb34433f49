package client

import (
	"context"
	"errors"
	"maps"
	"path/filepath"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/fileleg"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// defaultMaxFileSize holds with a server that announces no limit.
	defaultMaxFileSize = 4 << 30
	progressInterval   = 200 * time.Millisecond
)

var errCancelled = errors.New("cancelled")

func (l *link) maxFileSize() int64 {
	if l.extended() {
		return l.welcome.MaxFileSize
	}
	return defaultMaxFileSize
}

// scratchDir holds ciphertext on its way. It is empty for a client that keeps nothing on disk.
func (c *Client) scratchDir() string {
	if c.config.Journal == "" {
		return ""
	}
	return filepath.Join(filepath.Dir(c.config.Journal), "transfers")
}

// transfer is a file on its way, in either direction.
type transfer struct {
	stop  context.CancelCauseFunc
	ended chan struct{}
}

// beginTransfer takes the place of an earlier attempt at the same file, and waits for that to end.
func (c *Client) beginTransfer(ctx context.Context, id mcdata.MessageID) (_ context.Context, finish func()) {
	t := &transfer{ended: make(chan struct{})}
	ctx, t.stop = context.WithCancelCause(ctx)
	c.mu.Lock()
	earlier := c.transfers[id]
	if c.transfers[id] = t; c.closing() {
		t.stop(errClosed)
	}
	c.mu.Unlock()
	if earlier != nil {
		earlier.stop(fileleg.Interrupted)
		<-earlier.ended
	}
	return ctx, func() {
		t.stop(nil)
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.transfers[id] == t {
			delete(c.transfers, id)
		}
		close(t.ended)
	}
}

func (t *transfer) await(ctx context.Context) error {
	select {
	case <-t.ended:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// CancelFile stops a transfer. The sender stops it for all who do not have the
// file yet, and a recipient for themselves.
func (c *Client) CancelFile(ctx context.Context, id mcdata.MessageID) error {
	c.mu.Lock()
	t := c.transfers[id]
	c.mu.Unlock()
	if t != nil {
		t.stop(errCancelled)
		if err := t.await(ctx); err != nil {
			return err
		}
	}
	// The server may hold the file for a transfer that is broken or on another device.
	_, err := c.ask(ctx, "cancel a transfer from outside it", wire.Body{Extension: &wire.Extension{Cancel: &id}})
	if t != nil {
		return nil
	}
	return err
}

// stopTransfers cancels uploads. Downloads are only interrupted, and resume with the next client.
func (c *Client) stopTransfers(ctx context.Context) {
	c.mu.Lock()
	transfers := slices.Collect(maps.Values(c.transfers))
	c.mu.Unlock()
	for _, t := range transfers {
		t.stop(errClosed)
	}
	for _, t := range transfers {
		_ = t.await(ctx) // closing the link ends it in any case
	}
}

// progress turns the bytes that have travelled into a few events a second.
type progress struct {
	client  *Client
	message mcdata.Message
	total   int64 // with what encryption adds
	told    time.Time
}

func (c *Client) newProgress(m mcdata.Message, total int64) *progress {
	return &progress{client: c, message: m, total: total}
}

func (p *progress) note(offset int64) {
	done := p.message.File.Size
	if offset < p.total {
		if time.Since(p.told) < progressInterval {
			return
		}
		done = int64(float64(done) * float64(offset) / float64(p.total))
	}
	p.told = time.Now()
	p.client.emit(FileProgress{Message: p.message, Done: done})
}
