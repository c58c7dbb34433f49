// Package inbox is the one way in for a message, from either plane. It opens the message, stores
// it, drops a repeat, sends the receipt, shows the message, and passes it to an application.
//
// [Inbox] takes one message at a time from storing to showing. [Receipts] and [Apps]
// each have a goroutine that drains a bounded queue.
package inbox

import (
	"cmp"
	"errors"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/emergency"
	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/keys"
	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Envelope is what is known of a message from outside it: from its own mcdata-info, or from its session.
type Envelope struct {
	Group    mcdata.GroupID
	From     mcdata.UserID // empty in a session, where anyone may send
	Alias    mcdata.Alias
	Priority mcdata.Priority
	Opener   keys.Opener
}

// EnvelopeOf returns that of a request outside a session.
func EnvelopeOf(info wire.Info, opener keys.Opener) Envelope {
	return Envelope{Group: info.CallingGroup, From: info.CallingUser, Alias: info.Alias, Priority: info.Priority(), Opener: opener}
}

// Config ties the inbox to the rest of the client.
type Config struct {
	Receipts *Receipts
	Apps     *Apps
	Alerts   *emergency.Alerts
}

// Inbox takes the messages that come.
type Inbox struct {
	Config
	device *device.Device
	shown  device.Recent[mcdata.MessageID, struct{}]
}

// New returns an inbox that has shown nothing yet.
func New(d *device.Device, config Config) *Inbox { return &Inbox{Config: config, device: d} }

// Take returns nil once a message is on the disk.
func (in *Inbox) Take(notice wire.MessageNotice, envelope Envelope) *fault.Rejection {
	d := in.device
	if rejection := d.Unavailable(); rejection != nil {
		return rejection
	}
	m, err := read(notice, envelope)
	if err != nil {
		d.Warn("%s from %s could not be read: %v", device.Describe(m.Priority), cmp.Or(string(m.From), "an unknown sender"), err)
		if notice.Alert { // that much of it can be shown
			in.Alerts.Show(alertWith(m))
		}
		return fault.Malformed(err)
	}
	shown, err := in.storeAndShow(m)
	if errors.Is(err, journal.ErrConflict) {
		d.Warn("%s from %s was refused: %v", device.Describe(m.Priority), m.From, err)
		return &fault.Rejection{Status: sip.StatusForbidden, Text: err.Error()}
	}
	if notice.Alert && (shown || !in.Alerts.IsShown(alertWith(m))) { // the message may be a repeat, and its alert not
		in.Alerts.Show(alertWith(m))
	}
	if err != nil {
		d.Warn("message %s from %s could not be stored, so its sender is told that it was not delivered: %v", m.ID, m.From, err)
		return &fault.Rejection{Status: sip.StatusForbidden, Text: "it was shown, but could not be stored"}
	}
	return nil
}

// storeAndShow shows a message even if it cannot be stored, unless it is a repeat or its ID is taken.
func (in *Inbox) storeAndShow(m mcdata.Message) (shown bool, err error) {
	d := in.device
	own := m.From == d.User // sent from another of the user's devices
	d.Log.Lock()
	defer d.Log.Unlock()
	entry, isNew, err := d.Journal.Add(journal.Entry{Message: m, Outgoing: own})
	if errors.Is(err, journal.ErrConflict) {
		return false, err
	}
	err = cmp.Or(err, d.JournalFault)
	if err == nil && !own {
		in.Receipts.confirmDelivery(m) // before it is shown, or else its read receipt could go first
	}
	firstHere := in.MarkShown(m.ID) || m.ID.IsZero() // without an ID, a repeat cannot be told
	firstInProfile := isNew || err != nil
	// A message that another running process of the profile has stored is shown here too.
	if !firstHere || !firstInProfile && entry.Seq <= d.StartSeq {
		return false, err
	}
	if own && err == nil {
		d.Log.RecordLocked(journal.Event{Kind: journal.OwnMessageReceived, Message: m})
	} else {
		in.show(journal.Event{Seq: entry.Seq, Stored: entry.Stored, Kind: journal.MessageReceived, Message: m}, firstInProfile)
	}
	return true, err
}

// MarkShown records that a message or a file is shown, and reports whether this is the first time.
func (in *Inbox) MarkShown(id mcdata.MessageID) bool { return in.shown.Put(id, struct{}{}) }

// ShowStored shows a message or an alert that a killed process had only stored. It confirms a message.
func (in *Inbox) ShowStored(e journal.Event) {
	in.device.Log.Lock()
	defer in.device.Log.Unlock()
	if e.Kind == journal.AlertChanged {
		in.device.Log.Show(e)
		return
	}
	first := in.MarkShown(e.Message.ID)
	if first {
		in.Receipts.confirmDelivery(e.Message)
		in.show(e, true)
	}
}

// show passes a message to an application only if no other process of the profile has done so.
func (in *Inbox) show(e journal.Event, firstInProfile bool) {
	in.device.Log.Show(e)
	if m := e.Message; m.App != "" && firstInProfile && m.From != in.device.User {
		in.Apps.pass(m)
	}
}

func alertWith(m mcdata.Message) wire.AlertNotice {
	return wire.AlertNotice{Group: m.Group, From: cmp.Or(m.From, wire.Anonymous), Alias: m.Alias, Active: true, Location: m.Location}
}

// read decodes and opens a message. Along with an error it returns as much as it has learnt.
func read(notice wire.MessageNotice, envelope Envelope) (mcdata.Message, error) {
	m := mcdata.Message{
		Group: envelope.Group, From: envelope.From, Alias: cmp.Or(notice.Alias, envelope.Alias),
		Priority: max(envelope.Priority, notice.Priority), Location: notice.Location,
	}
	if notice.Signalling == nil || notice.Payload == nil {
		return m, errors.New("its signalling part or its payload is missing")
	}
	signalling, err := wire.DecodeSignalling(notice.Signalling)
	if err != nil {
		return m, err
	}
	signalling.Fill(&m)
	// In another vendor's session a message may name no sender. It is shown all the same.
	m.From = cmp.Or(m.From, signalling.Sender, notice.From, wire.Anonymous)

	payload, encrypted, err := envelope.Opener.Open(notice.Payload, m.From)
	if err != nil {
		return m, err
	}
	m.Encrypted = encrypted
	m.Payloads, err = wire.DecodePayloads(payload)
	return m, err
}
