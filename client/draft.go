package client

import (
	"errors"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Limits of one message, in bytes.
const (
	MaxPayload  = 15_000_000
	maxMetadata = 16 << 10
	maxApp      = 1 << 10
)

// Target is whom something is for. Set one field.
type Target struct {
	To    []mcdata.UserID // users, or functional aliases as their URIs
	Where string          // criteria, which the server evaluates
	Group mcdata.GroupID  // a live session; to [Client.Open], an emergency alert's group
}

// IsZero reports whether no field is set.
func (t Target) IsZero() bool { return len(t.To) == 0 && t.Where == "" && t.Group == "" }

func (t Target) check() error {
	switch {
	case t.IsZero():
		return invalid("there is no target: give users, criteria or a group")
	case len(t.To) > 0 && t.Where != "", t.Group != "" && (len(t.To) > 0 || t.Where != ""):
		return invalid("give one target: users, criteria or a group")
	}
	return checkUsers(t.To)
}

func checkUsers(lists ...[]mcdata.UserID) error {
	for _, user := range slices.Concat(lists...) {
		if _, err := mcdata.ParseUserID(string(user), ""); err != nil {
			return invalid("%v", err)
		}
	}
	return nil
}

// Options are what a message and a session have in common.
type Options struct {
	// Priority is Emergency whatever is asked, while the user is in an emergency.
	// Asking for Emergency starts that state; see [Client.CancelEmergency].
	Priority     mcdata.Priority
	As           mcdata.Alias // an active functional alias
	Clear        bool         // no end-to-end encryption
	WithLocation bool         // the position last given to [Client.Locate], or else the server's
}

// Draft is a message to send.
type Draft struct {
	// Target may be left empty in a reply, which then goes to the original's group
	// while that lives, and else to its sender.
	Target
	Options
	Text        string           // the first payload, unless it is empty and there are others
	Payloads    []mcdata.Payload // other content
	ReplyTo     mcdata.MessageID
	Receipts    mcdata.ReceiptRequest
	ReceiptFrom []mcdata.UserID // if set, only these are asked for receipts
	App         string          // the application that it is for, in place of the user
	Metadata    string
	Alert       bool // raise an emergency alert with this emergency message
	// QueueFor keeps the message in the outbox for up to so long, across restarts, until
	// each recipient has it. If the server cannot take it now, the error is a [*QueuedError].
	QueueFor time.Duration
}

// outgoing is a draft that has been checked.
type outgoing struct {
	link        *link // nil while offline
	target      Target
	message     mcdata.Message
	payload     []byte // the clear DATA PAYLOAD
	clear       bool
	alert       bool
	receiptFrom []mcdata.UserID
	only, skip  []mcdata.UserID // as in [wire.Extension]
	after       *mcdata.MessageID
	again       *wire.Again
	inTurn      bool        // it must not overtake the outbox
	stored      func()      // may be nil; it runs once the journal has the message
	undo        func(error) // ends the emergency state that it began, if the server refuses that
}

func (c *Client) compose(l *link, d Draft) (*outgoing, error) {
	payloads := d.Payloads
	if d.Text != "" || len(payloads) == 0 {
		payloads = append([]mcdata.Payload{{Type: mcdata.PayloadText, Data: []byte(d.Text)}}, payloads...)
	}
	options, location, err := c.settle(d.Options)
	if err == nil {
		err = d.checkLimits(payloads, options.Priority)
	}
	if err != nil {
		return nil, err
	}
	out := &outgoing{
		link: l, target: d.Target, clear: options.Clear, alert: d.Alert, receiptFrom: d.ReceiptFrom,
		message: mcdata.Message{
			ID: mcdata.NewMessageID(), Conversation: mcdata.NewConversationID(), ReplyTo: d.ReplyTo, Group: d.Group,
			From: c.user(), Alias: options.As, Time: time.Now().UTC(), Priority: options.Priority, Encrypted: !options.Clear,
			Receipts: d.Receipts, App: d.App, Metadata: d.Metadata, Location: location, Payloads: payloads,
		},
	}
	if out.payload, err = wire.EncodePayloads(payloads); err != nil {
		return nil, invalid("%v", err)
	}
	if s := c.session(d.Group); s != nil {
		out.message.Conversation = s.conversation()
	}
	if !d.ReplyTo.IsZero() {
		if err := c.addressReply(out); err != nil {
			return nil, err
		}
	}
	if known, _ := c.protectionOf(out.target.Group); known.Encrypted && !d.Clear { // whatever the profile says
		out.clear, out.message.Encrypted = false, true
	}
	return out, out.target.check()
}

func (d Draft) checkLimits(payloads []mcdata.Payload, priority mcdata.Priority) error {
	size := 0
	for _, payload := range payloads {
		size += len(payload.Data)
	}
	switch {
	case size > MaxPayload:
		return invalid("the message has %d bytes, and the limit is %d", size, MaxPayload)
	case len(d.Metadata) > maxMetadata:
		return invalid("the metadata has %d bytes, and the limit is %d", len(d.Metadata), maxMetadata)
	case len(d.App) > maxApp:
		return invalid("the application ID has %d bytes, and the limit is %d", len(d.App), maxApp)
	case d.Receipts > mcdata.WantBoth:
		return invalid("%d is no kind of receipt", d.Receipts)
	case len(d.ReceiptFrom) > 0 && d.Receipts == 0:
		return invalid("receipts are asked of some users, but no kind of receipt is named")
	case d.Alert && priority != mcdata.Emergency:
		return invalid("an alert goes only with an emergency message")
	default:
		return checkUsers(d.ReceiptFrom)
	}
}

// settle applies the profile and the emergency state to what was asked for. An
// emergency goes without an alias or a position rather than not at all.
func (c *Client) settle(o Options) (Options, *mcdata.Location, error) {
	o.Clear = o.Clear || c.config.Profile.Clear
	if c.InEmergency() {
		if o.Priority == mcdata.ImminentPeril {
			return o, nil, errInEmergency("imminent peril")
		}
		o.Priority = mcdata.Emergency
	}
	var faults []error
	if o.As != "" {
		asked := o.As
		if o.As = c.activeAlias(asked); o.As == "" {
			faults = append(faults, invalid("the alias %s is not active: turn it on with `alias on %[1]s`", asked.Name()))
		}
	}
	var location *mcdata.Location
	if o.WithLocation {
		if location = c.Position(); location == nil {
			faults = append(faults, invalid("your position is not known: give it with `locate LAT LON`"))
		}
	}
	if err := errors.Join(faults...); err != nil && o.Priority != mcdata.Emergency {
		return o, nil, err
	} else if err != nil {
		c.warn("the emergency goes out all the same: %v", err)
	}
	return o, location, nil
}

func (c *Client) addressReply(out *outgoing) error {
	original, err := c.Record(out.message.ReplyTo)
	if err != nil {
		if out.target.IsZero() {
			return err
		}
		return nil
	}
	out.message.Conversation = original.Message.Conversation
	if !out.target.IsZero() {
		return nil
	}
	if s := c.session(original.Message.Group); s != nil && s.isLive() {
		out.target.Group, out.message.Group = original.Message.Group, original.Message.Group
	} else if out.target.To = original.Recipients; !original.Outgoing {
		out.target.To = []mcdata.UserID{original.Message.From}
	}
	if out.target.Group == "" && !out.clear && c.hadFreshKey(original.Message.Group) {
		c.warn("you are no longer in %s, so this reply goes under the preconfigured key, and not under that group's fresh key", original.Message.Group.Name())
	}
	return nil
}

func (out *outgoing) signalling() [][]byte {
	m := out.message
	return [][]byte{wire.Signalling{
		Time: m.Time, Conversation: m.Conversation, Message: m.ID, ReplyTo: m.ReplyTo,
		Receipts: m.Receipts, App: m.App, Sender: m.From, Metadata: m.Metadata,
		File: m.File != nil, Mandatory: m.File != nil && m.File.Mandatory,
	}.Encode()}
}

// body returns the message for either plane, around a payload that is clear or sealed.
func (out *outgoing) body(payload []byte) wire.Body {
	m := out.message
	return wire.Body{
		Signalling: out.signalling(), Payload: payload, Location: reportOf(m.Location, m.Priority),
		Extension: out.link.extension(wire.Extension{
			Priority: m.Priority, Alias: m.Alias, Alert: out.alert, ReceiptFrom: out.receiptFrom, Content: wire.ContentOf(m.Payloads),
			Only: out.only, Skip: out.skip, After: out.after, Again: out.again,
		}),
	}
}

func reportOf(location *mcdata.Location, priority mcdata.Priority) *wire.LocationReport {
	if location == nil {
		return nil
	}
	return &wire.LocationReport{Location: *location, Emergency: priority == mcdata.Emergency}
}
