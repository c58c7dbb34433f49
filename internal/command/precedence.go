package command

import (
	"slices"
	"strings"
)

// effects is a set of the things that a command does which matter to a later emergency.
type effects uint

const (
	callsForHelp  effects = 1 << iota
	endsEmergency         // `emergency cancel`
	changesGroup          // who is in a group, or which group is the current one
	entersGroup           // and so may make the group that a later command is for
	entersByID            // the same, where a later command can know the group's ID
	savesName             // for --to @NAME and --where NAME
	prepares              // changes keys, activates an alias or cancels one alert
)

// precedence is what keeps its order when a command overtakes. A routine command has the zero value.
type precedence struct {
	has effects
	// follows are the effects of the earlier commands that are to go first, unless they are slow.
	follows effects
	// needs are those of them that must have been answered, however long that takes.
	needs effects
}

func precedenceOf(c *Command) precedence {
	if c.flags == nil {
		return precedence{}
	}
	p := precedence{has: c.effects()}
	if p.has == 0 {
		return p
	}
	p.follows = prepares
	if p.has&(callsForHelp|endsEmergency) != 0 {
		// A cancellation that came through after a later emergency would end it.
		p.follows |= callsForHelp | endsEmergency
		p.needs |= endsEmergency
	}
	if p.has&savesName != 0 || c.mayUseSavedName() {
		p.follows |= savesName
	}
	if p.has&changesGroup != 0 {
		p.follows |= changesGroup
	}
	switch {
	case c.usesCurrentGroup():
		p.follows |= changesGroup
		p.needs |= entersGroup
	case c.gives("group"):
		p.follows |= changesGroup
		p.needs |= entersByID
	}
	return p
}

func (c *Command) effects() (has effects) {
	if c.Name != "probe" && (c.Has("emergency") || c.Has("alert")) { // a probe is only a test
		has = callsForHelp
	}
	switch c.verb.Name {
	case "alert":
		if c.Has("cancel") {
			return prepares
		}
		return callsForHelp
	case "emergency cancel":
		return endsEmergency
	case "open", "reopen":
		if c.gives("id", "group") {
			has |= entersByID
		}
		return has | changesGroup | entersGroup
	case "accept", "rejoin":
		return changesGroup | entersGroup | entersByID
	case "decline", "leave", "release", "add", "remove", "modify":
		return changesGroup
	case "save":
		return savesName
	case "alias on", "keys generate", "keys import", "keys revoke", "keys remove":
		return prepares
	default:
		return has
	}
}

// gives reports whether any of some flags is given.
func (c *Command) gives(flags ...string) bool { return slices.ContainsFunc(flags, c.flags.Changed) }

func (c *Command) mayUseSavedName() bool {
	lists, _ := c.flags.GetStringArray("to") // none for a verb without it
	return c.gives("where", "add", "remove") || strings.Contains(strings.Join(slices.Concat(lists, c.args), ","), "@")
}

// usesCurrentGroup reports a command that is for a group, and does not say which.
func (c *Command) usesCurrentGroup() bool {
	switch c.Name {
	case "send", "send-file", "probe", "save":
		return !c.gives("to", "where", "group", "reply-to")
	case "leave", "release", "add", "remove", "modify":
		return !c.gives("group")
	default:
		return false
	}
}
