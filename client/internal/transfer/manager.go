// Package transfer sends and receives files (TS 23.282 §7.17.5), and resumes a transfer that breaks.
//
// The [Manager]'s lock guards its lists. Each upload and each offer belongs to one goroutine.
package transfer

import (
	"context"
	"errors"
	"maps"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/inbox"
	"github.com/adhoc-mcx/muster/client/internal/keys"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/client/internal/sender"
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

// Observer is told what happens to the transfers. Its methods wait for nothing but the journal.
type Observer interface {
	FileProgress(m mcdata.Message, done int64)
	FileReceived(mcdata.Message) // it records the file in the journal
	FileFailed(m mcdata.Message, reason string, resumes bool)
}

// Config ties the transfers to the rest of the client.
type Config struct {
	Links          *link.Current
	Keys           *keys.Groups
	Sender         *sender.Sender
	Inbox          *inbox.Inbox
	DownloadDir    string // if empty, no file is taken
	ManualDownload bool
	Observer       Observer
}

// Manager knows the files that are on their way, in either direction.
type Manager struct {
	Config
	device *device.Device

	mu      sync.Mutex
	running map[mcdata.MessageID]*runningTransfer
	offers  []*offer // that wait for the user's answer
}

// NewManager has no transfer yet.
func NewManager(d *device.Device, config Config) *Manager {
	return &Manager{Config: config, device: d, running: map[mcdata.MessageID]*runningTransfer{}}
}

func maxFileSize(l *link.Link) int64 {
	if l.Extended() {
		return l.Welcome().MaxFileSize
	}
	return defaultMaxFileSize
}

// scratchDir holds ciphertext on its way. It is empty for a client that keeps nothing on disk.
func (m *Manager) scratchDir() string {
	if m.device.JournalPath == "" {
		return ""
	}
	return filepath.Join(filepath.Dir(m.device.JournalPath), "transfers")
}

type runningTransfer struct {
	stop  context.CancelCauseFunc
	ended chan struct{}
}

// begin registers a transfer, and returns its context. It stops an earlier attempt at the same file, and waits for that to end.
func (m *Manager) begin(ctx context.Context, id mcdata.MessageID) (_ context.Context, finish func()) {
	t := &runningTransfer{ended: make(chan struct{})}
	ctx, t.stop = context.WithCancelCause(ctx)
	m.mu.Lock()
	earlier := m.running[id]
	m.running[id] = t
	m.mu.Unlock()
	if m.device.Closing() { // StopAll may have missed it
		t.stop(fault.ErrClosed)
	}
	if earlier != nil {
		earlier.stop(fileleg.Interrupted)
		<-earlier.ended
	}
	return ctx, func() {
		t.stop(nil)
		m.mu.Lock()
		defer m.mu.Unlock()
		if m.running[id] == t {
			delete(m.running, id)
		}
		close(t.ended)
	}
}

func (t *runningTransfer) await(ctx context.Context) error {
	select {
	case <-t.ended:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// Busy reports whether a file is on its way, or waits for an answer.
func (m *Manager) Busy() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.running)+len(m.offers) > 0
}

// Cancel stops a transfer, here and at the server.
func (m *Manager) Cancel(ctx context.Context, id mcdata.MessageID) error {
	m.mu.Lock()
	t := m.running[id]
	m.mu.Unlock()
	if t != nil {
		t.stop(errCancelled)
		if err := t.await(ctx); err != nil {
			return err
		}
	}
	// The server may hold the file for a transfer that is broken, or that runs on another device.
	_, err := m.Links.Ask(ctx, "cancel a transfer from outside it", wire.CancelFile{Message: id})
	if t != nil {
		return nil
	}
	return err
}

// StopAll is called as the client closes. Uploads are cancelled. Downloads are
// only interrupted, and resume with the next client.
func (m *Manager) StopAll(ctx context.Context) {
	m.mu.Lock()
	running := slices.Collect(maps.Values(m.running))
	m.mu.Unlock()
	for _, t := range running {
		t.stop(fault.ErrClosed)
	}
	for _, t := range running {
		_ = t.await(ctx) // closing the link ends it in any case
	}
}

// progress turns the bytes that have travelled into a few events a second.
type progress struct {
	observer Observer
	message  mcdata.Message
	total    int64 // with what encryption adds
	lastTold time.Time
}

func (p *progress) note(offset int64) {
	done := p.message.File.Size
	if offset < p.total {
		if time.Since(p.lastTold) < progressInterval {
			return
		}
		done = int64(float64(done) * float64(offset) / float64(p.total))
	}
	p.lastTold = time.Now()
	p.observer.FileProgress(p.message, done)
}
