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
	{Name: "alias on", Args: "NAME", Summary: "Activate a functional alias", minArgs: 1, maxArgs: 1, define: plainly(setAlias(true))},
	{Name: "alias off", Args: "NAME", Summary: "Deactivate a functional alias", minArgs: 1, maxArgs: 1, define: plainly(setAlias(false))},
}

func defineWho(flags *pflag.FlagSet) action {
	var where string
	once(flags, &where, "where", "the `CRITERIA`; by default everyone")
	return func(j *job) error {
		if err := j.connect(); err != nil {
			return err
		}
		users, err := j.Client.Who(j.ctx, j.criteria(where))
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
			fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", user.ID.NameFor(j.self()), state, plain.Line(user.Name), plain.Line(particulars(user)))
		}
		err = table.Flush()
		r.say("%s%d would be reached, %d offline", text.String(), len(r.Users), len(r.Offline))
		return err
	}
}

func particulars(user client.User) string {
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

func setAlias(active bool) action {
	return func(j *job) error {
		alias, err := j.alias(j.args[0])
		if err == nil && alias == "" {
			err = Invalid("the alias is empty")
		}
		if err == nil {
			err = j.connect()
		}
		if err != nil {
			return err
		}
		j.result.say("the alias %s is %s", alias.Name(), strings.TrimPrefix(j.command.verb.Name, "alias "))
		return j.Client.SetAlias(j.ctx, alias, active)
	}
}
