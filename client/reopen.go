package client

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/report"
	"github.com/adhoc-mcx/muster/mcdata"
)

// storedOptions is what the user has asked of a group that they opened, kept for [Client.Reopen].
type storedOptions struct {
	Listed           []mcdata.UserID `json:"listed"`  // by name, at the set-up or later
	Removed          []mcdata.UserID `json:"removed"` // by name, so that criteria do not bring them back
	Criteria         string          `json:"criteria"`
	Require          []mcdata.UserID `json:"require"`
	HideParticipants bool            `json:"hide_participants"`
	Level            *int            `json:"level"`
	Priority         mcdata.Priority `json:"priority"`
	As               mcdata.Alias    `json:"as"`
	Clear            bool            `json:"clear"`
	WithLocation     bool            `json:"with_location"`
}

func optionsRecord(id mcdata.GroupID) string { return "options/" + string(id) }

func (c *Client) storeOptions(id mcdata.GroupID, o OpenOptions) {
	device.Store(c.parts.device, optionsRecord(id), storedOptions{
		Listed: o.To, Criteria: o.Where, Require: o.Require, HideParticipants: o.HideParticipants, Level: o.Level,
		Priority: o.Priority, As: o.As, Clear: o.Clear, WithLocation: o.WithLocation,
	})
}

func (c *Client) storeChange(id mcdata.GroupID, change Change) {
	if o, ok := device.Load[storedOptions](c.parts.device, optionsRecord(id)); ok {
		o.Listed = device.Union(device.Without(o.Listed, change.Remove...), change.Add)
		o.Removed = device.Union(device.Without(o.Removed, change.Add...), change.Remove)
		o.Criteria = cmp.Or(change.Where, o.Criteria)
		device.Store(c.parts.device, optionsRecord(id), o)
	}
}

// Reopen starts a new group with the participants, the criteria and the options of one that has
// ended. Only the profile that opened a group knows all of its options. Before the set-up,
// adjust may change any option but the target; it may be nil.
func (c *Client) Reopen(ctx context.Context, id mcdata.GroupID, adjust func(*OpenOptions)) (Group, Outcome, error) {
	ended, known := c.Group(id)
	switch {
	case !known:
		return Group{}, Outcome{}, fault.Invalid("this profile was never in the group %s", id)
	case ended.State != Ended:
		return Group{}, Outcome{}, fault.Invalid("the group %s is still live", id)
	}
	var stored storedOptions
	if ended.Initiator == c.config.Profile.User {
		stored, _ = device.Load[storedOptions](c.parts.device, optionsRecord(ended.ID))
	}
	members, criteria := ended.Members(c.config.Profile.User, mcdata.Left), cmp.Or(stored.Criteria, ended.Criteria)
	o := OpenOptions{
		Options: Options{Priority: stored.Priority, As: stored.As, Clear: stored.Clear && !ended.Encrypted, WithLocation: stored.WithLocation && c.Position() != nil},
		Require: device.Without(stored.Require, stored.Removed...), Broadcast: ended.Broadcast, HideParticipants: stored.HideParticipants,
		FreshKey: ended.FreshKey, Level: stored.Level,
	}
	if o.As != "" && c.parts.aliases.Resolve(o.As) == "" {
		c.parts.device.Warn("the group reopens without the alias %s, which is no longer active", o.As.Name())
		o.As = ""
	}
	if adjust != nil {
		adjust(&o)
	}
	if o.Priority < ended.Priority && !c.InEmergency() {
		c.parts.device.Warn("the ended group had the priority %s, and the new one has %s", ended.Priority, o.Priority)
	}
	if criteria != "" && (o.HideParticipants || o.FreshKey) {
		c.parts.device.Warn("the group reopens by list alone, as its new options allow no criteria")
		criteria = ""
	}
	if o.FreshKey {
		var err error
		if members, err = c.namedAmong(members, ended, stored); err != nil {
			return Group{}, Outcome{}, err
		}
	}
	if criteria == "" {
		o.Target = Target{To: members}
		return c.Open(ctx, o)
	}
	g, outcome, err := c.reopenByCriteria(ctx, o, criteria, members, stored)
	return g, outcomeOf(outcome), exported(err)
}

// namedAmong returns those of a group's members whom the user has named. The list of members
// is the server's, and a fresh key must go to nobody on the server's word alone.
func (c *Client) namedAmong(members []mcdata.UserID, ended Group, stored storedOptions) ([]mcdata.UserID, error) {
	named := slices.Concat(stored.Listed, stored.Require)
	if ended.FreshKey && ended.Initiator == c.config.Profile.User {
		named = c.parts.groupKeys.Holders(ended.ID)
	}
	unnamed := device.Without(members, named...)
	if len(unnamed) == len(members) {
		return nil, fault.Invalid("a fresh key goes only to users whom you name, and you named none of that group: use `open --to LIST --fresh-key`")
	}
	for _, user := range unnamed {
		c.parts.device.Warn("%s is left out, as a fresh key goes only to users whom you name; `add` brings them in", user.NameFor(c.config.Profile.User))
	}
	return device.Without(members, unnamed...), nil
}

// reopenByCriteria takes several steps, as a set-up has either criteria or a list.
func (c *Client) reopenByCriteria(ctx context.Context, o OpenOptions, criteria string, members []mcdata.UserID, stored storedOptions) (Group, report.Outcome, error) {
	returned := o.Returned // the caller may go on once it is told, so it is told only at the end
	o.Target, o.Returned = Target{Where: criteria}, nil
	g, outcome, err := c.open(ctx, o)
	var changes []Change
	if nobody := fault.FoundNobody(err) || errors.Is(err, ErrUnanswered); nobody && len(members) > 0 {
		o.Target = Target{To: members}
		g, outcome, err = c.open(ctx, o)
		changes = append(changes, Change{Where: criteria})
	} else {
		unpicked := device.Without(members, slices.Concat(outcome.Recipients(), outcome.Offline)...)
		changes = append(changes, Change{Add: device.Union(unpicked, stored.Listed)})
	}
	if err != nil {
		return g, outcome, err
	}
	for _, change := range append(changes, Change{Remove: stored.Removed}) {
		if change.Where == "" && len(change.Add)+len(change.Remove) == 0 {
			continue
		}
		news, err := c.modify(ctx, g.ID, change)
		if err != nil {
			c.parts.device.Warn("the group has reopened, but may not have the participants that it had: %v", err)
		} else if len(change.Add) > 0 {
			outcome = outcome.Amended(news)
			outcome.Pending = device.Union(outcome.Pending, news.Pending)
		}
	}
	if returned != nil {
		returned(g.ID)
	}
	g, _ = c.Group(g.ID)
	return g, outcome, nil
}
