package server

import (
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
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

// conference numbers the changes to a session's participants.
type conference struct {
	changes   int
	changedAt map[mcdata.UserID]int
	watchers  []*watcher
	due       bool
}

// watcher is one leg's subscription.
type watcher struct {
	leg     *leg
	dialog  *sipua.Dialog
	once    bool
	told    int // the last change that it has been sent
	version int
	busy    bool
}

func (s *Server) watchParticipants(c *call) *refusal {
	ss := s.identities[c.Target()]
	l := ss.legOf(c.device)
	switch {
	case ss == nil:
		return &refusal{status: sip.StatusNotFound, code: mcdata.WarnNoSuchCommunication}
	case l != nil && c.account == ss.initiator:
	case l != nil && ss.broadcast:
		return &refusal{status: sip.StatusTemporarilyUnavailable, code: mcdata.WarnBroadcast}
	case l == nil || ss.hidden || ss.oneShot || !c.account.Rights.Has(roster.Participants):
		return &refusal{status: sip.StatusForbidden, code: mcdata.WarnSubscriptionRefused}
	}
	dialog := acceptSubscription(c, ss.contact())
	if dialog == nil {
		return nil
	}
	if l.watcher != nil {
		l.watcher.dialog.Close()
	}
	l.watcher = &watcher{leg: l, dialog: dialog, once: isFetch(c.Request)}
	place := len(ss.conference.watchers)
	if c.account == ss.initiator {
		place = 0
	}
	ss.conference.watchers = slices.Insert(ss.conference.watchers, place, l.watcher)
	if len(ss.conference.changedAt) <= smallGroup || place == 0 {
		ss.tell(l.watcher, ss.changedSince(0))
	}
	ss.notifySoon()
	return nil
}

func (ss *session) participantChanged(p mcdata.Participant) {
	c := &ss.conference
	if c.changedAt == nil {
		c.changedAt = map[mcdata.UserID]int{}
	}
	c.changes++
	c.changedAt[p.User] = c.changes
	ss.notifySoon()
}

func (ss *session) notifySoon() {
	if c := &ss.conference; !c.due && len(c.watchers) > 0 {
		c.due = true
		ss.server.after(notifyInterval, ss.notifyWatchers)
	}
}

func (ss *session) notifyWatchers() {
	c := &ss.conference
	c.due = false
	c.watchers = slices.DeleteFunc(c.watchers, func(w *watcher) bool { return w.leg.closing || w.dialog.Context().Err() != nil })
	news, budget := map[int][]mcdata.Participant{}, notifyBudget
	for _, w := range c.watchers {
		if w.busy || w.told == c.changes {
			continue
		}
		if budget <= 0 {
			ss.notifySoon()
			return
		}
		if news[w.told] == nil {
			news[w.told] = ss.changedSince(w.told)
		}
		budget -= len(news[w.told])
		ss.tell(w, news[w.told])
	}
}

func (ss *session) changedSince(change int) []mcdata.Participant {
	return slices.DeleteFunc(ss.rules.Participants(), func(p mcdata.Participant) bool { return ss.conference.changedAt[p.User] <= change })
}

func (ss *session) tell(w *watcher, news []mcdata.Participant) {
	full := w.told == 0
	w.busy, w.told = true, ss.conference.changes
	ss.server.tasks.Go(func() {
		for len(news) > 0 {
			page := news[:pageLength(news)]
			news = news[len(page):]
			w.version++
			state := subscriptionActive
			if w.once && len(news) == 0 {
				state = subscriptionEnded
			}
			doc := &wire.Conference{Group: ss.id, Version: w.version, Partial: !full, More: len(news) > 0, Participants: page}
			if !sendNotify(w.dialog.Context(), w.dialog, "conference", state, wire.Body{Conference: doc}) {
				break
			}
			full = false
		}
		ss.server.locked(func() {
			if w.busy = false; w.told < ss.conference.changes {
				ss.notifySoon()
			}
		})
	})
}

// pageLength returns how many participants keep a NOTIFY under the 64 KiB that peers take.
func pageLength(participants []mcdata.Participant) int {
	const pageBytes, markup, escaped = 48 << 10, 250, 6
	size := 0
	for i, p := range participants {
		if size += markup + 2*len(p.User) + len(p.Alias) + escaped*len(p.Reason); size > pageBytes {
			return max(i, 1)
		}
	}
	return len(participants)
}
