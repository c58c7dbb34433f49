package command

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/support/textfile"
	"github.com/adhoc-mcx/muster/mcdata"
)

var errEmpty = errors.New("it is empty; give it a value, or leave it out")

// Target says whom a command is for. At most one of its fields is set.
type Target struct {
	Users []mcdata.UserID
	// Lists are users as a person names them: names, URIs, alias:NAME, @FILE or @SAVED, with commas between them.
	Lists []string
	Where string // criteria, which may name what the user has saved
	Group mcdata.GroupID

	groupFlag string
}

func (t *Target) define(flags *pflag.FlagSet, groupUsage string) {
	flags.StringArrayVar(&t.Lists, "to", t.Lists, "a `LIST` of names, URIs, alias:NAME, @FILE or @SAVED")
	singleString(flags, &t.Where, "where", "whoever matches the `CRITERIA`")
	singleString(flags, &t.groupFlag, "group", groupUsage)
	// The queue asks the flags whether a command names its target, so a typed target counts as given.
	flags.Lookup("to").Changed = t.Users != nil || t.Lists != nil
	flags.Lookup("where").Changed = t.Where != ""
	flags.Lookup("group").Changed = t.Group != ""
}

// resolve returns the zero target if none is given.
func (t *Target) resolve(j *job) (target client.Target, err error) {
	byList, byCriteria, byGroup := t.Users != nil || t.Lists != nil, t.Where != "", t.Group != "" || t.groupFlag != ""
	if byList && byCriteria || byGroup && (byList || byCriteria) {
		return target, Invalid("give one target: --to, --where or --group")
	}
	if t.Users != nil || t.Group != "" {
		return client.Target{To: t.Users, Group: t.Group}, nil
	}
	if len(t.Lists) == 1 && strings.HasPrefix(t.Lists[0], "@") {
		users, where, _ := j.Client.Saved(t.Lists[0][1:])
		if len(users) == 0 && where != "" {
			return client.Target{Where: where}, nil
		}
	}
	target.Where = j.criteria(t.Where)
	target.To, err = j.users("--to", t.Lists)
	if err != nil {
		return target, err
	}
	target.Group, err = j.groupID(t.groupFlag)
	return target, err
}

// resolveOrCurrent falls back to the current group if no target is given. A reply needs no target.
func (t *Target) resolveOrCurrent(j *job, replyTo mcdata.MessageID) (target client.Target, err error) {
	target, err = t.resolve(j)
	if err != nil || !target.IsZero() || !replyTo.IsZero() {
		return target, err
	}
	if j.Frontend == Shell {
		return target, Invalid("say whom it is for with --to, --where or --group; a current group exists only in `muster headless` and the console")
	}
	target.Group, err = j.currentGroup()
	if err == nil && j.Frontend != Console && !j.checking {
		err = j.checkFallback(target.Group)
	}
	return target, err
}

// users resolves lists of names, without duplicates. Errors begin with what, the name of the flag or verb.
func (j *job) users(what string, lists []string) (users []mcdata.UserID, err error) {
	seen := map[mcdata.UserID]bool{}
	for _, list := range lists {
		names, err := j.names(list)
		if err != nil {
			return nil, Invalid("%s: %v", what, err)
		}
		for _, name := range names {
			user, err := mcdata.ParseUserID(strings.TrimPrefix(name, "alias:"), j.self().Domain())
			if err != nil {
				return nil, Invalid("%s: %v", what, err)
			}
			if !seen[user] {
				users, seen[user] = append(users, user), true
			}
		}
	}
	if len(lists) > 0 && len(users) == 0 {
		return nil, Invalid("%s names nobody; give names with commas between them", what)
	}
	return users, nil
}

// names expands each @SAVED or @FILE, which runs to the next comma, as a path may hold spaces.
func (j *job) names(list string) (names []string, err error) {
	for item := range strings.SplitSeq(list, ",") {
		source, stored := strings.CutPrefix(strings.TrimSpace(item), "@")
		if !stored {
			names = append(names, roster.ParseList(item)...)
			continue
		}
		users, _, _ := j.Client.Saved(source)
		if len(users) > 0 {
			for _, user := range users {
				names = append(names, string(user))
			}
			continue
		}
		text, err := textfile.Read(source)
		if err != nil {
			return nil, Invalid("@%s is no saved list, and no file to read: %v", source, err)
		}
		names = append(names, roster.ParseList(text)...)
	}
	return names, nil
}

