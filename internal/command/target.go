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

type targetFlags struct {
	to           []string
	where, group string
}

func (t *targetFlags) define(flags *pflag.FlagSet, group string) {
	flags.StringArrayVar(&t.to, "to", nil, "a `LIST` of names, URIs, alias:NAME, @FILE or @SAVED")
	once(flags, &t.where, "where", "whoever matches the `CRITERIA`")
	once(flags, &t.group, "group", group)
}

// resolve returns the zero target if none is given.
func (t *targetFlags) resolve(j *job) (target client.Target, err error) {
	if t.to != nil && t.where != "" || t.group != "" && (t.to != nil || t.where != "") {
		return target, Invalid("give one target: --to, --where or --group")
	}
	if len(t.to) == 1 && strings.HasPrefix(t.to[0], "@") {
		if users, where, _ := j.Client.Saved(t.to[0][1:]); len(users) == 0 && where != "" {
			return client.Target{Where: where}, nil
		}
	}
	target.Where = j.criteria(t.where)
	if target.To, err = j.users("--to", t.to); err == nil {
		target.Group, err = j.groupID(t.group)
	}
	return target, err
}

// resolveOrCurrent turns to the current group if no target is given, unless it is for a reply.
func (t *targetFlags) resolveOrCurrent(j *job, replyTo mcdata.MessageID) (target client.Target, err error) {
	if target, err = t.resolve(j); err != nil || !target.IsZero() || !replyTo.IsZero() {
		return target, err
	}
	if j.Door == Shell {
		return target, Invalid("say whom it is for with --to, --where or --group; a current group exists only in `muster headless` and the console")
	}
	target.Group, err = j.currentGroup()
	return target, err
}

// users reads the lists of one flag or verb.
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
		if users, _, _ := j.Client.Saved(source); len(users) > 0 {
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

// criteria puts what the user has saved in place of a term that names it. All
// else goes to the server as typed.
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
	case j.Door == Shell:
		return "", Invalid("there is no current group in a one-shot command: name one with --group ID, or use `muster headless`")
	case j.Door == Console && j.command.Focus == "":
		return "", Invalid("no group is focused: choose one, or give a target")
	case j.Door == Console, j.checking:
		return j.command.Focus, nil
	}
	live := j.groupsIn(client.SettingUp, client.Live, client.Interrupted)
	j.mu.Lock()
	defer j.mu.Unlock()
	j.opened = slices.DeleteFunc(j.opened, func(opened openedGroup) bool {
		g, _ := j.Client.Group(opened.id)
		return g.State == client.Ended
	})
	if len(j.opened) > 0 {
		return j.opened[len(j.opened)-1].id, nil
	}
	if len(live) == 0 {
		live = j.groupsIn(client.Ringing, client.Live) // an automatic answer may be under way
	}
	return j.only(live, "live group")
}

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
	once(flags, &g.text, "group", "the group's `ID`, if not the current one")
	return &g
}

// resolve turns to the given default if no group is named, and puts the group in the result.
func (g *groupFlag) resolve(j *job, byDefault func(*job) (mcdata.GroupID, error)) (id mcdata.GroupID, err error) {
	if id, err = j.groupID(g.text); g.text == "" {
		id, err = byDefault(j)
	}
	j.result.Group = id
	return id, err
}
