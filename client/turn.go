package client

import (
	"cmp"
	"context"
	"slices"

	"github.com/adhoc-mcx/muster/mcdata"
)

// takeTurn keeps a new message from overtaking those in the outbox, for each user
// who is yet to have one of them. After an error it must wait there itself.
func (c *Client) takeTurn(ctx context.Context, out *outgoing) error {
	c.awaitStandalone(ctx) // without a report it counts as unsent
	unsent := func(p parcel) bool { return !p.Accepted && !p.Parked && !p.Emergency && !c.onFirstAttempt(p.Message) }
	if parcels := c.parcels(); slices.ContainsFunc(parcels, unsent) || c.config.SendOnly && len(parcels) > 0 {
		err := c.RetryOutbox(ctx)
		if slices.ContainsFunc(c.parcels(), unsent) {
			return cmp.Or[error](err, kindError{ErrUnreachable, "earlier messages are yet to go out"})
		}
	}
	out.inTurn = true
	return nil
}

// skipLaggards leaves out those who lack an earlier message. It follows the last wait for a report, which may name more.
func (c *Client) skipLaggards(out *outgoing) {
	behind := laggards{}
	for _, p := range c.parcels() {
		if !p.Emergency && len(p.Missing) > 0 {
			behind.add(p)
			out.after = &p.Message
		}
	}
	out.skip = c.heldBack(behind, out.target.Group)
}

// laggards are those who are yet to have an earlier message, by its group.
type laggards map[mcdata.GroupID][]mcdata.UserID

func (l laggards) add(p parcel) {
	l[p.Group] = union(l[p.Group], p.Missing)
}

// heldBack returns whom a message for a group, or for none, must not reach yet. One who
// has not answered an invitation is held back in that group alone: they may never answer it.
func (c *Client) heldBack(behind laggards, group mcdata.GroupID) (users []mcdata.UserID) {
	for id, missing := range behind {
		ringing := map[mcdata.UserID]bool{}
		if s := c.session(id); s != nil && id != group {
			for _, p := range s.snapshot().Participants {
				ringing[p.User] = p.State == mcdata.Invited || p.State == mcdata.Unacknowledged
			}
		}
		users = append(users, slices.DeleteFunc(slices.Clone(missing), func(user mcdata.UserID) bool { return ringing[user] })...)
	}
	return union(users)
}
