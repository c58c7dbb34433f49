package ui

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/background"
)

// account is what the console knows of its own user.
type account struct {
	client     *client.Client
	background *background.Queue

	link    client.ConnectionState // empty until the first attempt to connect has ended
	status  accountStatus
	loading background.Latest
}

// accountStatus is a copy of the client's state. Reading that may touch the disk.
type accountStatus struct {
	loaded      bool
	inEmergency bool
	hasKey      bool
	aliases     []mcdata.Alias
	position    *mcdata.Location
	rights      []string // nil unless the server has listed them
}

func (a *account) refresh() {
	a.loading.Go(a.background, func(context.Context) background.Update {
		c := a.client
		status := accountStatus{loaded: true, inEmergency: c.InEmergency(), hasKey: c.HasKey(), aliases: c.Aliases(), position: c.Position()}
		if rights, listed := c.Rights(); listed {
			status.rights = strings.Split(rights, ";")
		}
		return func() { a.status = status }
	})
}

// everySecond refreshes now and then, because another process of the same profile can change the status.
func (a *account) everySecond(now time.Time) {
	const refreshSeconds = 5
	if now.Second()%refreshSeconds == 0 {
		a.refresh()
	}
}

// may reports whether the user has a right. If the server has not listed the rights it
// reports true, and leaves the refusal to the server.
func (a *account) may(right roster.Rights) bool {
	rights := a.status.rights
	return rights == nil || slices.Contains(rights, roster.All.String()) || slices.Contains(rights, right.String())
}

// alias returns the functional alias that the header shows and the user sends as, or "".
func (a *account) alias() mcdata.Alias {
	if len(a.status.aliases) == 0 {
		return ""
	}
	return a.status.aliases[0]
}

// aliasActions turns the user's functional aliases on and off.
type aliasActions struct {
	account  *account
	views    *viewStack
	commands *commandRunner
}

func (a *aliasActions) toggle() {
	var active []string
	for _, alias := range a.account.status.aliases {
		active = append(active, alias.Name())
	}
	detail := "Type an alias to turn it on."
	if len(active) > 0 {
		detail += " Type an active one to turn it off: " + strings.Join(active, ", ")
	}
	a.views.open(newPrompt(a.views, "Functional alias", detail, func(name string) {
		a.commands.run(command.SetAlias{Name: name, Active: !slices.Contains(active, name)})
	}))
}
