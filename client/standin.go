package client

import (
	"errors"
	"slices"

	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/internal/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// A message by criteria can miss a whole partner system, which could not say who matches.
// The outbox keeps the system's stand-in among the missing, and asks it again.

// standInFor returns the name that covers a user while their system has not named them.
func standInFor(user mcdata.UserID) mcdata.UserID { return wire.StandIn(user.Domain()) }

// answeredSystems returns the stand-ins whose places an outcome's users take.
func (o Outcome) answeredSystems() map[mcdata.UserID]bool {
	answered := map[mcdata.UserID]bool{}
	for _, user := range append(o.Recipients(), o.Offline...) {
		if !wire.IsStandIn(user) {
			answered[standInFor(user)] = true
		}
	}
	return answered
}

// inSystem returns a parcel's criteria, kept to one system.
func (p *parcel) inSystem(standIn mcdata.UserID) Target {
	return Target{Where: "system=" + standIn.Domain() + ", " + p.Where}
}

// noteSystemFailure takes the failure of an attempt at one system's users. It returns
// that if later messages must wait too.
func (c *Client) noteSystemFailure(id mcdata.MessageID, standIn mcdata.UserID, err error) error {
	if !isFinal(err) {
		return err
	}
	refusal, _ := errors.AsType[*Refusal](err)
	isIt := func(user mcdata.UserID) bool { return user == standIn }
	switch {
	case foundNobody(err) && len(refusal.Outcome.Offline) > 0:
		c.takeReport(&wire.Outcome{Message: &id, Offline: refusal.Outcome.Offline})
		return nil
	case foundNobody(err) && len(refusal.Outcome.Unreached) == 0:
		_, _ = c.journal.Update(id, func(entry *journal.Entry) { // or else it goes on showing as not reached
			entry.Recipients = slices.DeleteFunc(entry.Recipients, isIt)
		})
	case foundNobody(err) && !refusal.Outcome.Unreached[0].Refused: // it is still down
		return nil
	default:
		c.warn("message %s will not reach the users of %s: %v", id, standIn.Domain(), err)
	}
	c.changeParcel(id, func(p *parcel) bool {
		p.Missing = slices.DeleteFunc(slices.Clone(p.Missing), isIt)
		return len(p.Missing) > 0
	})
	return nil
}
