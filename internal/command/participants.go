package command

import (
	"errors"
	"regexp"
	"slices"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

var participantVerbs = []Verb{{
	Name: "add", Args: "LIST", Summary: "Add users to a group", minArgs: 1, maxArgs: many,
	define: defineChange(func(m *modifyFlags, args []string) { m.add = args }),
}, {
	Name: "remove", Args: "LIST", Summary: "Remove users from a group", minArgs: 1, maxArgs: many,
	define: defineChange(func(m *modifyFlags, args []string) { m.remove = args }),
}, {
	Name: "modify", Summary: "Add and remove users in one step, or give a group new criteria",
	Example: "modify --group adhoc-7f3a --add engine-7 --remove medic-9", define: defineModify,
}, {
	Name: "save", Args: "NAME", Summary: "Keep a group's participants and criteria, for --to @NAME and --where NAME",
	minArgs: 1, maxArgs: 1, define: defineSave,
}}

type modifyFlags struct {
	group       *groupFlag
	add, remove []string
	where       string
}

func defineChange(take func(*modifyFlags, []string)) func(*pflag.FlagSet) action {
	return func(flags *pflag.FlagSet) action {
		m := &modifyFlags{group: defineGroup(flags)}
		return func(j *job) error {
			take(m, j.args)
			return m.run(j)
		}
	}
}

func defineModify(flags *pflag.FlagSet) action {
	m := &modifyFlags{group: defineGroup(flags)}
	flags.StringArrayVar(&m.add, "add", nil, "the `LIST` to add")
	flags.StringArrayVar(&m.remove, "remove", nil, "the `LIST` to remove")
	once(flags, &m.where, "where", "new `CRITERIA`")
	return m.run
}

func (m *modifyFlags) run(j *job) error {
	if (m.add != nil || m.remove != nil) == (m.where != "") {
		return Invalid("give --add and --remove, or else --where")
	}
	change := client.Change{Where: j.criteria(m.where)}
	var faults [3]error
	change.Add, faults[0] = j.users("add", m.add)
	change.Remove, faults[1] = j.users("remove", m.remove)
	_, faults[2] = m.group.resolve(j, (*job).currentGroup)
	err := errors.Join(faults[:]...)
	if err == nil {
		err = j.connect()
	}
	if err != nil {
		return err
	}
	r := &j.result
	outcome, err := j.Client.Modify(j.ctx, r.Group, change)
	r.note(outcome)
	r.Unreached = slices.DeleteFunc(r.Unreached, func(user mcdata.UserID) bool { return slices.Contains(r.NotAllowed, user) })
	if asked := len(change.Add) + len(change.Remove); err == nil && asked > 0 && len(r.NotAllowed) >= asked {
		return failure{exit: exitRefused, text: "nothing changed; not allowed: " + r.explained(r.NotAllowed)}
	}
	r.say("changed %s", r.Group.NameFor(j.self()))
	r.sayWho("not allowed", r.NotAllowed)
	r.sayWho("not reached", r.Unreached)
	r.sayLeftOut()
	return err
}

var savedName = regexp.MustCompile(`^[\pL\pN][\pL\pM\pN_-]*$`)

func defineSave(flags *pflag.FlagSet) action {
	var flagged targetFlags
	flagged.define(flags, "the group's `ID`, if not the current or the last one")
	return func(j *job) error {
		name := j.args[0]
		if !savedName.MatchString(name) {
			return Invalid("%q cannot be a name: use letters, digits and dashes", name)
		}
		target, err := flagged.resolve(j)
		if err == nil && len(target.To) == 0 && target.Where == "" {
			target, err = j.targetOf(target.Group)
		}
		if err != nil {
			return err
		}
		j.result.Group, j.result.Users = target.Group, target.To
		j.result.say("saved, for --to @%s and --where %[1]s", name)
		return j.Client.Save(name, target.To, target.Where)
	}
}

// targetOf describes a group: by default the current one, or else the last.
func (j *job) targetOf(id mcdata.GroupID) (target client.Target, err error) {
	if id == "" {
		if id, err = j.currentGroup(); err != nil && len(j.Client.Groups()) == 0 {
			id, err = j.endedGroup()
		}
	}
	g, known := j.Client.Group(id)
	if err == nil && !known {
		err = Invalid("this profile was never in the group %s", id)
	}
	return client.Target{To: g.Members(j.self(), mcdata.Left), Where: g.Criteria, Group: id}, err
}
