// Package presence is what the server knows of users beside their messages: the user's own
// functional aliases and position, and the directory of the others.
//
// [Aliases] and [Position] each guard their fields with their own lock.
package presence

import (
	"cmp"
	"context"
	"crypto/rand"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/support/tasks"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Aliases is the user's functional aliases (TS 24.282 §22), which the server keeps.
type Aliases struct {
	device *device.Device

	publishing tasks.Mutex // one SUBSCRIBE or PUBLISH at a time, as each PUBLISH holds the whole list
	watched    *link.Link  // the link on which a subscription has been tried; under publishing
	notified   bool        // that subscription works; under publishing

	mu       sync.Mutex
	active   []mcdata.Alias
	known    bool                  // the server has said what is active
	chosen   map[mcdata.Alias]bool // what this client has turned on or off, to repeat to a server that forgets
	awaited  string                // the p-id-fa whose NOTIFY is awaited; if empty, any will do
	answered chan struct{}         // closed by that NOTIFY
}

// NewAliases knows of no alias yet.
func NewAliases(d *device.Device) *Aliases {
	return &Aliases{device: d, chosen: map[mcdata.Alias]bool{}}
}

// Active returns the aliases that are active.
func (a *Aliases) Active() []mcdata.Alias {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Clone(a.active)
}

// First returns the first active alias, or "".
func (a *Aliases) First() mcdata.Alias { return cmp.Or(a.Active()...) }

func sameAlias(alias mcdata.Alias) func(mcdata.Alias) bool {
	return func(other mcdata.Alias) bool { return strings.EqualFold(string(alias), string(other)) }
}

// Resolve returns an alias as the server spells it, or "" if it is known not to be active.
func (a *Aliases) Resolve(alias mcdata.Alias) mcdata.Alias {
	a.mu.Lock()
	defer a.mu.Unlock()
	if i := slices.IndexFunc(a.active, sameAlias(alias)); i >= 0 {
		return a.active[i]
	}
	if a.known {
		return ""
	}
	return alias
}

// Learn takes the server's word on which aliases are active.
func (a *Aliases) Learn(active []mcdata.Alias) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.active, a.known = active, true
}

// Set activates or deactivates an alias.
func (a *Aliases) Set(ctx context.Context, l *link.Link, alias mcdata.Alias, active bool) error {
	if err := a.publish(ctx, l, alias, active); err != nil {
		return err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.chosen[alias] = active
	return nil
}

// Restore subscribes on a new link, and repeats the user's choices if the server may have forgotten them.
func (a *Aliases) Restore(l *link.Link, serverRestarted bool) {
	a.watch(l.Context(), l)
	a.mu.Lock()
	chosen := maps.Clone(a.chosen)
	a.mu.Unlock()
	for alias, active := range chosen {
		if l.Extended() && (!serverRestarted || a.hasState(alias, active)) {
			continue
		}
		if err := a.publish(l.Context(), l, alias, active); err != nil {
			a.device.Warn("the alias %s could not be restored: %v", alias.Name(), err)
		}
	}
}

func (a *Aliases) hasState(alias mcdata.Alias, active bool) bool {
	return active == (a.Resolve(alias) != "")
}

func (a *Aliases) publish(ctx context.Context, l *link.Link, alias mcdata.Alias, active bool) error {
	a.watch(ctx, l)
	if err := a.publishing.Lock(ctx); err != nil {
		return err
	}
	defer a.publishing.Unlock()
	wanted := slices.DeleteFunc(a.Active(), sameAlias(alias))
	if active {
		wanted = append(wanted, alias)
	}
	document := &wire.Presence{User: a.device.User, ClientID: a.device.ClientID, Aliases: wanted, Request: rand.Text()}
	answered := a.expectNotify(document.Request)
	if _, err := l.Send(ctx, wire.PublishAliases{Presence: document}); err != nil {
		return err
	}
	if !a.notified {
		a.mu.Lock()
		a.active = wanted
		a.mu.Unlock()
		a.device.Warn("this server does not confirm aliases; it took the request")
		return nil
	}
	if !awaitNotify(ctx, answered) {
		return l.Unreachable(link.ErrNoAnswer)
	}
	if !a.hasState(alias, active) {
		return &fault.Refusal{Status: sip.StatusForbidden, Text: "the server does not let you change the alias " + alias.Name()}
	}
	return nil
}

// watch subscribes, once for each link, and waits for the first NOTIFY.
func (a *Aliases) watch(ctx context.Context, l *link.Link) {
	if err := a.publishing.Lock(ctx); err != nil {
		return
	}
	defer a.publishing.Unlock()
	if a.watched == l {
		return
	}
	answered := a.expectNotify("")
	dialog := l.Subscribe(ctx, wire.WatchAliases{User: a.device.User}, wire.TypePresence, a.takeNotify)
	a.watched, a.notified = l, dialog != nil && awaitNotify(ctx, answered)
}

func (a *Aliases) expectNotify(request string) <-chan struct{} {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.awaited, a.answered = request, make(chan struct{})
	return a.answered
}

func awaitNotify(ctx context.Context, answered <-chan struct{}) bool {
	select {
	case <-answered:
		return true
	case <-ctx.Done():
	case <-time.After(link.RequestTimeout):
	}
	return false
}

func (a *Aliases) takeNotify(body wire.Body) {
	if body.Presence == nil {
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.active, a.known = body.Presence.Aliases, true
	if a.answered != nil && (a.awaited == "" || a.awaited == body.Presence.Request) {
		close(a.answered)
		a.answered = nil
	}
}
