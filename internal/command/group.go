package command

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

var groupVerbs = []Verb{
	{Name: "open", Summary: "Start a group with users, or with whoever matches criteria", Example: `open --where "role=medic, area=harbour"`, stays: true, define: defineOpen},
	{Name: "accept", Args: "[ID]", Summary: "Accept an invitation, or the file with this ID", maxArgs: 1, stays: true, define: defineAccept},
	{Name: "decline", Args: "[ID]", Summary: "Decline an invitation, or the file with this ID", maxArgs: 1, stays: true, define: defineDecline},
	{Name: "leave", Summary: "Leave a group, which goes on", stays: true, define: defineLeave},
	{Name: "rejoin", Summary: "Enter a group again", stays: true, define: defineRejoin},
	{Name: "release", Summary: "End a group for everyone", define: defineRelease},
	{Name: "reopen", Summary: "Start a new group with an ended one's participants and options", stays: true, define: defineReopen},
}

// setupGrace is how long the next command waits for a set-up that the server has
// authorised. Past it people are being waited for, and the user may cancel.
const setupGrace = 500 * time.Millisecond

type openFlags struct {
	options optionFlags
	open    client.OpenOptions
	require []string
	id      string
}

func (o *openFlags) define(flags *pflag.FlagSet) {
	o.options.define(flags)
	flags.StringArrayVar(&o.require, "require", nil, "a `LIST` who must acknowledge before any message flows")
	flags.BoolVar(&o.open.Broadcast, "broadcast", false, "only you send")
	flags.BoolVar(&o.open.HideParticipants, "hide-participants", false, "only you see who is in it; by list only")
	flags.BoolVar(&o.open.FreshKey, "fresh-key", false, "encrypt under a key for this group alone, and a new one after each removal; by list only")
	once(flags, &o.id, "id", "propose a `URI` as the group's ID")
	flags.Func("priority", "request the application priority `N`", func(text string) error {
		level, err := strconv.Atoi(text)
		if o.open.Level = &level; err != nil || level < 0 {
			return fmt.Errorf("%q is not a whole number from 0 up", text)
		}
		return nil
	})
}

func defineOpen(flags *pflag.FlagSet) action {
	var target targetFlags
	var o openFlags
	target.define(flags, "those alerted on the emergency alert with this `ID`")
	o.define(flags)
	return func(j *job) (err error) {
		if o.open.Target, err = target.resolve(j); err != nil {
			return err
		}
		if o.open.IsZero() {
			return Invalid("say whom to gather, with --to or --where")
		}
		return o.run(j, func(asked client.OpenOptions) (client.Group, client.Outcome, error) {
			return j.Client.Open(j.ctx, asked)
		})
	}
}

func defineReopen(flags *pflag.FlagSet) action {
	group := defineGroup(flags)
	var o openFlags
	o.define(flags)
	return func(j *job) error {
		id, err := group.resolve(j, (*job).endedGroup)
		if err != nil {
			return err
		}
		return o.run(j, func(asked client.OpenOptions) (client.Group, client.Outcome, error) {
			return j.Client.Reopen(j.ctx, id, func(kept *client.OpenOptions) { override(kept, asked, flags) })
		})
	}
}

// override replaces each kept option whose flag was given.
func override(kept *client.OpenOptions, asked client.OpenOptions, flags *pflag.FlagSet) {
	kept.ID, kept.Returned = asked.ID, asked.Returned
	flags.Visit(func(given *pflag.Flag) {
		switch given.Name {
		case "emergency", "imminent-peril":
			kept.Priority, kept.Broadcast = asked.Priority, kept.Broadcast && asked.Priority == mcdata.Normal
		case "as":
			kept.As = asked.As
		case "clear":
			kept.Clear = asked.Clear
		case "with-location":
			kept.WithLocation = asked.WithLocation
		case "require":
			kept.Require = asked.Require
		case "broadcast":
			kept.Broadcast = asked.Broadcast
		case "hide-participants":
			kept.HideParticipants = asked.HideParticipants
		case "fresh-key":
			kept.FreshKey, kept.Clear = asked.FreshKey, kept.Clear && (asked.Clear || !asked.FreshKey)
		case "priority":
			kept.Level = asked.Level
		}
	})
}

