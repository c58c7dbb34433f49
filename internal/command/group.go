package command

import (
	"cmp"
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
	once(flags, &o.id, "id", "propose a `URI` as the group's ID")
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
}

func (o *Open) run(j *job) error {
	target, err := o.Target.resolve(j)
	if err != nil {
		return err
	}
	if target.IsZero() {
		return Invalid("say whom to gather, with --to or --where")
	}
	o.flags.open.Target = target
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

// endedGroup returns the focused group if that has ended, and else the one that ended last.
func (j *job) endedGroup() (mcdata.GroupID, error) {
	for _, id := range []mcdata.GroupID{j.command.Focus, ""} {
		g, ok := j.Client.Group(id)
		if ok && g.State == client.Ended {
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
	// The timer starts for real once the server has authorised the request.
	graceTimer := time.AfterFunc(time.Hour, func() { j.proceed(true) })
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

// invitation returns the group whose invitation a command answers: the focused one,
// or else the only one that rings, or else the current group.
func (j *job) invitation() (mcdata.GroupID, error) {
	ringing := j.groupsIn(client.Ringing)
	if len(ringing) > 0 && !slices.Contains(ringing, j.command.Focus) {
		return j.only(ringing, "invitation")
	}
	id, err := j.currentGroup()
	if err != nil {
		return "", Invalid("there is no invitation to answer")
	}
	return id, nil
}

// beginOnGroup connects, and prepares the result of a verb that does one thing to a group.
func (j *job) beginOnGroup(id mcdata.GroupID, done string) error {
	j.result.Group = id
	j.result.say("%s %s", done, id.NameFor(j.self()))
	return j.connect()
}

// AnswerInvitation is the request to accept or decline an invitation.
type AnswerInvitation struct {
	Group  mcdata.GroupID
	Accept bool

	aliasFlag string
}

func (a AnswerInvitation) verbName() string { return answerVerb(a.Accept) }

func answerVerb(accept bool) string {
	if accept {
		return "accept"
	}
	return "decline"
}

func defineAccept(flags *pflag.FlagSet) action {
	a := &AnswerInvitation{Accept: true}
	once(flags, &a.aliasFlag, "as", "as an active functional `ALIAS`")
	return defineAnswer(flags, a)
}

func defineDecline(flags *pflag.FlagSet) action { return defineAnswer(flags, &AnswerInvitation{}) }

// defineAnswer answers a file's offer if that is what the command means, and else an invitation.
func defineAnswer(flags *pflag.FlagSet, a *AnswerInvitation) action {
	group := defineGroup(flags)
	return func(j *job) error {
		offer, err := j.offerMeant(group.text)
		if err != nil {
			return err
		}
		if !offer.IsZero() {
			return AnswerOffer{Message: offer, Accept: a.Accept}.run(j)
		}
		a.Group, err = group.resolve(j, (*job).invitation)
		if err != nil {
			return err
		}
		return a.run(j)
	}
}

func (a AnswerInvitation) run(j *job) error {
	if !a.Accept {
		if err := j.beginOnGroup(a.Group, "declined"); err != nil {
			return err
		}
		return j.Client.Decline(a.Group)
	}
	if err := j.beginOnGroup(a.Group, "joined"); err != nil {
		return err
	}
	alias, err := j.alias(a.aliasFlag)
	if err != nil {
		return err
	}
	return j.Client.Accept(j.ctx, a.Group, alias)
}

// Leave is the request to leave a group, which goes on.
type Leave struct {
	Group  mcdata.GroupID
	Reason string
}

func (Leave) verbName() string { return "leave" }

func defineLeave(flags *pflag.FlagSet) action {
	reason := flags.String("reason", "", "the `TEXT` that the others see")
	return defineGroup(flags).then((*job).currentGroup, func(id mcdata.GroupID) Request { return Leave{id, *reason} })
}

func (l Leave) run(j *job) error {
	if err := j.beginOnGroup(l.Group, "left"); err != nil {
		return err
	}
	return j.Client.Leave(j.ctx, l.Group, l.Reason)
}

// Rejoin is the request to enter a group again.
type Rejoin struct{ Group mcdata.GroupID }

func (Rejoin) verbName() string { return NameRejoin }

func defineRejoin(flags *pflag.FlagSet) action {
	return defineGroup(flags).then((*job).endedGroup, func(id mcdata.GroupID) Request { return Rejoin{id} })
}

func (r Rejoin) run(j *job) error {
	if err := j.beginOnGroup(r.Group, "rejoined"); err != nil {
		return err
	}
	_, err := j.Client.Rejoin(j.ctx, r.Group)
	return err
}

// Release is the request to end a group for everyone.
type Release struct{ Group mcdata.GroupID }

func (Release) verbName() string { return "release" }

func defineRelease(flags *pflag.FlagSet) action {
	return defineGroup(flags).then((*job).currentGroup, func(id mcdata.GroupID) Request { return Release{id} })
}

func (r Release) run(j *job) error {
	if err := j.beginOnGroup(r.Group, "released"); err != nil {
		return err
	}
	return j.Client.Release(j.ctx, r.Group)
}
