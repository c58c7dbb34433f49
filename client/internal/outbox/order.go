package outbox

import (
	"cmp"
	"context"
	"slices"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/sender"
	"github.com/adhoc-mcx/muster/mcdata"
)

// awaitEarlier keeps a new message from overtaking those in the outbox.
// After an error, the new message must wait there too.
func (o *Outbox) awaitEarlier(ctx context.Context, out *sender.Outgoing) error {
	o.sender.AwaitStandaloneReport(ctx) // without its report, the message before would count as unsent
	unsent := func(e entry) bool { return !e.Accepted && !e.Unmatched && !e.Emergency && !o.isInFlight(e.Message) }
	entries := o.all()
	// A send-only client makes no passes by itself.
	if slices.ContainsFunc(entries, unsent) || o.device.SendOnly && len(entries) > 0 {
		err := o.Retry(ctx)
		if slices.ContainsFunc(o.all(), unsent) {
			return cmp.Or(err, fault.New(fault.ErrUnreachable, "earlier messages are yet to go out"))
		}
	}
	out.BeforeTransmit = func() { o.skipBlocked(out) }
	return nil
}

// skipBlocked leaves those who lack an earlier message out of a new one.
func (o *Outbox) skipBlocked(out *sender.Outgoing) {
	blocked := blockedRecipients{}
	for _, e := range o.all() {
		if !e.Emergency && len(e.Missing) > 0 {
			blocked.add(e)
			out.After = &e.Message
		}
	}
	out.Skip = o.blockedFor(blocked, out.Target.Group)
}

// blockedRecipients are the users who lack an earlier message, by the group of that message.
type blockedRecipients map[mcdata.GroupID][]mcdata.UserID

func (b blockedRecipients) add(e entry) { b[e.Group] = device.Union(b[e.Group], e.Missing) }

// blockedFor returns whom a message for a group, or for none, must not reach yet. An invitee who has
// not answered is blocked in that group alone, as they may never answer.
func (o *Outbox) blockedFor(blocked blockedRecipients, group mcdata.GroupID) (users []mcdata.UserID) {
	for id, missing := range blocked {
		ringing := map[mcdata.UserID]bool{}
		if s := o.sessions.Find(id); s != nil && id != group {
			for _, p := range s.Group().Participants {
				ringing[p.User] = p.State == mcdata.Invited || p.State == mcdata.Unacknowledged
			}
		}
		users = append(users, slices.DeleteFunc(slices.Clone(missing), func(user mcdata.UserID) bool { return ringing[user] })...)
	}
	return device.Union(users)
}