// endedGroup is the focused group if that has ended, and else the one that ended last.
func (j *job) endedGroup() (mcdata.GroupID, error) {
	for _, id := range []mcdata.GroupID{j.command.Focus, ""} {
		if g, ok := j.Client.Group(id); ok && g.State == client.Ended {
			return g.ID, nil
		}
	}
	return "", Invalid("you have not been in a group that has ended: name one with --group ID")
}

func (o *openFlags) run(j *job, open func(client.OpenOptions) (client.Group, client.Outcome, error)) error {
	var faults [3]error
	o.open.Options, faults[0] = o.options.resolve(j)
	o.open.Require, faults[1] = j.users("--require", o.require)
	o.open.ID, faults[2] = j.groupID(o.id)
	if err := errors.Join(faults[:]...); err != nil {
		return err
	}
	moveOn := time.AfterFunc(time.Hour, func() { j.proceed(true) })
	defer moveOn.Stop()
	o.open.Returned = func(id mcdata.GroupID) {
		j.noteOpened(id)
		moveOn.Reset(setupGrace)
	}
	g, outcome, err := open(o.open)
	j.result.Group = g.ID
	if j.result.note(outcome); errors.Is(err, client.ErrUnanswered) && len(j.result.Unreached) > 0 {
		return fmt.Errorf("%w; not reached: %s", err, j.result.explained(j.result.Unreached))
	} else if err != nil {
		return err
	}
	j.noteOpened(g.ID)
	j.result.say("opened %s", g.ID.NameFor(j.self()))
	j.result.sayWho("not reached", j.result.Unreached)
	j.result.sayLeftOut()
	return nil
}

// invitation is the focused one, else the only one, else the current group.
func (j *job) invitation() (mcdata.GroupID, error) {
	if ringing := j.groupsIn(client.Ringing); len(ringing) > 0 && !slices.Contains(ringing, j.command.Focus) {
		return j.only(ringing, "invitation")
	}
	id, err := j.currentGroup()
	if err != nil {
		return "", Invalid("there is no invitation to answer")
	}
	return id, nil
}

// onGroup defines a verb that does one thing to a group, and says so.
func onGroup(group *groupFlag, done string, byDefault func(*job) (mcdata.GroupID, error), act func(*job, mcdata.GroupID) error) action {
	return func(j *job) error {
		id, err := group.resolve(j, byDefault)
		if err == nil {
			err = j.connect()
		}
		if err != nil {
			return err
		}
		j.result.say("%s %s", done, id.NameFor(j.self()))
		return act(j, id)
	}
}

func defineAccept(flags *pflag.FlagSet) action {
	var as string
	once(flags, &as, "as", "as an active functional `ALIAS`")
	group := defineGroup(flags)
	return orOffer(group, "accepted", (*client.Client).AcceptFile, onGroup(group, "joined", (*job).invitation, func(j *job, id mcdata.GroupID) error {
		alias, err := j.alias(as)
		if err != nil {
			return err
		}
		return j.Client.Accept(j.ctx, id, alias)
	}))
}

func defineDecline(flags *pflag.FlagSet) action {
	group := defineGroup(flags)
	return orOffer(group, "declined", (*client.Client).DeclineFile,
		onGroup(group, "declined", (*job).invitation, func(j *job, id mcdata.GroupID) error { return j.Client.Decline(id) }))
}

func defineLeave(flags *pflag.FlagSet) action {
	reason := flags.String("reason", "", "the `TEXT` that the others see")
	return onGroup(defineGroup(flags), "left", (*job).currentGroup, func(j *job, id mcdata.GroupID) error { return j.Client.Leave(j.ctx, id, *reason) })
}

func defineRejoin(flags *pflag.FlagSet) action {
	return onGroup(defineGroup(flags), "rejoined", (*job).endedGroup, func(j *job, id mcdata.GroupID) error {
		_, err := j.Client.Rejoin(j.ctx, id)
		return err
	})
}

func defineRelease(flags *pflag.FlagSet) action {
	return onGroup(defineGroup(flags), "released", (*job).currentGroup, func(j *job, id mcdata.GroupID) error { return j.Client.Release(j.ctx, id) })
}
