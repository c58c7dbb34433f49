package server

import (
	"errors"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Bounds on one user's backlog. Past them the oldest routine message is not sent
// again, and its sender hears of it unless a leg under way delivers it.
const (
	maxBacklog      = 10_000
	maxBacklogBytes = 32 << 20
)

var errBacklogFull = errors.New("too many messages are waiting for this user")

// backlog is a session's messages that none of one user's devices has confirmed,
// in order. Each new leg of theirs starts with it, so a lost link loses nothing.
type backlog struct {
	parcels []*parcel
	bytes   int
}

// parcel is one message for one user.
type parcel struct {
	message *message
	body    wire.Encoded
	urgent  bool
	done    func(error) // nil once it has been called
	tries   int         // legs that are carrying it
	dropped error       // why it is not to be tried again
}

func (p *parcel) finish(err error) {
	if p.done != nil {
		p.done(err)
		p.done = nil
	}
}

func (p *parcel) drop(cause error) {
	if p.dropped = cause; p.tries == 0 {
		p.finish(cause)
	}
}

// post sends a message to a user, now and on each later leg until one confirms it.
func (ss *session) post(user mcdata.UserID, p *parcel) {
	b := ss.backlogs[user]
	if b == nil {
		b = &backlog{}
		ss.backlogs[user] = b
	}
	if p.message.retry {
		if i := slices.IndexFunc(b.parcels, func(old *parcel) bool { return old.message.signalling.Message == p.message.signalling.Message }); i >= 0 {
			b.parcels[i].done = p.done // the retry's report takes over
			return
		}
	}
	for len(b.parcels) >= maxBacklog || len(b.parcels) > 0 && b.bytes+len(p.body.Data) > maxBacklogBytes {
		b.remove(max(slices.IndexFunc(b.parcels, func(old *parcel) bool { return !old.urgent }), 0)).drop(errBacklogFull)
	}
	b.parcels, b.bytes = append(b.parcels, p), b.bytes+len(p.body.Data)
	for _, l := range ss.legs[user] {
		l.carry(p)
	}
}

func (b *backlog) remove(i int) *parcel {
	p := b.parcels[i]
	if b.bytes -= len(p.body.Data); i == 0 {
		b.parcels[0], b.parcels = nil, b.parcels[1:]
	} else {
		b.parcels = slices.Delete(b.parcels, i, i+1)
	}
	return p
}

func (l *leg) carry(p *parcel) {
	ss, user := l.session, l.device.account.ID
	p.tries++
	l.send(p.body, p.urgent, func(err error) {
		if p.tries--; err != nil && (p.tries > 0 || p.dropped == nil && !isRefusal(err)) {
			return
		}
		p.finish(err)
		if b := ss.backlogs[user]; b != nil && slices.Contains(b.parcels, p) {
			b.remove(slices.Index(b.parcels, p))
		}
	})
}

// holds reports that a message waits for a user since its first attempt, and so
// behind all that its sender wrote before.
func (ss *session) holds(user mcdata.UserID, id mcdata.MessageID) bool {
	b := ss.backlogs[user]
	return b != nil && slices.ContainsFunc(b.parcels, func(p *parcel) bool { return p.message.signalling.Message == id && !p.message.retry })
}

// attach adds a leg to its session.
func (ss *session) attach(l *leg) {
	user := l.device.account.ID
	ss.legs[user] = append(ss.legs[user], l)
	if b := ss.backlogs[user]; b != nil && len(b.parcels) > 0 {
		l.sendEarlierKeys()
		for _, p := range b.parcels {
			l.carry(p)
		}
	}
}

// holdPlace keeps a participant whose link is lost in the group for the grace
// time. It reports false if they are not one to be held.
func (ss *session) holdPlace(user mcdata.UserID) bool {
	grace := ss.server.config.AdHoc.Grace.Duration
	if ss.absences[user] == nil {
		if grace == 0 || ss.oneShot || ss.opener != nil || !ss.rules.Joined(user) {
			return false
		}
		var timer *time.Timer
		timer = ss.server.after(grace, func() {
			if ss.absences[user] == timer {
				ss.endAbsence(user)
				if len(ss.legs[user]) == 0 { // or else they are just coming back
					ss.rules.Depart(time.Now(), user, mcdata.Unreached, wire.ReasonLost)
					ss.apply()
				}
			}
		})
		ss.absences[user] = timer
	}
	ss.rules.Suspend(time.Now(), user, wire.ReasonLost+"; their place is held")
	return true
}

func (ss *session) endAbsence(user mcdata.UserID) {
	if timer := ss.absences[user]; timer != nil {
		timer.Stop()
		delete(ss.absences, user)
	}
}

// forget gives up on what waits for a user who is out of the group.
func (ss *session) forget(user mcdata.UserID, reason string) {
	ss.endAbsence(user)
	if b := ss.backlogs[user]; b != nil {
		delete(ss.backlogs, user)
		for _, p := range b.parcels {
			p.drop(errors.New(reason))
		}
	}
}
