package participating

import (
	"encoding/base64"
	"maps"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/internal/server/statelock"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// feedInterval gathers changes, so that moving units cost a console only a few NOTIFYs a second.
	feedInterval = 200 * time.Millisecond
	// areasPage is how many bytes of the areas go in one NOTIFY.
	areasPage = 30_000
)

// feed pushes the directory to one device: all of it, and then each user who changes.
type feed struct {
	lock         *statelock.Lock
	directory    *directory.Directory
	viewer       mcdata.UserID
	subscription *signalling.Subscription

	changed map[mcdata.UserID]bool
	whole   bool // the next round starts afresh
	busy    bool // a round is scheduled, or is being sent
}

// WatchDirectory subscribes a device to the directory, in place of any earlier subscription.
func (f *Function) WatchDirectory(req *signalling.Request) {
	subscription := req.AcceptSubscription("<" + f.Config.PSI() + ">")
	if subscription == nil {
		return
	}
	old := f.feeds[req.From.ID()]
	if old != nil {
		old.subscription.Close()
	}
	fresh := &feed{lock: f.Lock, directory: f.Directory, viewer: req.From.User, subscription: subscription, changed: map[mcdata.UserID]bool{}}
	f.feeds[req.From.ID()] = fresh
	fresh.restart()
}

// announce tells the feeds that something of a user has changed.
func (f *Function) announce(user mcdata.UserID) {
	for _, to := range f.feeds {
		to.changed[user] = true
		to.schedule(feedInterval)
	}
}

// restartFeeds sends the whole directory again, to those who may still see it.
func (f *Function) restartFeeds() {
	for device, to := range f.feeds {
		if f.Directory.Caller(to.viewer, 0).Rights.Has(roster.Directory) {
			to.restart()
		} else {
			to.subscription.Close()
			delete(f.feeds, device)
		}
	}
}

func (f *feed) restart() {
	f.whole = true
	f.schedule(0)
}

func (f *feed) schedule(delay time.Duration) {
	if f.busy {
		return
	}
	f.busy = true
	f.lock.After(delay, func() {
		pages := f.takeNews()
		f.lock.Go(func() { f.send(pages) })
	})
}

// send runs without the lock.
func (f *feed) send(pages []wire.Extension) {
	for i, page := range pages {
		page.More = i < len(pages)-1
		goesOn := f.subscription.Notify(wire.Body{Extension: &page})
		if !goesOn {
			return // the feed stays busy, and so sends no more
		}
	}
	f.lock.Do(func() {
		f.busy = false
		if f.whole || len(f.changed) > 0 {
			f.schedule(feedInterval)
		}
	})
}

// takeNews returns the bodies of one round's NOTIFYs.
func (f *feed) takeNews() (pages []wire.Extension) {
	users := slices.Collect(maps.Keys(f.changed))
	if f.whole {
		users, pages = f.directory.Users(), overviewPages(f.directory.Overview())
	}
	clear(f.changed)
	f.whole = false
	var entries []wire.DirectoryUser
	for _, user := range users {
		if user != f.viewer && f.directory.Caller(user, 0).Rights.Has(roster.Participate) {
			entries = append(entries, f.directory.Describe(user, f.viewer))
		}
	}
	for page := range slices.Chunk(entries, directoryPage) {
		pages = append(pages, wire.Extension{Users: page})
	}
	return pages
}

func overviewPages(overview directory.Overview) []wire.Extension {
	pages := []wire.Extension{{Whole: true, Labels: overview.Labels, Partners: overview.Partners, StaleAfter: overview.StaleAfter.Milliseconds()}}
	for piece := range slices.Chunk(overview.Areas, areasPage) {
		pages = append(pages, wire.Extension{Areas: base64.StdEncoding.EncodeToString(piece)})
	}
	return pages
}
