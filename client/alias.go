package client

import (
	"context"
	"crypto/rand"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/support/tasks"
	"github.com/adhoc-mcx/muster/mcdata"
)

// aliasState is the user's functional aliases (TS 24.282 §22), which the server keeps.
type aliasState struct {
	active []mcdata.Alias
	known  bool                  // the server has said what is active
	chosen map[mcdata.Alias]bool // what this client has turned on or off, for a server that forgets

	changing tasks.Mutex // held, outside the client's lock, to subscribe or to publish
	watched  *link       // the link on which a subscription has been tried
	follows  bool        // and it was accepted
	request  string      // the p-id-fa whose NOTIFY is awaited; empty is any
	answered chan struct{}
}

// Aliases returns the functional aliases that are active for the user.
func (c *Client) Aliases() []mcdata.Alias {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.aliases.active)
}

func (c *Client) firstAlias() mcdata.Alias {
	if aliases := c.Aliases(); len(aliases) > 0 {
		return aliases[0]
	}
	return ""
}

func sameAlias(alias mcdata.Alias) func(mcdata.Alias) bool {
	return func(other mcdata.Alias) bool { return strings.EqualFold(string(alias), string(other)) }
}

// activeAlias returns "" for an alias that is known not to be active.
func (c *Client) activeAlias(alias mcdata.Alias) mcdata.Alias {
	c.mu.Lock()
	defer c.mu.Unlock()
	if i := slices.IndexFunc(c.aliases.active, sameAlias(alias)); i >= 0 {
		return c.aliases.active[i]
	}
	if c.aliases.known {
		return ""
	}
	return alias
}

// SetAlias activates or deactivates a functional alias, on all of the user's devices.
func (c *Client) SetAlias(ctx context.Context, alias mcdata.Alias, active bool) error {
	l, err := c.online()
	if err == nil {
		err = c.setAlias(ctx, l, alias, active)
	}
	if err == nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.aliases.chosen[alias] = active
	}
	return err
}

// restoreAliases repeats the user's choices to a server that may have forgotten them.
func (c *Client) restoreAliases(l *link) {
	c.mu.Lock()
	chosen := maps.Clone(c.aliases.chosen)
	c.mu.Unlock()
	for alias, active := range chosen {
		if l.extended() && (!l.restarted || active == (c.activeAlias(alias) != "")) {
			continue
		}
		if err := c.setAlias(l.flow.Context(), l, alias, active); err != nil {
			c.warn("the alias %s could not be restored: %v", alias.Name(), err)
		}
	}
}

func (c *Client) setAlias(ctx context.Context, l *link, alias mcdata.Alias, active bool) error {
	c.watchAliases(ctx, l)
	state := &c.aliases
	if err := state.changing.Lock(ctx); err != nil {
		return err
	}
	defer state.changing.Unlock()
	wanted := slices.DeleteFunc(c.Aliases(), sameAlias(alias))
	if active {
		wanted = append(wanted, alias)
	}
	presence := &wire.Presence{User: c.user(), ClientID: c.config.Profile.ClientID, Aliases: wanted, Request: rand.Text()}
	answered := c.expectAliases(presence.Request)
	body := wire.Body{Info: &wire.Info{RequestURI: string(c.user())}, Presence: presence}
	if _, err := c.request(ctx, l, sip.PUBLISH, wire.ServiceMCData, body, sip.NewHeader("Event", "presence"), sipua.Forever); err != nil {
		return err
	}
	if !state.follows {
		c.mu.Lock()
		state.active = wanted
		c.mu.Unlock()
		c.warn("this server does not confirm aliases; it took the request")
		return nil
	}
	if !awaitAliases(ctx, answered) {
		return c.unreachable(errNoAnswer)
	}
	if active != (c.activeAlias(alias) != "") {
		return &Refusal{Status: sip.StatusForbidden, Text: "the server does not let you change the alias " + alias.Name()}
	}
	return nil
}

// watchAliases subscribes, once for each link, and waits to hear the state.
func (c *Client) watchAliases(ctx context.Context, l *link) {
	state := &c.aliases
	if state.changing.Lock(ctx) != nil {
		return
	}
	defer state.changing.Unlock()
	if state.watched == l {
		return
	}
	answered := c.expectAliases("")
	info := wire.Info{RequestType: wire.AliasStatus, RequestURI: string(c.user())}
	dialog := c.subscribe(ctx, l, string(c.config.Profile.PSI), "presence", wire.TypePresence, info, c.takeAliases)
	state.watched, state.follows = l, dialog != nil && awaitAliases(ctx, answered)
}

func (c *Client) expectAliases(request string) <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.aliases.request, c.aliases.answered = request, make(chan struct{})
	return c.aliases.answered
}

func awaitAliases(ctx context.Context, answered <-chan struct{}) bool {
	select {
	case <-answered:
		return true
	case <-ctx.Done():
	case <-time.After(requestTimeout):
	}
	return false
}

func (c *Client) takeAliases(body wire.Body) {
	if body.Presence == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	state := &c.aliases
	state.active, state.known = body.Presence.Aliases, true
	if state.answered != nil && (state.request == "" || state.request == body.Presence.Request) {
		close(state.answered)
		state.answered = nil
	}
}
