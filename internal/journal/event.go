package journal

import (
	"strconv"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// Kind says what has happened, and so which fields of an [Event] are set.
type Kind string

// The kinds are part of the stored format.
const (
	MessageReceived     Kind = "message"      // Message
	OwnMessageReceived  Kind = "own-message"  // Message, which the user sent from elsewhere
	ReceiptReceived     Kind = "receipt"      // Receipt
	FileOffered         Kind = "offer"        // Message
	FileReceived        Kind = "file"         // Message
	FileFailed          Kind = "file-failed"  // Message, Reason, Resumes
	AlertChanged        Kind = "alert"        // Alert
	Invited             Kind = "invited"      // Group
	Joined              Kind = "joined"       // Group
	Left                Kind = "left"         // Group.ID, Reason, Resumes
	Released            Kind = "released"     // Group.ID, Reason
	ParticipantsChanged Kind = "participants" // Group.ID, Group.Participants
)

// Event is one thing that has happened to the profile. Events and entries take their
// Seq from one sequence. The event of a message or an offer has that of its entry.
type Event struct {
	Seq    int64
	Stored time.Time
	Kind   Kind

	Message mcdata.Message
	Receipt mcdata.Receipt
	Alert   Alert
	Group   Group
	Reason  string
	Resumes bool
	Waiting bool // an offer needs the user's answer now; this is not stored

	// Migrated marks a receipt from version 1, which did not record when it came. It is
	// numbered after all messages of that version, and has the Stored of its message.
	Migrated bool
}

// Alert is an emergency alert that was raised or cancelled.
type Alert struct {
	Group    mcdata.GroupID
	From     mcdata.UserID
	Alias    mcdata.Alias
	Active   bool
	Location *mcdata.Location
}

// Group is a session as it was at an event.
type Group struct {
	ID           mcdata.GroupID
	Since        time.Time
	Initiator    mcdata.UserID
	Alias        mcdata.Alias
	Location     *mcdata.Location
	Priority     mcdata.Priority
	Level        *int
	Broadcast    bool
	Encrypted    bool
	FreshKey     bool
	Criteria     string
	Participants []mcdata.Participant
}

// subject names what an event is about. The events of one subject come to each process in one order.
func (e Event) subject() string {
	switch e.Kind {
	case AlertChanged:
		return "alert " + string(e.Alert.Group) + " " + string(e.Alert.From)
	case Invited, Joined, Left, Released:
		return "group " + string(e.Group.ID)
	case ParticipantsChanged:
		return "participants " + string(e.Group.ID)
	default:
		return string(e.Kind) + " " + e.Message.ID.String()
	}
}

func eventAssociatedData(seq int64, subject string, stored int64) associatedData {
	return associatedDataFor("events", strconv.FormatInt(seq, 10), subject, strconv.FormatInt(stored, 10))
}

// eventBody is the encrypted content of a row of the table events. See body.go for its forms.
type eventBody struct {
	Kind    Kind           `json:"kind"`
	Message []byte         `json:"message,omitempty"`
	Group   mcdata.GroupID `json:"group,omitempty"`
	From    mcdata.UserID  `json:"from,omitempty"` // an alert's user, or a group's initiator
	Alias   []byte         `json:"alias,omitempty"`
	Active  bool           `json:"active,omitempty"`
	Reason  []byte         `json:"reason,omitempty"`
	Resumes bool           `json:"resumes,omitempty"`

	Location  *position `json:"location,omitempty"`
	Since     instant   `json:"since"`
	Priority  uint8     `json:"priority,omitempty"`
	Level     *int      `json:"level,omitempty"`
	Broadcast bool      `json:"broadcast,omitempty"`
	Encrypted bool      `json:"encrypted,omitempty"`
	FreshKey  bool      `json:"fresh_key,omitempty"`
	Criteria  []byte    `json:"criteria,omitempty"`

	// With Previous, Participants holds only those who have changed since the event with that Seq.
	Participants []storedParticipant `json:"participants,omitempty"`
	Previous     int64               `json:"previous,omitempty"`
}

type storedParticipant struct {
	User   mcdata.UserID           `json:"user"`
	Alias  []byte                  `json:"alias,omitempty"`
	State  mcdata.ParticipantState `json:"state"`
	Since  instant                 `json:"since"`
	Reason []byte                  `json:"reason,omitempty"`
}

func eventBodyOf(e Event) eventBody {
	g := e.Group
	b := eventBody{
		Kind: e.Kind, Reason: []byte(e.Reason), Resumes: e.Resumes,
		Group: g.ID, From: g.Initiator, Alias: []byte(g.Alias), Location: positionOf(g.Location), Since: instantOf(g.Since),
		Priority: uint8(g.Priority), Level: g.Level, Broadcast: g.Broadcast, Encrypted: g.Encrypted, FreshKey: g.FreshKey, Criteria: []byte(g.Criteria),
	}
	if !e.Message.ID.IsZero() {
		b.Message = e.Message.ID[:]
	}
	if a := e.Alert; e.Kind == AlertChanged {
		b.Group, b.From, b.Alias, b.Active, b.Location = a.Group, a.From, []byte(a.Alias), a.Active, positionOf(a.Location)
	}
	for _, p := range g.Participants {
		b.Participants = append(b.Participants, storedParticipant{p.User, []byte(p.Alias), p.State, instantOf(p.Since), []byte(p.Reason)})
	}
	return b
}

// fill sets the fields of e that are stored encrypted. Of a message that is only its ID.
func (b eventBody) fill(e *Event) {
	e.Kind, e.Reason, e.Resumes = b.Kind, string(b.Reason), b.Resumes
	copy(e.Message.ID[:], b.Message)
	if b.Kind == AlertChanged {
		e.Alert = Alert{Group: b.Group, From: b.From, Alias: mcdata.Alias(b.Alias), Active: b.Active, Location: b.Location.location()}
		return
	}
	e.Group = Group{
		ID: b.Group, Since: b.Since.time(), Initiator: b.From, Alias: mcdata.Alias(b.Alias), Location: b.Location.location(),
		Priority: mcdata.Priority(b.Priority), Level: b.Level, Broadcast: b.Broadcast, Encrypted: b.Encrypted, FreshKey: b.FreshKey,
		Criteria: string(b.Criteria), Participants: b.participants(),
	}
}

func (b eventBody) participants() (list []mcdata.Participant) {
	for _, p := range b.Participants {
		list = append(list, mcdata.Participant{User: p.User, Alias: mcdata.Alias(p.Alias), State: p.State, Since: p.Since.time(), Reason: string(p.Reason)})
	}
	return list
}
