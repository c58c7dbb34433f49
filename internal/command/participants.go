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
	define: defineChange(func(m *Modify, args []string) { m.Add = args }),
}, {
	Name: "remove", Args: "LIST", Summary: "Remove users from a group", minArgs: 1, maxArgs: many,
	define: defineChange(func(m *Modify, args []string) { m.removeFlag = args }),
}, {
	Name: "modify", Summary: "Add and remove users in one step, or give a group new criteria",
	Example: "modify --group adhoc-7f3a --add engine-7 --remove medic-9", define: defineModify,
}, {
	Name: "save", Args: "NAME", Summary: "Keep a group's participants and criteria, for --to @NAME and --where NAME",
	minArgs: 1, maxArgs: 1, define: defineSave,
}}

// Modify is the request to add and remove users, or else to give a group new criteria.
type Modify struct {
	Group  mcdata.GroupID
	Add    []string // as [Target.Lists]
	Remove []mcdata.UserID
	Where  string

	groupFlag  *groupFlag // nil unless the request was parsed
	removeFlag []string
}

func (*Modify) verbName() string { return "modify" }

// defineChange defines add and remove, which take their list as arguments.
func defineChange(setList func(*Modify, []string)) func(*pflag.FlagSet) action {
	return func(flags *pflag.FlagSet) action {
		m := &Modify{groupFlag: defineGroup(flags)}
		return func(j *job) error {
			setList(m, j.args)
			return m.run(j)
		}
	}
}

func defineModify(flags *pflag.FlagSet) action {
	m := &Modify{groupFlag: defineGroup(flags)}
	flags.StringArrayVar(&m.Add, "add", nil, "the `LIST` to add")
	flags.StringArrayVar(&m.removeFlag, "remove", nil, "the `LIST` to remove")
	singleString(flags, &m.Where, "where", "new `CRITERIA`")
	return m.run
}

func (m *Modify) run(j *job) error {
	byList, byCriteria := m.Add != nil || m.Remove != nil || m.removeFlag != nil, m.Where != ""
	if byList == byCriteria {
		return Invalid("give --add and --remove, or else --where")
	}
	change := client.Change{Where: j.criteria(m.Where)}
	var faults [3]error
	change.Add, faults[0] = j.users("add", m.Add)
	change.Remove, faults[1] = j.users("remove", m.removeFlag)
	change.Remove = append(change.Remove, m.Remove...)
	j.result.Group = m.Group
	if m.groupFlag != nil {
		_, faults[2] = m.groupFlag.resolve(j, (*job).currentGroup)
	}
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

// Save is the request to keep users or criteria under a name. A target's group stands for
// its participants and criteria.
type Save struct {
	Name   string
	Target Target
}

func (*Save) verbName() string { return NameSave }

func defineSave(flags *pflag.FlagSet) action {
	var s Save
	s.Target.define(flags, "the group's `ID`, if not the current or the last one")
	return func(j *job) error {
		s.Name = j.args[0]
		return s.run(j)
	}
}

func (s *Save) run(j *job) error {
	if !savedName.MatchString(s.Name) {
		return Invalid("%q cannot be a name: use letters, digits and dashes", s.Name)
	}
	target, err := s.Target.resolve(j)
	if err == nil && len(target.To) == 0 && target.Where == "" {
		target, err = j.targetOf(target.Group)
	}
	if err != nil {
		return err
	}
	j.result.Group, j.result.Users = target.Group, target.To
	j.result.say("saved, for --to @%s and --where %[1]s", s.Name)
	return j.Client.Save(s.Name, target.To, target.Where)
}

// targetOf returns a group's members and criteria. Without an ID it takes the current
// group, or else the one that ended last.
func (j *job) targetOf(id mcdata.GroupID) (target client.Target, err error) {
	if id == "" {
		id, err = j.currentGroup()
		if err != nil && len(j.Client.Groups()) == 0 {
			id, err = j.endedGroup()
		}
	}
	g, known := j.Client.Group(id)
	if err == nil && !known {
		err = Invalid("this profile was never in the group %s", id)
	}
	return client.Target{To: g.Members(j.self(), mcdata.Left), Where: g.Criteria, Group: id}, err
}
