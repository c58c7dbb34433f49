package command

import (
	"slices"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

var groupVerbs = []Verb{
	{Name: "open", Summary: "Start a group with users, or with whoever matches criteria", Example: `open --where "role=medic, area=harbour"`, needsLastingClient: true, define: defineOpen},
	{Name: "accept", Args: "[ID]", Summary: "Accept an invitation, or the file with this ID", maxArgs: 1, needsLastingClient: true, define: defineAccept},
	{Name: "decline", Args: "[ID]", Summary: "Decline an invitation, or the file with this ID", maxArgs: 1, needsLastingClient: true, define: defineDecline},
	{Name: "leave", Summary: "Leave a group, which goes on", needsLastingClient: true, define: defineLeave},
	{Name: "rejoin", Summary: "Enter a group again", needsLastingClient: true, define: defineRejoin},
	{Name: "groups", Summary: "List your live groups", Example: "groups", define: withoutFlags(listGroups)},
	{Name: "release", Summary: "End a group for everyone", define: defineRelease},
	{Name: "reopen", Summary: "Start a new group with an ended one's participants and options", needsLastingClient: true, define: defineReopen},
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
	singleString(flags, &a.aliasFlag, "as", "as an active functional `ALIAS`")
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
	return j.forgetIfDone(l.Group, j.Client.Leave(j.ctx, l.Group, l.Reason))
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
	return j.forgetIfDone(r.Group, j.Client.Release(j.ctx, r.Group))
}
