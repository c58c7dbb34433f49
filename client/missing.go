package client

import (
	"maps"
	"slices"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// noteReport keeps a queued message for those whom it may yet reach, and returns
// those who were missing and now have it.
func (c *Client) noteReport(report *wire.Outcome) (found []mcdata.UserID) {
	queued := c.changeParcel(*report.Message, func(p *parcel) bool {
		if report.Late && !p.Accepted {
			return true
		}
		found = p.note(report)
		return p.isOwed()
	})
	if queued {
		c.tellOfOutbox()
	}
	if report.Late && len(found) > 0 { // later messages may be waiting behind this one
		c.wakeOutbox()
	}
	return found
}

func (p *parcel) note(report *wire.Outcome) (found []mcdata.UserID) {
	missing := map[mcdata.UserID]bool{}
	if p.Accepted {
		for _, user := range p.Missing {
			missing[user] = true
		}
	}
	if !report.Late {
		p.addNamed(missing, outcomeOf(report))
	}
	for _, user := range report.Reached {
		if p.Accepted && missing[user] {
			found = append(found, user)
		}
		delete(missing, user)
	}
	for _, miss := range report.Misses {
		// A session asks its partners again by itself, and invites whom they name.
		if miss.NotAllowed || miss.Refused || miss.User.IsStandIn() && p.Where == "" {
			delete(missing, miss.User)
		}
	}
	p.Accepted, p.Missing = true, slices.Sorted(maps.Keys(missing))
	return found
}

// addNamed takes in whom the server has picked: at first, or in a system that was asked again.
func (p *parcel) addNamed(missing map[mcdata.UserID]bool, outcome Outcome) {
	for _, user := range p.wanted(outcome) {
		if !p.Accepted || p.awaits(user.Domain()) {
			missing[user] = true
		}
	}
	for standIn := range p.answeredSystems(outcome) {
		delete(missing, standIn)
	}
	if p.Where != "" {
		p.Returning = slices.Compact(slices.Sorted(slices.Values(slices.Concat(p.Returning, outcome.returning))))
	}
}

// wanted returns whom a message is for: those who were tried, and some who could not be.
func (p *parcel) wanted(outcome Outcome) []mcdata.UserID {
	untried := slices.Concat(outcome.Offline, outcome.Stale)
	switch {
	case p.Where != "" && p.Delayed && !p.Accepted: // what kept the sender away may be keeping them
	case p.Where != "": // if it has waited for them, or they may be away only because their server was
		untried = slices.DeleteFunc(untried, func(user mcdata.UserID) bool {
			return !slices.Contains(p.Missing, user) && !p.awaits(user.Domain()) && !slices.Contains(outcome.returning, user.Domain())
		})
	case p.Group == "" || p.Accepted: // else they were in the group when it was written
		untried = nil
	}
	return append(outcome.Recipients(), untried...)
}
