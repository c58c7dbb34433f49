package client

import (
	"context"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/client/internal/report"
	"github.com/adhoc-mcx/muster/client/internal/session"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// GroupState is where this client stands in a session.
//
//	SettingUp ──► Live ◄──► Interrupted
//	Ringing ──────┘ └──► Ended ◄──┘
type GroupState string

// SettingUp is the initiator's state, and Ringing an invitee's.
const (
	SettingUp   GroupState = "setting-up"
	Ringing     GroupState = "ringing"
	Live        GroupState = "live"
	Interrupted GroupState = "interrupted" // cut off, and rejoining
	Ended       GroupState = "ended"
)

// Group is an ad hoc group session, as it was when the value was made.
type Group struct {
	ID        mcdata.GroupID
	State     GroupState
	Since     time.Time // when this client first knew of it
	Initiator mcdata.UserID
	Alias     mcdata.Alias     // the initiator's
	Location  *mcdata.Location // the initiator's, if shared
	Priority  mcdata.Priority
	Level     *int // the application priority that the server granted, if any was requested
	Broadcast bool
	Encrypted bool
	FreshKey  bool   // under keys that the initiator makes for it alone
	Criteria  string // known only to whoever gave them
	// Participants is as far as this user may know. Without the server's
	// notifications it holds those whom the user invited.
	Participants []mcdata.Participant
}

func groupOf(g session.Group) Group {
	return Group{
		ID: g.ID, State: GroupState(g.State), Since: g.Since, Initiator: g.Initiator, Alias: g.Alias, Location: g.Location,
		Priority: g.Priority, Level: g.Level, Broadcast: g.Broadcast, Encrypted: g.Encrypted, FreshKey: g.FreshKey,
		Criteria: g.Criteria, Participants: g.Participants,
	}
}

// Others returns those who are joined or being invited, apart from one user.
func (g Group) Others(than mcdata.UserID) []mcdata.UserID {
	return session.Group{Participants: g.Participants}.Others(than)
}

// Members returns those who belong in the group, whether or not they can be reached now,
// and those in the given states too, apart from one user. An initiator who is not
// among the known participants counts.
func (g Group) Members(than mcdata.UserID, also ...mcdata.ParticipantState) []mcdata.UserID {
	return session.Group{Initiator: g.Initiator, Participants: g.Participants}.Members(than, also...)
}

// Groups returns the sessions that have not ended, oldest first.
func (c *Client) Groups() (groups []Group) {
	for _, g := range c.parts.sessions.Groups() {
		groups = append(groups, groupOf(g))
	}
	return groups
}

// LiveGroups returns the user's live groups, oldest first: those of [Client.Groups], and those that other
// processes of the profile are in or have kept their place in. It asks Muster's server about each of the latter.
func (c *Client) LiveGroups(ctx context.Context) ([]Group, error) {
	groups := c.Groups()
	for _, g := range c.parts.sessions.Elsewhere() {
		l, err := c.parts.links.Get()
		if err == nil && l.Extended() {
			err = c.confirmMembership(ctx, l, g.ID)
		}
		if refusal := fault.AsRefusal(err); refusal != nil && !refusal.ConcernsLink() {
			continue // it has ended, or the user is out of it
		}
		if err != nil {
			return nil, exported(err)
		}
		g.State = session.Live
		groups = append(groups, groupOf(g))
	}
	slices.SortFunc(groups, func(a, b Group) int { return a.Since.Compare(b.Since) })
	return groups, nil
}

// confirmMembership returns nil if Muster's server has the user in a live group.
func (c *Client) confirmMembership(ctx context.Context, l *link.Link, id mcdata.GroupID) error {
	_, err := l.Send(ctx, wire.DetermineGroup{Setup: wire.Setup{Target: wire.Target{Group: id}, ClientID: c.config.Profile.ClientID}})
	return err
}

// Group returns a session, or what the journal remembers of one that this client
// is not in. An empty ID stands for the one that ended last.
func (c *Client) Group(id mcdata.GroupID) (Group, bool) {
	g, known := c.parts.sessions.Group(id)
	return groupOf(g), known
}

// Accept answers an invitation and joins the group, as the given alias or else
// the user's first active one. It does nothing in a group that is joined.
func (c *Client) Accept(ctx context.Context, id mcdata.GroupID, as mcdata.Alias) error {
	return exported(c.parts.sessions.Accept(ctx, id, func() (mcdata.Alias, error) {
		options, _, err := c.resolveOptions(Options{As: as})
		return options.As, err
	}))
}

// Decline turns an invitation down.
func (c *Client) Decline(id mcdata.GroupID) error { return c.parts.sessions.Decline(id) }

// Rejoin enters a group again that the user has left, lost or not answered
// (TS 24.282 §24.2.5). An empty ID stands for the one that they were in last.
func (c *Client) Rejoin(ctx context.Context, id mcdata.GroupID) (Group, error) {
	l, err := c.sessionLink()
	if err != nil {
		return Group{}, err
	}
	g, err := c.parts.sessions.Rejoin(ctx, l, id)
	return groupOf(g), exported(err)
}

// Leave takes this client out of a group, which may go on. The reason may be
// empty. It cancels a set-up, and declines an invitation.
func (c *Client) Leave(ctx context.Context, id mcdata.GroupID, reason string) error {
	return exported(c.parts.sessions.Leave(ctx, id, reason))
}

// Release ends a group for everyone (TS 23.282 §7.17.2.8a), or cancels its
// set-up. It takes the initiator, or a user with the right.
func (c *Client) Release(ctx context.Context, id mcdata.GroupID) error {
	return exported(c.parts.sessions.Release(ctx, id))
}

// Change is a modification of a group: users to add and remove, or else new criteria.
type Change struct {
	Add, Remove []mcdata.UserID
	Where       string
}

// Modify changes who is in a group (TS 23.282 §7.17.3.1.4). It takes the initiator,
// or a user with the right. Where some users cannot be added, the rest goes
// ahead and the outcome names them.
func (c *Client) Modify(ctx context.Context, id mcdata.GroupID, change Change) (Outcome, error) {
	outcome, err := c.modify(ctx, id, change)
	return outcomeOf(outcome), exported(err)
}

func (c *Client) modify(ctx context.Context, id mcdata.GroupID, change Change) (report.Outcome, error) {
	request := wire.Modification{Group: id, Add: change.Add, Remove: change.Remove, Criteria: change.Where}
	if request.HasList() == (change.Where != "") {
		return report.Outcome{}, fault.Invalid("give users to add or remove, or else new criteria")
	}
	if err := checkUsers(change.Add, change.Remove); err != nil {
		return report.Outcome{}, err
	}
	outcome, err := c.parts.sessions.Modify(ctx, request)
	if err == nil {
		c.storeChange(id, change)
	}
	return outcome, err
}
