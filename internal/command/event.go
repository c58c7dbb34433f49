package command

import (
	"encoding/json"
	"fmt"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/support/plain"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Event is one line of JSON for a program. As a string it is for a person, and
// safe to put on a terminal.
type Event interface {
	fmt.Stringer
	name() string
}

// EventOf returns nil for a client's event that has no line of its own. The reader is the client's user.
func EventOf(event client.Event, reader mcdata.UserID) Event {
	switch e := event.(type) {
	case client.ConnectionChanged:
		c := connection{State: e.State}
		if e.Cause != nil {
			c.Reason = e.Cause.Error()
		}
		return c
	case client.Invited:
		return groupEventOf("invited", e.Group, reader)
	case client.Joined:
		return groupEventOf("joined", e.Group, reader)
	case client.Left:
		return ending{"left", e.Group, e.Reason, e.Resumes, reader}
	case client.Released:
		return ending{"released", e.Group, e.Reason, false, reader}
	case client.ParticipantsChanged:
		return participantsOf(e, reader)
	case client.MessageReceived:
		return messageOf(e.Message, reader)
	case client.ReceiptReceived:
		return receiptOf(e.Receipt, reader)
	case client.FileOffered:
		return fileOf("offer", e.Message, e.Waiting, reader)
	case client.FileProgress:
		return progress{fileFieldsOf(e.Message, reader), e.Done}
	case client.FileReceived:
		return fileOf("file", e.Message, false, reader)
	case client.FileFailed:
		return fileFailureOf(e, reader)
	case client.OutboxChanged:
		return outboxOf(e.Waiting, reader)
	case client.AlertChanged:
		return alert{e.Group, e.From, e.Alias, e.Active, e.Location, reader}
	case client.Warning:
		return warning(e)
	default:
		return nil
	}
}

// Named makes an event of a value from another package. Its JSON must be an object with some field.
func Named(name string, value fmt.Stringer) Event { return named{value, name} }

type named struct {
	fmt.Stringer
	kind string
}

func (n named) name() string                 { return n.kind }
func (n named) MarshalJSON() ([]byte, error) { return json.Marshal(n.Stringer) }

// Warning returns the event of a fault that ends nothing.
func Warning(format string, args ...any) Event { return warning{fmt.Sprintf(format, args...)} }

// Ready is the event of a client being online, or of a server listening.
type Ready struct {
	User      mcdata.UserID    `json:"user"`
	Listen    string           `json:"listen,omitempty"`
	Transport mcdata.Transport `json:"transport,omitempty"`
	Monitor   string           `json:"monitor,omitempty"`
}

func (Ready) name() string { return "ready" }

func (r Ready) String() string {
	if r.Listen == "" {
		return fmt.Sprintf("%s is online", r.User)
	}
	return fmt.Sprintf("%s is ready on %s (%s)", r.User, r.Listen, r.Transport)
}

// Partner is the event of a server making or losing its link to a partner system.
type Partner struct {
	Domain string `json:"domain"`
	Linked bool   `json:"linked"`
}

func (Partner) name() string { return "partner" }

func (p Partner) String() string {
	if p.Linked {
		return "linked to the partner " + p.Domain
	}
	return "the link to the partner " + p.Domain + " is lost"
}

type connection struct {
	State  client.ConnectionState `json:"state"`
	Reason string                 `json:"reason,omitempty"`
}

func (connection) name() string     { return "connection" }
func (c connection) String() string { return plain.Line(string(c.State) + because(c.Reason)) }

func because(reason string) string {
	if reason == "" {
		return ""
	}
	return ": " + reason
}

type groupEvent struct {
	kind      string
	Group     mcdata.GroupID   `json:"group"`
	From      mcdata.UserID    `json:"from"`
	Priority  mcdata.Priority  `json:"priority"`
	Broadcast bool             `json:"broadcast"`
	Encrypted bool             `json:"encrypted"`
	Alias     mcdata.Alias     `json:"alias,omitempty"`
	Location  *mcdata.Location `json:"location,omitempty"`
	Level     *int             `json:"level,omitempty"`
	FreshKey  bool             `json:"fresh_key,omitempty"`

	reader mcdata.UserID
}

func groupEventOf(kind string, g client.Group, reader mcdata.UserID) groupEvent {
	return groupEvent{kind, g.ID, g.Initiator, g.Priority, g.Broadcast, g.Encrypted, g.Alias, g.Location, g.Level, g.FreshKey, reader}
}

func (g groupEvent) name() string { return g.kind }

func (g groupEvent) String() string {
	return fmt.Sprintf("%s: %s of %s, %s", g.kind, g.Group.NameFor(g.reader), g.From.NameFor(g.reader), g.Priority)
}

type ending struct {
	kind    string
	Group   mcdata.GroupID `json:"group"`
	Reason  string         `json:"reason"`
	Resumes bool           `json:"resumes,omitempty"`

	reader mcdata.UserID
}

func (e ending) name() string { return e.kind }
func (e ending) String() string {
	return plain.Line(e.kind + " " + e.Group.NameFor(e.reader) + because(e.Reason))
}

type participants struct {
	Group          mcdata.GroupID  `json:"group"`
	Joined         []mcdata.UserID `json:"joined"`
	Pending        []mcdata.UserID `json:"pending"`
	Unacknowledged []mcdata.UserID `json:"unacknowledged"`
	Absent         []absentee      `json:"absent,omitempty"`

	reader mcdata.UserID
}

type absentee struct {
	User   mcdata.UserID           `json:"user"`
	State  mcdata.ParticipantState `json:"state"`
	Reason string                  `json:"reason,omitempty"`
}

func participantsOf(e client.ParticipantsChanged, reader mcdata.UserID) participants {
	event := participants{Group: e.Group, Joined: []mcdata.UserID{}, Pending: []mcdata.UserID{}, Unacknowledged: []mcdata.UserID{}, reader: reader}
	for _, p := range e.Participants {
		switch p.State {
		case mcdata.Joined:
			event.Joined = append(event.Joined, p.User)
		case mcdata.Invited:
			event.Pending = append(event.Pending, p.User)
		case mcdata.Unacknowledged:
			event.Unacknowledged = append(event.Unacknowledged, p.User)
		default:
			event.Absent = append(event.Absent, absentee{p.User, p.State, p.Reason})
		}
	}
	return event
}

func (participants) name() string { return "participants" }
func (p participants) String() string {
	return "in " + p.Group.NameFor(p.reader) + ": " + listed(p.Joined, p.reader)
}

type receipt struct {
	Message mcdata.MessageID     `json:"message"`
	From    mcdata.UserID        `json:"from"`
	Status  mcdata.ReceiptStatus `json:"status"`
	At      string               `json:"at"`
	Reason  string               `json:"reason,omitempty"`

	reader mcdata.UserID
}

func receiptOf(r mcdata.Receipt, reader mcdata.UserID) receipt {
	return receipt{r.Message, r.From, r.Status, stamp(r.Time), r.Reason, reader}
}

func (receipt) name() string { return "receipt" }

func (r receipt) String() string {
	return plain.Line(fmt.Sprintf("%-11s  %s%s", r.Status, r.From.NameFor(r.reader), because(r.Reason)))
}

type alert struct {
	Group    mcdata.GroupID   `json:"group"`
	From     mcdata.UserID    `json:"from"`
	Alias    mcdata.Alias     `json:"alias,omitempty"`
	Active   bool             `json:"active"`
	Location *mcdata.Location `json:"location,omitempty"`

	reader mcdata.UserID
}

func (alert) name() string { return "alert" }

func (a alert) String() string {
	if !a.Active {
		return "the alert of " + a.From.NameFor(a.reader) + " is cancelled"
	}
	return "EMERGENCY alert from " + a.From.NameFor(a.reader)
}

type warning struct {
	Text string `json:"text"`
}

func (warning) name() string     { return "warning" }
func (w warning) String() string { return "warning: " + plain.Line(w.Text) }
