package client

import (
	"github.com/adhoc-mcx/muster/client/internal/outbox"
	"github.com/adhoc-mcx/muster/client/internal/report"
	"github.com/adhoc-mcx/muster/client/internal/session"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// observer turns what the parts report into the events of this package.
type observer struct {
	events     *eventQueue
	sent       *sentMessages
	hasSession func(mcdata.GroupID) bool
}

func (o observer) warning(text string) { o.events.add(Warning{text}) }

func (o observer) messageReceived(m mcdata.Message, seq int64) {
	o.events.add(storedMessage{MessageReceived{m}, seq})
}

func (o observer) messageSent(m mcdata.Message, attempt *report.Attempt) {
	o.events.add(MessageSent{o.sent.of(m, attempt)})
}

func (o observer) receiptReceived(r mcdata.Receipt) { o.events.add(ReceiptReceived{r}) }

func (o observer) outboxChanged(waiting []outbox.Queued) {
	o.events.add(OutboxChanged{queuedOf(waiting)})
}

func (o observer) Invited(g session.Group) { o.events.add(Invited{groupOf(g)}) }

func (o observer) Joined(g session.Group) { o.events.add(Joined{groupOf(g)}) }

func (o observer) Left(id mcdata.GroupID, reason string, resumes bool) {
	o.events.add(Left{id, reason, resumes})
}

func (o observer) Released(id mcdata.GroupID, reason string) { o.events.add(Released{id, reason}) }

func (o observer) ParticipantsChanged(id mcdata.GroupID, participants []mcdata.Participant) {
	o.events.add(ParticipantsChanged{id, participants})
}

func (o observer) AlertChanged(alert wire.AlertNotice) { o.events.add(AlertChanged(alert)) }

func (o observer) AlertAcknowledged(id mcdata.GroupID, participants []mcdata.Participant) {
	if !o.hasSession(id) { // a session on the alert's group has its own participants
		o.ParticipantsChanged(id, participants)
	}
}

func (o observer) FileOffered(m mcdata.Message, waiting bool) { o.events.add(FileOffered{m, waiting}) }

func (o observer) FileProgress(m mcdata.Message, done int64) { o.events.add(FileProgress{m, done}) }

func (o observer) FileReceived(m mcdata.Message) { o.events.add(FileReceived{m}) }

func (o observer) FileFailed(m mcdata.Message, reason string, resumes bool) {
	o.events.add(FileFailed{m, reason, resumes})
}
