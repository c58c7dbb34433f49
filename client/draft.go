package client

import (
	"errors"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/fault"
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
		return fault.Invalid("there is no target: give users, criteria or a group")
	case len(t.To) > 0 && t.Where != "", t.Group != "" && (len(t.To) > 0 || t.Where != ""):
		return fault.Invalid("give one target: users, criteria or a group")
	}
	return checkUsers(t.To)
}

func checkUsers(lists ...[]mcdata.UserID) error {
	for _, user := range slices.Concat(lists...) {
		if _, err := mcdata.ParseUserID(string(user), ""); err != nil {
			return fault.Invalid("%v", err)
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
	// Once, if set, is a key under which the profile does this only once. A repeat returns a [*RepeatError].
	Once string
}

func (d Draft) checkLimits(payloads []mcdata.Payload, priority mcdata.Priority) error {
	size := 0
	for _, payload := range payloads {
		size += len(payload.Data)
	}
	switch {
	case size > MaxPayload:
		return fault.Invalid("the message has %d bytes, and the limit is %d", size, MaxPayload)
	case len(d.Metadata) > maxMetadata:
		return fault.Invalid("the metadata has %d bytes, and the limit is %d", len(d.Metadata), maxMetadata)
	case len(d.App) > maxApp:
		return fault.Invalid("the application ID has %d bytes, and the limit is %d", len(d.App), maxApp)
	case d.Receipts > mcdata.WantBoth:
		return fault.Invalid("%d is no kind of receipt", d.Receipts)
	case len(d.ReceiptFrom) > 0 && d.Receipts == 0:
		return fault.Invalid("receipts are asked of some users, but no kind of receipt is named")
	case d.Alert && priority != mcdata.Emergency:
		return fault.Invalid("an alert goes only with an emergency message")
	default:
		return checkUsers(d.ReceiptFrom)
	}
}

func (t Target) wire() wire.Target {
	return wire.Target{Group: t.Group, Users: t.To, Criteria: t.Where}
}

// resolveOptions applies the profile and the emergency state to what was asked for, and returns the position
// to send. An emergency goes without an alias or a position rather than not at all.
func (c *Client) resolveOptions(o Options) (Options, *mcdata.Location, error) {
	o.Clear = o.Clear || c.config.Profile.Clear
	if c.InEmergency() {
		if o.Priority == mcdata.ImminentPeril {
			return o, nil, errInEmergency("imminent peril")
		}
		o.Priority = mcdata.Emergency
	}
	var lacking []error
	if asked := o.As; asked != "" {
		o.As = c.parts.aliases.Resolve(asked)
		if o.As == "" {
			lacking = append(lacking, fault.Invalid("the alias %s is not active: turn it on with `alias on %[1]s`", asked.Name()))
		}
	}
	var location *mcdata.Location
	if o.WithLocation {
		location = c.Position()
		if location == nil {
			lacking = append(lacking, fault.Invalid("your position is not known: give it with `locate LAT LON`"))
		}
	}
	err := errors.Join(lacking...)
	if err != nil && o.Priority != mcdata.Emergency {
		return o, nil, err
	}
	if err != nil {
		c.parts.device.Warn("the emergency goes out all the same: %v", err)
	}
	return o, location, nil
}
