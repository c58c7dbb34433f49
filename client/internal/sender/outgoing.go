package sender

import (
	"context"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/client/internal/session"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Outgoing is a message or a file that has been checked, and is ready to be sent.
type Outgoing struct {
	Link        *link.Link // nil while offline
	Target      wire.Target
	Message     mcdata.Message
	Payload     []byte // the DATA PAYLOAD, in the clear
	Clear       bool   // it goes without end-to-end encryption
	AskedClear  bool   // the user asked for that for this very message, and not only in the profile
	Alert       bool
	ReceiptFrom []mcdata.UserID

	// The outbox sets the rest. [wire.Extension] describes the first four.
	Only, Skip []mcdata.UserID
	After      *mcdata.MessageID
	Again      *wire.Again
	// Stored, if set, is told whether the journal has taken the message, before that is sent.
	Stored func(inJournal bool)
	// BeforeTransmit, if set, is called after the last wait for the report on an earlier message.
	BeforeTransmit func()

	concludeEmergency func(error)
}

// Signalling returns the message's signalling part.
func (out *Outgoing) Signalling() wire.Signalling {
	m := out.Message
	return wire.Signalling{
		Time: m.Time, Conversation: m.Conversation, Message: m.ID, ReplyTo: m.ReplyTo,
		Receipts: m.Receipts, App: m.App, Sender: m.From, Metadata: m.Metadata,
		File: m.File != nil, Mandatory: m.File != nil && m.File.Mandatory,
	}
}

// wireMessage returns the message for either plane, with its payload in the clear.
func (out *Outgoing) wireMessage() wire.Message {
	m := out.Message
	return wire.Message{
		Signalling: out.Signalling(), Payload: out.Payload, Location: wire.ReportOf(m.Location, m.Priority),
		MessageOptions: wire.MessageOptions{
			Priority: m.Priority, Alias: m.Alias, Alert: out.Alert, ReceiptFrom: out.ReceiptFrom, Content: wire.ContentOf(m.Payloads),
			Only: out.Only, Skip: out.Skip, After: out.After, Again: out.Again,
		},
	}
}

// ReportDeadline returns by when Muster's server must report on the message, if that is sent now.
// It has a second more for each megabyte.
func (out *Outgoing) ReportDeadline() time.Time {
	return time.Now().Add(out.Link.ReportTimeout() + time.Duration(len(out.Payload))*time.Second/1e6)
}

// FitTo waits until a session is live, and has the message encrypted if the session is. It never
// lowers the protection: whether a message may go in the clear is decided as it is written.
func (out *Outgoing) FitTo(ctx context.Context, s *session.Session) error {
	protection, err := s.AwaitReady(ctx)
	switch {
	case err != nil:
		return err
	case protection.Encrypted && out.AskedClear:
		return fault.Invalid("the group is encrypted end to end, and takes no message in the clear; send a standalone one")
	case protection.Encrypted:
		out.Clear = false
	}
	out.Message.Encrypted = !out.Clear
	return nil
}
