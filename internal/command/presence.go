package command

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/support/plain"
	"github.com/adhoc-mcx/muster/mcdata"
)

var presenceVerbs = []Verb{
	{Name: "who", Summary: "List who would be reached now, and who matches but is offline", Example: `who --where "near(engine-2, 2km)"`, define: defineWho},
	locateVerb,
	{Name: "alias on", Args: "NAME", Summary: "Activate a functional alias", minArgs: 1, maxArgs: 1, define: withoutFlags(setAlias(true))},
	{Name: "alias off", Args: "NAME", Summary: "Deactivate a functional alias", minArgs: 1, maxArgs: 1, define: withoutFlags(setAlias(false))},
}

// Who is the request to list whoever matches criteria, or else everyone.
type Who struct{ Where string }

func (Who) verbName() string { return NameWho }

func defineWho(flags *pflag.FlagSet) action {
	var where string
	singleString(flags, &where, "where", "the `CRITERIA`; by default everyone")
	return func(j *job) error { return Who{Where: where}.run(j) }
}

func (w Who) run(j *job) error {
	if err := j.connect(); err != nil {
		return err
	}
	users, err := j.Client.Who(j.ctx, j.criteria(w.Where))
	if err != nil {
		return err
	}
	r := &j.result
	r.Users, r.Offline = []mcdata.UserID{}, []mcdata.UserID{}
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, user := range users {
		list, state := &r.Users, "online"
		if !user.Online {
			list, state = &r.Offline, "offline"
		} else if user.Stale {
			list, state = &r.Stale, "stale"
		}
		*list = append(*list, user.ID)
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", user.ID.NameFor(j.self()), state, plain.Line(user.Name), plain.Line(describeUser(user)))
	}
	err = table.Flush()
	r.say("%s%d would be reached, %d offline", text.String(), len(r.Users), len(r.Offline))
	return err
}

func describeUser(user client.User) string {
	var words []string
	for _, name := range slices.Sorted(maps.Keys(user.Attributes)) {
		if value := user.Attributes[name]; value != "" {
			words = append(words, name+"="+value)
		}
	}
	for _, alias := range user.Aliases {
		words = append(words, "alias="+alias.Name())
	}
	if user.Position != nil {
		words = append(words, "at "+user.Position.String())
	}
	return strings.Join(words, "  ")
}

// Locate is the request to report the user's position.
type Locate struct{ Position mcdata.Location }

func (Locate) verbName() string { return "locate" }

func (l Locate) run(j *job) error {
	if err := j.connect(); err != nil {
		return err
	}
	return reportPosition(j, l.Position)
}

// SetAlias is the request to activate or deactivate a functional alias.
type SetAlias struct {
	Name   string // as a person writes it
	Active bool
}

func (s SetAlias) verbName() string { return "alias " + s.state() }

func (s SetAlias) state() string {
	if s.Active {
		return "on"
	}
	return "off"
}

func setAlias(active bool) action {
	return func(j *job) error { return SetAlias{Name: j.args[0], Active: active}.run(j) }
}

func (s SetAlias) run(j *job) error {
	alias, err := j.alias(s.Name)
	if err != nil {
		return err
	}
	if alias == "" {
		return Invalid("the alias is empty")
	}
	if err := j.connect(); err != nil {
		return err
	}
	j.result.say("the alias %s is %s", alias.Name(), s.state())
	return j.Client.SetAlias(j.ctx, alias, s.Active)
}
