package client

import (
	"github.com/adhoc-mcx/muster/client/internal/outbox"
	"github.com/adhoc-mcx/muster/client/internal/report"
	"github.com/adhoc-mcx/muster/client/internal/session"
	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// observer turns what the parts report into the events of this package. What matters afterwards
// is in the journal by the time that its method returns, and so before the part confirms it.
type observer struct{ *parts }

func (o observer) record(e journal.Event) { o.device.Log.Record(e) }

// logged takes each event that has been through the journal.
func (o observer) logged(e journal.Event) { o.events.addLogged(loggedOf(e)) }

func (o observer) warning(text string) { o.events.add(Warning{text}) }

func (o observer) messageSent(m mcdata.Message, attempt *report.Attempt) {
	o.events.add(MessageSent{o.sent.of(m, attempt)})
}

func (o observer) outboxChanged(waiting []outbox.Queued) {
	o.events.add(OutboxChanged{queuedOf(waiting)})
}

func (o observer) Invited(g session.Group) {
	o.record(journal.Event{Kind: journal.Invited, Group: storedGroupOf(g)})
}

func (o observer) Joined(g session.Group) {
	o.record(journal.Event{Kind: journal.Joined, Group: storedGroupOf(g)})
}

func (o observer) Left(id mcdata.GroupID, reason string, resumes bool) {
	o.record(journal.Event{Kind: journal.Left, Group: journal.Group{ID: id}, Reason: reason, Resumes: resumes})
}

func (o observer) Released(id mcdata.GroupID, reason string) {
	o.record(journal.Event{Kind: journal.Released, Group: journal.Group{ID: id}, Reason: reason})
}

func (o observer) ParticipantsChanged(id mcdata.GroupID, participants []mcdata.Participant) {
	o.record(journal.Event{Kind: journal.ParticipantsChanged, Group: journal.Group{ID: id, Participants: participants}})
}

func (o observer) AlertChanged(alert wire.AlertNotice) {
	o.record(journal.Event{Kind: journal.AlertChanged, Alert: journal.Alert(alert)})
}

func (o observer) AlertAcknowledged(id mcdata.GroupID, participants []mcdata.Participant) {
	if o.sessions.Find(id) == nil { // a session on the alert's group has its own participants
		o.ParticipantsChanged(id, participants)
	}
}

func (o observer) FileProgress(m mcdata.Message, done int64) { o.events.add(FileProgress{m, done}) }

func (o observer) FileReceived(m mcdata.Message) {
	o.record(journal.Event{Kind: journal.FileReceived, Message: m})
}

func (o observer) FileFailed(m mcdata.Message, reason string, resumes bool) {
	o.record(journal.Event{Kind: journal.FileFailed, Message: m, Reason: reason, Resumes: resumes})
}

func storedGroupOf(g session.Group) journal.Group {
	return journal.Group{
		ID: g.ID, Since: g.Since, Initiator: g.Initiator, Alias: g.Alias, Location: g.Location, Priority: g.Priority, Level: g.Level,
		Broadcast: g.Broadcast, Encrypted: g.Encrypted, FreshKey: g.FreshKey, Criteria: g.Criteria, Participants: g.Participants,
	}
}
