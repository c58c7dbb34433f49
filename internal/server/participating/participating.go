// Package participating is the participating function: the user's side of each procedure. It decides whether a
// request may go on to a group (admission.go), and it serves the requests that concern only the user: aliases,
// positions, the emergency state and the directory. It tells the rest of the server when a user has changed.
//
// It owns each user's request rate, and the subscriptions to aliases and to the directory. The state lock guards them.
//
// A method that takes a request either answers it, now or later, or returns the refusal.
package participating

import (
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/config"
	"github.com/adhoc-mcx/muster/internal/server/controlling"
	"github.com/adhoc-mcx/muster/internal/server/delivery"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/interconnect"
	"github.com/adhoc-mcx/muster/internal/server/registrar"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/internal/server/statelock"
	"github.com/adhoc-mcx/muster/internal/server/store"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Setup is what a [Function] is made from.
type Setup struct {
	Config      config.Config
	Lock        *statelock.Lock
	Directory   *directory.Directory
	Registrar   *registrar.Registrar
	Delivery    *delivery.Service
	Partners    *interconnect.Service
	Controlling *controlling.Function
	Store       *store.Store // may be nil
}

// Function is the participating function of this system's users. It implements [registrar.Observer].
type Function struct {
	Setup
	rates        *rateLimits
	aliasWatches map[mcdata.UserID][]*aliasWatch
	feeds        map[signalling.DeviceID]*feed
}

// New returns a function without subscriptions.
func New(setup Setup) *Function {
	return &Function{
		Setup: setup, rates: newRateLimits(setup.Config.SIP.MaxRate),
		aliasWatches: map[mcdata.UserID][]*aliasWatch{}, feeds: map[signalling.DeviceID]*feed{},
	}
}

// callerOf returns a device's user, with the rights that they have now.
func (f *Function) callerOf(d signalling.Device) directory.Caller {
	return f.Directory.Caller(d.User, d.Claimed)
}

// DeviceAuthorised brings a device that has just signed on up to date.
func (f *Function) DeviceAuthorised(d signalling.Device) {
	f.Delivery.SendHeld(d.User)
	if !f.Registrar.IsReachable(d) { // a one-shot command takes only receipts and reports
		return
	}
	f.Controlling.DeviceArrived(d)
	f.userChanged(directory.Change{User: d.User})
	f.Partners.DeviceArrived(d)
}

// DeviceGone ends a device's subscriptions, and takes it out of its groups.
func (f *Function) DeviceGone(d signalling.Device) {
	delete(f.feeds, d.ID())
	f.dropAliasWatch(d)
	f.announce(d.User)
	f.Controlling.DeviceGone(d)
}

// userChanged lets consoles, partners, live groups and alerts act on a change to our users.
func (f *Function) userChanged(change directory.Change) {
	if change.User != "" {
		f.announce(change.User)
	}
	f.Partners.UserChanged(change)
	f.Controlling.UserChanged(change)
}

// RemoveUser ends all that a user has going, before the directory forgets them.
func (f *Function) RemoveUser(user mcdata.UserID) {
	f.Lock.Log().Info("user removed", "user", user)
	f.endEmergency(user)
	f.Controlling.Expel(user)
	f.Registrar.Evict(user)
	f.Delivery.DropHeld(user)
}

// Reloaded follows a change of the server's files, which may have changed any user.
func (f *Function) Reloaded() {
	f.restartFeeds()
	f.userChanged(directory.Change{})
}

// PushGroupKeys sends a user's devices their new group keys. Nothing is held for later:
// a device that misses them gets them when it signs on.
func (f *Function) PushGroupKeys(user mcdata.UserID) {
	keys := f.Registrar.GroupKeys(user)
	for _, d := range f.Registrar.Authorised(user) {
		if d.Extended && len(keys) > 0 {
			body := wire.Body{Extension: &wire.Extension{GroupKeys: keys}}
			f.Delivery.Post(d, delivery.Message{Body: body.Encode(), Service: wire.ServiceMCData, Urgent: true})
		}
	}
}
