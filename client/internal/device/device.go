// Package device holds what every part of the client needs: who the user is, the journal,
// the client's goroutines, and the way to warn the user. None of its fields changes once it is made.
package device

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/support/tasks"
	"github.com/adhoc-mcx/muster/mcdata"
)

// CloseTimeout bounds each step of signing off from a server that has gone quiet.
const CloseTimeout = 3 * time.Second

// Config describes a device.
type Config struct {
	User     mcdata.UserID
	ClientID string
	SendOnly bool // it takes receipts and reports, but no messages or invitations
	Stay     bool // it keeps its place in its groups when it closes

	JournalPath string // if empty, the journal is kept in memory
	JournalKey  [32]byte

	OnWarning func(text string)
	OnEvent   func(journal.Event) // see [Log]; it must not block
	// AwaitRoom blocks while the program is behind with its events. Readers of the network call it.
	AwaitRoom func()
}

// Device is one running client of one user.
type Device struct {
	Config
	Tasks *tasks.Group

	Journal *journal.Journal
	// JournalFault is why the journal on disk could not be opened. Journal is then one in memory.
	JournalFault error
	// StartSeq is the journal's last Seq from before this client. Later ones
	// come from this client, or from another process of the same profile.
	StartSeq int64
	Log      *Log

	open       context.Context
	beginClose context.CancelCauseFunc
}

// Open opens the journal. If that is damaged, locked or of a newer version, the device goes on with one in memory.
func Open(config Config) (*Device, error) {
	d := &Device{Config: config, Tasks: tasks.New()}
	d.JournalFault = d.openJournal(config.JournalPath)
	if d.JournalFault != nil {
		if err := d.openJournal(""); err != nil {
			return nil, err
		}
	}
	d.Log = &Log{device: d, recorder: d.Journal.NewRecorder(d.StartSeq)}
	d.open, d.beginClose = context.WithCancelCause(context.Background())
	return d, nil
}

func (d *Device) openJournal(path string) (err error) {
	if d.Journal, err = journal.Open(path, d.JournalKey); err != nil {
		return err
	}
	if d.StartSeq, err = d.Journal.LastSeq(); err != nil {
		return errors.Join(err, d.Journal.Close())
	}
	return nil
}

// Context ends as the client begins to close. The context of Tasks ends later, once it has signed off.
func (d *Device) Context() context.Context { return d.open }

// BeginClose ends [Device.Context].
func (d *Device) BeginClose() { d.beginClose(fault.ErrClosed) }

// Closing reports whether the client has begun to close.
func (d *Device) Closing() bool { return d.open.Err() != nil }

// Unavailable returns nil if the device takes messages, alerts and invitations now.
func (d *Device) Unavailable() *fault.Rejection {
	if d.SendOnly || d.Closing() {
		return &fault.Rejection{Status: sip.StatusTemporarilyUnavailable, Text: wire.CauseNotNow.Error()}
	}
	return nil
}

// Warn tells the user of a fault. It does not block.
func (d *Device) Warn(format string, args ...any) { d.OnWarning(fmt.Sprintf(format, args...)) }

// Describe names a message of a priority, for a warning.
func Describe(priority mcdata.Priority) string {
	if priority == mcdata.Normal {
		return "a message"
	}
	return fmt.Sprintf("an %s message", priority)
}
