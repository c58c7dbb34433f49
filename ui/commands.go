package ui

import (
	"context"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/timeline"
)

// maxOutput bounds the events that are kept of one command. The latest stay.
const maxOutput = 500

// call is a verb to run. All that the console does on the network is one.
type call struct {
	words  []string
	focus  mcdata.GroupID
	inTurn bool // behind what the user has typed before
	turn   command.Turn
	// waiting, if set, gets a new group that nobody has answered yet.
	waiting func(*timeline.Thread)
	// then takes the outcome, in place of [console.report].
	then func(outcome)
}

// outcome is what came of a call.
type outcome struct {
	command.Result
	output []string
}

// run runs a verb on the focused group, and reports what came of it.
func (c *console) run(words ...string) { c.call(call{words: words, focus: c.focusedGroup()}) }

// runOn runs a verb on a thread that was chosen earlier, wherever the focus is now.
func (c *console) runOn(t *timeline.Thread, words ...string) {
	c.call(call{words: words, focus: t.Group.ID})
}

func (c *console) focusedGroup() mcdata.GroupID {
	if c.timeline.Focus == nil {
		return ""
	}
	return c.timeline.Focus.Group.ID
}

func (c *console) call(v call) {
	if v.then == nil {
		v.then = c.report
	}
	if c.begun = true; v.inTurn {
		parsed, _ := command.Parse(v.words) // execute tells of a fault
		v.turn = c.typed.Join(parsed)
	}
	c.background(func(ctx context.Context) update {
		o := c.execute(ctx, v, func() {
			c.post(func() {
				if t := c.trackGroups(); t != nil && v.waiting != nil {
					v.waiting(t)
				}
			})
		})
		if o.Command == "save" {
			saved := c.client.SavedNames()
			c.post(func() { c.saved = saved })
		}
		if o.Command == "send-file" || o.Queued { // no event tells of an upload's end
			c.reload(o.Message)
		}
		return func() {
			c.trackGroups()
			c.lookUpOwnState()
			v.then(o)
		}
	})
}

// execute is work. It calls lasting if the verb goes on to wait for people.
func (c *console) execute(ctx context.Context, v call, lasting func()) (o outcome) {
	runner := command.Runner{Door: command.Console, Client: c.client, Keys: c.config.Client.Keys, Emit: func(e command.Event) {
		o.output = append(o.output[max(0, len(o.output)+1-maxOutput):], e.String())
	}}
	parsed, err := command.Parse(v.words)
	parsed.Focus = v.focus
	var running command.Running
	v.turn.Take(func(bool) {
		if err == nil {
			running = runner.Start(ctx, parsed)
		}
	})
	if err != nil {
		return outcome{Result: parsed.Failed(err)}
	}
	if running.Lasting && lasting != nil {
		lasting()
	}
	o.Result = <-running.Result
	c.client.Flush() // or a warning from along the way could take the result's place on screen
	return o
}

// trackGroups learns what no event tells, or not before a verb's result: the user's
// new groups, and new criteria. It returns the newest set-up, or nil.
func (c *console) trackGroups() (newest *timeline.Thread) {
	for _, g := range c.client.Groups() {
		t := c.timeline.Track(g)
		if t.Group.Criteria = g.Criteria; g.State == client.SettingUp {
			newest = t
		}
	}
	return newest
}

// report tells the user what came of a verb.
func (c *console) report(o outcome) {
	sends := o.Command == "send" || o.Command == "send-file"
	if sends && !o.Message.IsZero() && c.timeline.Group(o.Group) == nil {
		c.turnTo(o.Message)
	}
	words := o.String()
	switch t := c.timeline.Group(o.Group); {
	case sends:
		words = "" // the message itself shows who got it
	case t != nil:
		words = strings.ReplaceAll(words, o.Group.NameFor(c.timeline.Self), t.Title())
	}
	if left := slices.Concat(o.Offline, o.Stale); sends && len(left) > 0 {
		c.warn("sent, but not to those who are offline or have a stale position: " + c.timeline.Names(left, 10))
	}
	switch {
	case len(o.output) > 0 || o.Command == "who" && o.OK:
		c.popUp(popUp{dialog: newReader(o.Command, strings.Join(append(o.output, words), "\n")), summary: "The answer to " + o.Command})
	case !o.OK:
	case len(o.Unreached)+len(o.NotAllowed) > 0:
		c.warn(strings.ReplaceAll(words, "\n", "; "))
	case words != "":
		c.say(strings.ReplaceAll(words, "\n", "; "))
	}
	c.fail(o.Err())
}

// asAlias returns the flag that sends as the role that the header shows.
func (c *console) asAlias(flags []string) []string {
	if len(c.own.aliases) == 0 || slices.ContainsFunc(flags, func(flag string) bool { return strings.HasPrefix(flag, "--as=") }) {
		return flags
	}
	return append(slices.Clone(flags), "--as="+string(c.own.aliases[0]))
}

// sendWords keeps a text from being taken for flags.
func (c *console) sendWords(text string, flags ...string) []string {
	return slices.Concat([]string{"send"}, c.asAlias(flags), []string{"--", text})
}

// threadFlag names a thread as a verb's target.
func threadFlag(t *timeline.Thread) string {
	if t.Section() == timeline.Direct {
		return toFlag(t.Peers)
	}
	return "--group=" + string(t.Group.ID)
}

func toFlag(users []mcdata.UserID) string { return "--to=" + list(users) }

func list(users []mcdata.UserID) string {
	uris := make([]string, len(users))
	for i, user := range users {
		uris[i] = string(user)
	}
	return strings.Join(uris, ",")
}
