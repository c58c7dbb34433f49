package participating

import (
	"slices"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

// aliasWatch is a device's subscription to its user's functional aliases.
type aliasWatch struct {
	device       signalling.DeviceID
	subscription *signalling.Subscription
	// owed has, for each NOTIFY that is due, the ID of the PUBLISH that it answers. The first is being sent.
	owed []string
}

// PublishAliases replaces a user's active aliases with those that are wanted and allowed
// (TS 24.282 §22). The user's devices hear by NOTIFY which those are.
func (f *Function) PublishAliases(req *signalling.Request, asked wire.PublishAliases) *wire.Refusal {
	user, wanted := req.From.User, asked.Presence
	if req.Withdraws() {
		wanted = &wire.Presence{}
	}
	if wanted == nil {
		return wire.Forbidden(mcdata.WarnBodyMissing, "the request lists no aliases")
	}
	named, known := f.Directory.Find(wanted.User)
	if known && named != user {
		return wire.Forbidden(0, "the request is for another user's aliases")
	}
	f.Directory.SetAliases(user, wanted.Aliases)
	f.Store.AfterSync(func() { req.Published(wire.Body{}) })
	for _, watch := range f.aliasWatches[user] {
		f.notifyAliases(user, watch, wanted.Request)
	}
	f.userChanged(directory.Change{User: user})
	return nil
}

// WatchAliases subscribes a device to its user's aliases, in place of any earlier subscription.
func (f *Function) WatchAliases(req *signalling.Request) {
	subscription := req.AcceptSubscription("<" + f.Config.PSI() + ">")
	if subscription == nil {
		return
	}
	f.dropAliasWatch(req.From)
	user, watch := req.From.User, &aliasWatch{device: req.From.ID(), subscription: subscription}
	f.aliasWatches[user] = append(f.aliasWatches[user], watch)
	f.notifyAliases(user, watch, "")
}

func (f *Function) dropAliasWatch(d signalling.Device) {
	watches := f.aliasWatches[d.User]
	i := slices.IndexFunc(watches, func(watch *aliasWatch) bool { return watch.device == d.ID() })
	if i >= 0 {
		watches[i].subscription.Close()
		f.aliasWatches[d.User] = slices.Delete(watches, i, i+1)
	}
}

func (f *Function) notifyAliases(user mcdata.UserID, watch *aliasWatch, request string) {
	watch.owed = append(watch.owed, request)
	if len(watch.owed) == 1 {
		f.sendAliases(user, watch)
	}
}

// sendAliases sends one NOTIFY at a time, each with the aliases as they are when it leaves. So the last to arrive is the newest.
func (f *Function) sendAliases(user mcdata.UserID, watch *aliasWatch) {
	state := &wire.Presence{User: user, ClientID: "aliases", Active: true, Request: watch.owed[0], Aliases: f.Directory.Aliases(user)}
	f.Lock.Go(func() {
		watch.subscription.Notify(wire.Body{Presence: state})
		f.Lock.Do(func() {
			watch.owed = watch.owed[1:]
			if len(watch.owed) > 0 {
				f.sendAliases(user, watch)
			}
		})
	})
}
