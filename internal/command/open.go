package command

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

// setupGrace is how long the next command waits for a set-up that the server has authorised.
// A set-up that takes longer is waiting for people, and the user must be able to cancel it.
const setupGrace = 500 * time.Millisecond

// openFlags are the options that open and reopen share.
type openFlags struct {
	options Options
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
	singleString(flags, &o.id, "id", "propose a `URI` as the group's ID")
	flags.Func("priority", "request the application priority `N`", func(text string) error {
		level, err := strconv.Atoi(text)
		if err != nil || level < 0 {
			return fmt.Errorf("%q is not a whole number from 0 up", text)
		}
		o.open.Level = &level
		return nil
	})
}

// Open is the request to start a group. A target's group is that of an alert.
type Open struct {
	Target Target

	flags openFlags
	once  onceFlag
}

func (*Open) verbName() string { return NameOpen }

func defineOpen(flags *pflag.FlagSet) action {
	var o Open
	o.defineFlags(flags)
	return o.run
}

func (o *Open) defineFlags(flags *pflag.FlagSet) {
	o.Target.define(flags, "those alerted on the emergency alert with this `ID`")
	o.flags.define(flags)
	o.once.define(flags)
}

func (o *Open) run(j *job) error { return o.once.run(j, client.ActionOpen, o.open) }

func (o *Open) open(j *job) error {
	target, err := o.Target.resolve(j)
	if err != nil {
		return err
	}
	if target.IsZero() {
		return Invalid("say whom to gather, with --to or --where")
	}
	o.flags.open.Target, o.flags.open.Once = target, o.once.key
	return o.flags.run(j, func(asked client.OpenOptions) (client.Group, client.Outcome, error) {
		return j.Client.Open(j.ctx, asked)
	})
}

// Reopen is the request to start a new group like one that has ended.
type Reopen struct {
	Group mcdata.GroupID

	flags openFlags
}

func (*Reopen) verbName() string { return NameReopen }

func defineReopen(flags *pflag.FlagSet) action {
	group := defineGroup(flags)
	var r Reopen
	r.flags.define(flags)
	return group.then((*job).endedGroup, func(id mcdata.GroupID) Request {
		r.Group = id
		return &r
	})
}

func (r *Reopen) run(j *job) error {
	j.result.Group = r.Group
	return r.flags.run(j, func(asked client.OpenOptions) (client.Group, client.Outcome, error) {
		return j.Client.Reopen(j.ctx, r.Group, func(kept *client.OpenOptions) { override(kept, asked, j.command.flags) })
	})
}

// override replaces each kept option whose flag was given.
func override(kept *client.OpenOptions, asked client.OpenOptions, flags *pflag.FlagSet) {
	kept.ID, kept.Returned = asked.ID, asked.Returned
	kept.As = cmp.Or(kept.As, asked.As) // [Command.Alias] is only a default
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

func (o *openFlags) run(j *job, open func(client.OpenOptions) (client.Group, client.Outcome, error)) error {
	var faults [3]error
	o.open.Options, faults[0] = o.options.resolve(j)
	o.open.Require, faults[1] = j.users("--require", o.require)
	o.open.ID, faults[2] = j.groupID(o.id)
	if err := errors.Join(faults[:]...); err != nil {
		return err
	}
	// The timer starts for real once the server has authorised the request.
	graceTimer := time.AfterFunc(time.Hour, func() { j.releaseQueue(true) })
	defer graceTimer.Stop()
	o.open.Returned = func(id mcdata.GroupID) {
		j.noteOpened(id)
		graceTimer.Reset(setupGrace)
	}
	g, outcome, err := open(o.open)
	j.result.Group = g.ID
	j.result.note(outcome)
	if errors.Is(err, client.ErrUnanswered) && len(j.result.Unreached) > 0 {
		return fmt.Errorf("%w; not reached: %s", err, j.result.explained(j.result.Unreached))
	}
	if err != nil {
		return err
	}
	j.noteOpened(g.ID)
	j.result.say("opened %s", g.ID.NameFor(j.self()))
	j.result.sayWho("not reached", j.result.Unreached)
	j.result.sayLeftOut()
	return nil
}
