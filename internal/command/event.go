package command

import (
	"encoding/json"
	"fmt"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/plain"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Event is one line of JSON for a program. As a string it is for a person, and
// safe to put on a terminal.
type Event interface {
	fmt.Stringer
	name() string
}

// EventOf returns nil for a client's event that has no line of its own.
func EventOf(event client.Event) Event {
	switch e := event.(type) {
	case client.ConnectionChanged:
		c := connection{State: e.State}
		if e.Cause != nil {
			c.Reason = e.Cause.Error()
		}
		return c
	case client.Invited:
		return groupEventOf("invited", e.Group)
	case client.Joined:
		return groupEventOf("joined", e.Group)
	case client.Left:
		return ending{"left", e.Group, e.Reason, e.Resumes}
	case client.Released:
		return ending{"released", e.Group, e.Reason, false}
	case client.ParticipantsChanged:
		return participantsOf(e)
	case client.MessageReceived:
		return messageOf(e.Message)
	case client.ReceiptReceived:
		return receiptOf(e.Receipt)
	case client.FileOffered:
		return fileOf("offer", e.Message, e.Waiting)
	case client.FileProgress:
		return progress{fileFieldsOf(e.Message), e.Done}
	case client.FileReceived:
		return fileOf("file", e.Message, false)
	case client.FileFailed:
		return fileFailureOf(e)
	case client.OutboxChanged:
		return outboxOf(e.Waiting)
	case client.AlertChanged:
		return alert(e)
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
}

func groupEventOf(kind string, g client.Group) groupEvent {
	return groupEvent{kind, g.ID, g.Initiator, g.Priority, g.Broadcast, g.Encrypted, g.Alias, g.Location, g.Level, g.FreshKey}
}

func (g groupEvent) name() string { return g.kind }

func (g groupEvent) String() string {
	return fmt.Sprintf("%s: %s of %s, %s", g.kind, g.Group.Name(), g.From.Name(), g.Priority)
}

type ending struct {
	kind    string
	Group   mcdata.GroupID `json:"group"`
	Reason  string         `json:"reason"`
	Resumes bool           `json:"resumes,omitempty"`
}

func (e ending) name() string   { return e.kind }
func (e ending) String() string { return plain.Line(e.kind + " " + e.Group.Name() + because(e.Reason)) }

type participants struct {
	Group          mcdata.GroupID  `json:"group"`
	Joined         []mcdata.UserID `json:"joined"`
	Pending        []mcdata.UserID `json:"pending"`
	Unacknowledged []mcdata.UserID `json:"unacknowledged"`
	Absent         []absentee      `json:"absent,omitempty"`
}

type absentee struct {
	User   mcdata.UserID           `json:"user"`
	State  mcdata.ParticipantState `json:"state"`
	Reason string                  `json:"reason,omitempty"`
}

func participantsOf(e client.ParticipantsChanged) participants {
	event := participants{Group: e.Group, Joined: []mcdata.UserID{}, Pending: []mcdata.UserID{}, Unacknowledged: []mcdata.UserID{}}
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

func (participants) name() string     { return "participants" }
func (p participants) String() string { return "in " + p.Group.Name() + ": " + listed(p.Joined) }

type receipt struct {
	Message mcdata.MessageID     `json:"message"`
	From    mcdata.UserID        `json:"from"`
	Status  mcdata.ReceiptStatus `json:"status"`
	At      string               `json:"at"`
	Reason  string               `json:"reason,omitempty"`
}

func receiptOf(r mcdata.Receipt) receipt {
	return receipt{r.Message, r.From, r.Status, stamp(r.Time), r.Reason}
}

func (receipt) name() string { return "receipt" }

func (r receipt) String() string {
	return plain.Line(fmt.Sprintf("%-11s  %s%s", r.Status, r.From.Name(), because(r.Reason)))
}

type alert struct {
	Group    mcdata.GroupID   `json:"group"`
	From     mcdata.UserID    `json:"from"`
	Alias    mcdata.Alias     `json:"alias,omitempty"`
	Active   bool             `json:"active"`
	Location *mcdata.Location `json:"location,omitempty"`
}

func (alert) name() string { return "alert" }

func (a alert) String() string {
	if !a.Active {
		return "the alert of " + a.From.Name() + " is cancelled"
	}
	return "EMERGENCY alert from " + a.From.Name()
}

type warning struct {
	Text string `json:"text"`
}

func (warning) name() string     { return "warning" }
func (w warning) String() string { return "warning: " + plain.Line(w.Text) }