// criteria expands each term that names a saved list or saved criteria. The other
// terms go to the server as typed.
func (j *job) criteria(text string) string {
	terms := strings.Split(text, ",")
	for i, term := range terms {
		if users, where, ok := j.Client.Saved(strings.TrimPrefix(strings.TrimSpace(term), "@")); ok {
			terms[i] = cmp.Or(where, criteria.OfUsers(users))
		}
	}
	return strings.Join(terms, ",")
}

func (j *job) alias(text string) (mcdata.Alias, error) {
	if text == "" {
		return "", nil
	}
	alias, err := mcdata.ParseAlias(strings.TrimPrefix(text, "alias:"), j.self().Domain())
	if err != nil {
		return "", Invalid("%v", err)
	}
	return alias, nil
}

func (j *job) groupID(text string) (mcdata.GroupID, error) {
	if text == "" {
		return "", nil
	}
	id, err := mcdata.ParseGroupID(text, j.self().Domain())
	if err != nil {
		return "", Invalid("%v", err)
	}
	return id, nil
}

func (j *job) groupsIn(states ...client.GroupState) (ids []mcdata.GroupID) {
	for _, g := range j.Client.Groups() {
		if slices.Contains(states, g.State) {
			ids = append(ids, g.ID)
		}
	}
	return ids
}

// currentGroup is the target of a command that names none. An invitation never
// takes the place of a group that this runner opened.
func (j *job) currentGroup() (mcdata.GroupID, error) {
	switch {
	case j.Frontend == Shell:
		return "", Invalid("there is no current group in a one-shot command: name one with --group ID, or use `muster headless`")
	case j.Frontend == Console && j.command.Focus == "":
		return "", Invalid("no group is focused: choose one, or give a target")
	case j.Frontend == Console, j.checking:
		return j.command.Focus, nil
	}
	live := j.groupsIn(client.SettingUp, client.Live, client.Interrupted)
	for _, opened := range slices.Backward(j.openedGroups()) {
		if !j.hasEnded(opened.id) {
			return opened.id, nil
		}
	}
	if len(live) == 0 {
		live = j.groupsIn(client.Ringing, client.Live) // an automatic answer may be under way
	}
	return j.only(live, "live group")
}

// only returns the single one of ids, or an error that says what to choose from.
func (j *job) only(ids []mcdata.GroupID, what string) (mcdata.GroupID, error) {
	switch len(ids) {
	case 0:
		return "", Invalid("there is no %s: open one, or give a target", what)
	case 1:
		return ids[0], nil
	default:
		names := make([]string, len(ids))
		for i, id := range ids {
			names[i] = id.NameFor(j.self())
		}
		return "", Invalid("there is more than one %s: choose with --group one of %s", what, abridged(names))
	}
}

// groupFlag is the --group of a verb that acts on a group.
type groupFlag struct{ text string }

func defineGroup(flags *pflag.FlagSet) *groupFlag {
	var g groupFlag
	singleString(flags, &g.text, "group", "the group's `ID`, if not the current one")
	return &g
}

// resolve returns the named group or else the default one, and records it in the result.
func (g *groupFlag) resolve(j *job, byDefault func(*job) (mcdata.GroupID, error)) (id mcdata.GroupID, err error) {
	if g.text == "" {
		id, err = byDefault(j)
	} else {
		id, err = j.groupID(g.text)
	}
	j.result.Group = id
	return id, err
}

// then returns the action that resolves the group, and runs the request for it.
func (g *groupFlag) then(byDefault func(*job) (mcdata.GroupID, error), request func(mcdata.GroupID) Request) action {
	return func(j *job) error {
		id, err := g.resolve(j, byDefault)
		if err != nil {
			return err
		}
		return request(id).run(j)
	}
}
