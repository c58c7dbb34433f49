package report

import (
	"slices"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Outcome says whom a message, an invitation or an alert reached. The package client describes the fields.
type Outcome struct {
	Known                   bool
	Reached, Pending        []mcdata.UserID
	Unreached               []wire.Miss
	Offline, Stale          []mcdata.UserID
	Hidden, HiddenUnreached int
	// Returning has the domains of servers that have just restarted, and may not yet know all who match.
	Returning []string
}

// OutcomeOf reads an outcome from the wire. Nil gives one that is not known.
func OutcomeOf(o *wire.Outcome) Outcome {
	if o == nil {
		return Outcome{}
	}
	return Outcome{
		Known: true, Reached: o.Reached, Pending: o.Pending, Unreached: o.Misses, Offline: o.Offline, Stale: o.Stale,
		Hidden: o.Hidden, HiddenUnreached: o.HiddenMisses, Returning: o.Returning,
	}
}

// OutcomeIn returns the outcome that comes with a refusal, if the error is one.
func OutcomeIn(err error) Outcome {
	if refusal := fault.AsRefusal(err); refusal != nil {
		return OutcomeOf(refusal.Outcome)
	}
	return Outcome{}
}

// Recipients returns everyone who was tried.
func (o Outcome) Recipients() []mcdata.UserID {
	users := slices.Concat(o.Reached, o.Pending)
	for _, miss := range o.Unreached {
		users = append(users, miss.User)
	}
	return users
}

// AsReport turns the outcome of a refused request into the report on a message that has reached nobody.
func (o Outcome) AsReport(id mcdata.MessageID) wire.Outcome {
	return wire.Outcome{Message: &id, Misses: o.Unreached, Offline: o.Offline, Stale: o.Stale, Returning: o.Returning}
}

// Amended returns the outcome with later news of some users in place of what it said of them.
func (o Outcome) Amended(news Outcome) Outcome {
	concerned := news.Recipients()
	isConcerned := func(miss wire.Miss) bool { return slices.Contains(concerned, miss.User) }
	o.Reached = append(device.Without(o.Reached, concerned...), news.Reached...)
	o.Pending = device.Without(o.Pending, concerned...)
	o.Unreached = append(slices.DeleteFunc(slices.Clone(o.Unreached), isConcerned), news.Unreached...)
	o.HiddenUnreached += news.HiddenUnreached
	return o
}

// Participants reads the outcome of a set-up or of an alert as a list of participants.
func (o Outcome) Participants() (participants []mcdata.Participant) {
	for _, user := range o.Reached {
		participants = append(participants, mcdata.Participant{User: user, State: mcdata.Joined})
	}
	for _, user := range o.Pending {
		participants = append(participants, mcdata.Participant{User: user, State: mcdata.Invited})
	}
	for _, miss := range o.Unreached {
		participants = append(participants, mcdata.Participant{User: miss.User, State: mcdata.Unacknowledged, Reason: miss.Reason})
	}
	return participants
}
