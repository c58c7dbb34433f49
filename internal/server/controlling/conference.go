package controlling

import (
	"context"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server/controlling/group"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/internal/server/statelock"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Participant notifications (TS 24.282 §25) are coalesced, partial and paced, so
// that a large group's set-up leaves room for its first message.
const (
	notifyInterval = 50 * time.Millisecond
	// smallGroup is the size up to which a new subscriber is told at once.
	smallGroup = 100
	// notifyBudget is how many entries go out in one interval, the initiator's first.
	notifyBudget = 5000
)

// conference numbers the changes to a session's participants, and tells its subscribers of them (RFC 4575).
type conference struct {
	lock  *statelock.Lock
	group mcdata.GroupID
	rules *group.Group

	changes   int
	changedAt map[mcdata.UserID]int
	watchers  []*watcher
	due       bool // a round of notifications is scheduled
}

// watcher is one leg's subscription.
type watcher struct {
	leg          *leg
	subscription *signalling.Subscription
	once         bool // it wants the state once, and no changes
	told         int  // the last change that it has been sent
	busy         bool // a task is sending it notifications, and owns version meanwhile
	version      int
}

// WatchParticipants subscribes a participant's device to who is in its session.
func (f *Function) WatchParticipants(req *signalling.Request, asked wire.WatchParticipants) *wire.Refusal {
	s := f.sessions.byIdentity[asked.Identity]
	if s == nil {
		return &wire.Refusal{Status: wire.StatusNotFound, Code: mcdata.WarnNoSuchCommunication}
	}
	l, isInitiator := s.legOf(req.From), req.From.User == s.initiator
	switch {
	case l != nil && isInitiator:
	case l != nil && s.broadcast:
		return &wire.Refusal{Status: wire.StatusTemporarilyUnavailable, Code: mcdata.WarnBroadcast}
	case l == nil || s.hidden || s.oneShot || !f.callerOf(req.From).Rights.Has(roster.Participants):
		return &wire.Refusal{Status: wire.StatusForbidden, Code: mcdata.WarnSubscriptionRefused}
	}
	subscription := req.AcceptSubscription(s.contact())
	if subscription == nil {
		return nil
	}
	if l.watcher != nil {
		l.watcher.subscription.Close()
	}
	l.watcher = &watcher{leg: l, subscription: subscription, once: req.Withdraws()}
	s.conference.add(l.watcher, isInitiator)
	return nil
}

func (c *conference) add(w *watcher, isInitiator bool) {
	place := len(c.watchers)
	if isInitiator {
		place = 0
	}
	c.watchers = slices.Insert(c.watchers, place, w)
	if len(c.changedAt) <= smallGroup || place == 0 {
		c.tell(w, c.changedSince(0))
	}
	c.notifySoon()
}

func (c *conference) noteChange(user mcdata.UserID) {
	c.changes++
	c.changedAt[user] = c.changes
	c.notifySoon()
}

func (c *conference) notifySoon() {
	if !c.due && len(c.watchers) > 0 {
		c.due = true
		c.lock.After(notifyInterval, c.notify)
	}
}

// notify is one round. What is past its budget waits for the next.
func (c *conference) notify() {
	c.due = false
	c.watchers = slices.DeleteFunc(c.watchers, func(w *watcher) bool { return w.leg.closing || !w.subscription.IsUp() })
	newsSince, budget := map[int][]mcdata.Participant{}, notifyBudget
	for _, w := range c.watchers {
		if w.busy || w.told == c.changes {
			continue
		}
		if budget <= 0 {
			c.notifySoon()
			return
		}
		if newsSince[w.told] == nil {
			newsSince[w.told] = c.changedSince(w.told)
		}
		budget -= len(newsSince[w.told])
		c.tell(w, newsSince[w.told])
	}
}

func (c *conference) changedSince(change int) []mcdata.Participant {
	return slices.DeleteFunc(c.rules.Participants(), func(p mcdata.Participant) bool { return c.changedAt[p.User] <= change })
}

func (c *conference) tell(w *watcher, news []mcdata.Participant) {
	partial := w.told > 0
	w.busy, w.told = true, c.changes
	c.lock.Go(func() {
		w.send(c.lock.Context(), c.group, news, partial)
		c.lock.Do(func() {
			w.busy = false
			if w.told < c.changes {
				c.notifySoon()
			}
		})
	})
}

// send runs without the lock, and sends one NOTIFY after another.
func (w *watcher) send(ctx context.Context, id mcdata.GroupID, news []mcdata.Participant, partial bool) {
	for goesOn := true; goesOn && len(news) > 0; partial = true {
		page := news[:pageLength(news)]
		news = news[len(page):]
		w.version++
		body := wire.Body{Conference: &wire.Conference{Group: id, Version: w.version, Partial: partial, More: len(news) > 0, Participants: page}}
		if w.once && len(news) == 0 {
			w.subscription.NotifyLast(ctx, body)
			return
		}
		goesOn = w.subscription.Notify(body)
	}
}

// pageLength returns how many participants keep a NOTIFY under the 64 KiB that peers take.
func pageLength(participants []mcdata.Participant) int {
	const pageBytes, markupBytes, bytesPerEscape = 48 << 10, 250, 6
	size := 0
	for i, p := range participants {
		size += markupBytes + 2*len(p.User) + len(p.Alias) + bytesPerEscape*len(p.Reason)
		if size > pageBytes {
			return max(i, 1)
		}
	}
	return len(participants)
}
