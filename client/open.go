package client

import (
	"cmp"
	"context"
	"errors"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/client/internal/report"
	"github.com/adhoc-mcx/muster/client/internal/session"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// OpenOptions describes a session to open.
type OpenOptions struct {
	Target
	Options
	ID               mcdata.GroupID  // a proposal, which the server may replace
	Require          []mcdata.UserID // who must acknowledge before data flows
	Broadcast        bool            // only the initiator sends
	HideParticipants bool            // from all but the initiator; by list only
	// FreshKey encrypts under a key made for this group alone, and under another
	// after each removal. By list only, and only this profile can then modify it.
	FreshKey bool
	Level    *int // the application priority to request

	// Returned, if set, gets the group's ID as soon as the server has authorised
	// the request, before anyone has answered. It must not block.
	Returned func(mcdata.GroupID)
	// Once, if set, is a key under which the profile does this only once. A repeat returns a [*RepeatError].
	Once string
}

// Open starts a session (TS 23.282 §7.17.3.1) and returns once it is set up: as
// a rule, when the first invitee has answered. Messages are held for the others.
// The outcome says how the invitations stand, after a failure too.
func (c *Client) Open(ctx context.Context, o OpenOptions) (Group, Outcome, error) {
	if repeat := c.Repeat(ActionOpen, o.Once); repeat != nil {
		return Group{}, Outcome{}, repeat
	}
	g, outcome, err := c.open(ctx, o)
	return g, outcomeOf(outcome), exported(err)
}

func (c *Client) open(ctx context.Context, o OpenOptions) (Group, report.Outcome, error) {
	l, err := c.sessionLink()
	if err == nil {
		err = c.checkOpen(l, o)
	}
	var location *mcdata.Location
	if err == nil {
		o.Options, location, err = c.resolveOptions(o.Options)
	}
	if err != nil {
		return Group{}, report.Outcome{}, err
	}
	conclude := c.parts.emergency.Enter(o.Priority)
	request, err := c.openRequest(o, location)
	if err != nil {
		return Group{}, report.Outcome{}, err
	}
	named := func(id mcdata.GroupID) {
		c.storeOnce(ActionOpen, o.Once, id, nil) // before anyone can join, in case the process is killed
		if o.Returned != nil {
			o.Returned(id)
		}
	}
	s, outcome, err := c.parts.sessions.Open(ctx, l, session.Opening{Request: request, FreshKey: o.FreshKey, Named: named})
	conclude(err)
	g := groupOf(s.Group())
	if g.ID != "" {
		c.storeOptions(g.ID, o)
	}
	if err == nil { // the server may have named the group only in its final answer
		c.storeOnce(ActionOpen, o.Once, g.ID, nil)
	} else if o.Once != "" {
		c.forgetOnce(c.onceID(ActionOpen, o.Once))
	}
	return g, outcome, err
}

func (c *Client) openRequest(o OpenOptions, location *mcdata.Location) (request wire.OpenSession, err error) {
	setup := wire.Setup{Target: o.wire(), ClientID: c.config.Profile.ClientID, Alias: o.As, Priority: o.Priority}
	setup.Group = cmp.Or(o.Group, o.ID)
	if !o.Clear && !o.FreshKey {
		setup.EndToEnd = true
		setup.Preconfigured, err = c.parts.keyring.ProposedGroup()
	}
	return wire.OpenSession{
		Setup: setup, Location: wire.ReportOf(location, o.Priority), OnAlertGroup: o.Group != "", RequestedPriority: o.Level,
		Broadcast: o.Broadcast, HideParticipants: o.HideParticipants, Require: o.Require,
	}, err
}

// sessionLink returns the link if this client can be in a session.
func (c *Client) sessionLink() (*link.Link, error) {
	l, err := c.parts.links.Get()
	if err == nil && c.config.SendOnly {
		return nil, fault.Invalid("a session needs a client that stays and takes messages")
	}
	return l, err
}

func (c *Client) checkOpen(l *link.Link, o OpenOptions) error {
	switch {
	case o.Broadcast && c.InEmergency():
		return errInEmergency("a broadcast")
	case o.Broadcast && o.Priority != mcdata.Normal:
		return fault.Invalid("a group is only one of broadcast, emergency and imminent peril")
	case o.HideParticipants && len(o.To) == 0:
		return fault.Invalid("only a group by list can hide its participants")
	case o.Level != nil && *o.Level < 0:
		return fault.Invalid("the requested priority must be 0 or more")
	}
	needsExtensions := func(asked bool, what string) {
		if asked && !l.Extended() {
			c.parts.device.Warn("this server cannot %s; the group opens without that", what)
		}
	}
	needsExtensions(o.HideParticipants, "hide the participants")
	needsExtensions(len(o.Require) > 0, "require acknowledgements")
	needsExtensions(o.Broadcast, "keep others from sending in a broadcast")
	return cmp.Or(o.check(), checkUsers(o.Require), c.checkFreshKey(l, o))
}

func (c *Client) checkFreshKey(l *link.Link, o OpenOptions) error {
	switch {
	case !o.FreshKey:
		return nil
	case len(o.To) == 0:
		return fault.Invalid("a fresh key goes to users whom you name: use --to, or leave --fresh-key out")
	case o.Clear:
		return fault.Invalid("a group is either in the clear or under a fresh key: leave out --clear or --fresh-key")
	case !l.Extended():
		return errors.New("this server cannot pass on a fresh key: that needs Muster's extensions; leave --fresh-key out")
	default:
		return c.parts.keyring.CanMakeFreshKey()
	}
}
