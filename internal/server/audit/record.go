// Package audit keeps the trail of who created, changed and released which group,
// as JSON Lines. It holds nothing of what was said.
package audit

import (
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// version changes when a field goes or changes its meaning, and not when one is added.
const version = 1

// Event is what a record tells of.
type Event string

// The events, which docs/server.md describes.
const (
	ServerStarted   Event = "server-started"
	ServerStopped   Event = "server-stopped"
	SessionOpened   Event = "session-opened"
	SessionChanged  Event = "session-changed"
	SessionReleased Event = "session-released"
	Participant     Event = "participant"
	StandaloneSent  Event = "standalone-sent"
	PartnerNamed    Event = "partner-named"
	FileOffered     Event = "file-offered"
	FileEnded       Event = "file-ended"
	AlertRaised     Event = "alert-raised"
	AlertChanged    Event = "alert-changed"
	AlertCancelled  Event = "alert-cancelled"
	RecordsLost     Event = "records-lost"
)

// Record is one line of the trail. [Trail.Add] sets its version and time.
type Record struct {
	Version int       `json:"version"`
	Time    time.Time `json:"time"`
	Event   Event     `json:"event"`

	Group     mcdata.GroupID          `json:"group,omitempty"`
	By        mcdata.UserID           `json:"by,omitempty"` // empty if the server acted by its own rules
	Users     []mcdata.UserID         `json:"users,omitempty"`
	Criteria  string                  `json:"criteria,omitempty"`
	Added     []mcdata.UserID         `json:"added,omitempty"`
	Removed   []mcdata.UserID         `json:"removed,omitempty"`
	User      mcdata.UserID           `json:"user,omitempty"`
	State     mcdata.ParticipantState `json:"state,omitempty"`
	Priority  *mcdata.Priority        `json:"priority,omitempty"`
	Encrypted *bool                   `json:"encrypted,omitempty"`
	Message   mcdata.MessageID        `json:"message,omitzero"`
	Size      int64                   `json:"size,omitempty"`
	Reason    string                  `json:"reason,omitempty"`
	Count     int                     `json:"count,omitempty"`
}

// weight is about how many bytes the record holds on to.
func (r Record) weight() int {
	const fixed, user = 300, 16
	return fixed + len(r.Criteria) + len(r.Reason) + user*(len(r.Users)+len(r.Added)+len(r.Removed))
}
