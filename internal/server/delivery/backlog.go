package delivery

import (
	"errors"
	"slices"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

// The bounds on what one session keeps for one user. Past them the oldest routine message is
// not sent again. Its sender is told, unless a carrier that has it already delivers it.
const (
	maxBacklog      = 10_000
	maxBacklogBytes = 32 << 20
)

var errBacklogFull = errors.New("too many messages are waiting for this user")

// Carrier is the media plane to one device in a session.
type Carrier interface {
	// Send queues an MSRP message. Later, done runs under the lock, as [Message.Done] does.
	Send(body wire.Encoded, urgent bool, done func(error))
}

// Backlog has, for each participant of one session, the messages that none of their devices has confirmed.
// Each new carrier of theirs starts with those, so a lost link loses nothing. The zero value is empty.
type Backlog struct {
	users map[mcdata.UserID]*userBacklog
}

type userBacklog struct {
	carriers []Carrier
	entries  []*Entry // in order
	bytes    int
}

// Entry is one message of a session for one user.
type Entry struct {
	ID     mcdata.MessageID
	Retry  bool // its sender has sent it before
	Body   wire.Encoded
	Urgent bool
	Done   func(error) // is called once

	carrying int   // how many carriers have it now
	dropped  error // why it is not to be sent again
}

func (e *Entry) finish(err error) {
	if e.Done != nil {
		e.Done(err)
		e.Done = nil
	}
}

// drop gives up on the entry, but lets a carrier that has it now decide its outcome.
func (e *Entry) drop(cause error) {
	e.dropped = cause
	if e.carrying == 0 {
		e.finish(cause)
	}
}

func (b *Backlog) of(user mcdata.UserID) *userBacklog {
	u := b.users[user]
	if u == nil {
		if b.users == nil {
			b.users = map[mcdata.UserID]*userBacklog{}
		}
		u = &userBacklog{}
		b.users[user] = u
	}
	return u
}

// Post sends a message to a user: over each carrier that they have now, and over each later one until one confirms it.
func (b *Backlog) Post(user mcdata.UserID, entry *Entry) {
	u := b.of(user)
	if entry.Retry {
		i := slices.IndexFunc(u.entries, func(old *Entry) bool { return old.ID == entry.ID })
		if i >= 0 {
			u.entries[i].Done = entry.Done // the retry's report takes over
			return
		}
	}
	size := len(entry.Body.Data)
	for len(u.entries) >= maxBacklog || len(u.entries) > 0 && u.bytes+size > maxBacklogBytes {
		oldestRoutine := slices.IndexFunc(u.entries, func(old *Entry) bool { return !old.Urgent })
		u.remove(max(oldestRoutine, 0)).drop(errBacklogFull)
	}
	u.entries, u.bytes = append(u.entries, entry), u.bytes+size
	for _, carrier := range u.carriers {
		u.send(carrier, entry)
	}
}

func (u *userBacklog) remove(i int) *Entry {
	entry := u.entries[i]
	u.bytes -= len(entry.Body.Data)
	if i == 0 { // the usual case, which need not move the rest
		u.entries[0], u.entries = nil, u.entries[1:]
	} else {
		u.entries = slices.Delete(u.entries, i, i+1)
	}
	return entry
}

func (u *userBacklog) send(carrier Carrier, entry *Entry) {
	entry.carrying++
	carrier.Send(entry.Body, entry.Urgent, func(err error) {
		entry.carrying--
		mayStillArrive := entry.carrying > 0 || entry.dropped == nil && !signalling.IsFinal(err)
		if err != nil && mayStillArrive {
			return
		}
		entry.finish(err)
		i := slices.Index(u.entries, entry)
		if i >= 0 {
			u.remove(i)
		}
	})
}

// Attach adds a carrier for a user, and sends it all that waits for them.
func (b *Backlog) Attach(user mcdata.UserID, carrier Carrier) {
	u := b.of(user)
	u.carriers = append(u.carriers, carrier)
	for _, entry := range u.entries {
		u.send(carrier, entry)
	}
}

// Detach gives a carrier no more messages.
func (b *Backlog) Detach(user mcdata.UserID, carrier Carrier) {
	u := b.of(user)
	u.carriers = slices.DeleteFunc(u.carriers, func(other Carrier) bool { return other == carrier })
}

// IsEmpty reports that nothing waits for a user.
func (b *Backlog) IsEmpty(user mcdata.UserID) bool { return len(b.of(user).entries) == 0 }

// Holds reports that a message has waited for a user since its first attempt,
// and so stands behind all that its sender wrote before.
func (b *Backlog) Holds(user mcdata.UserID, id mcdata.MessageID) bool {
	return slices.ContainsFunc(b.of(user).entries, func(entry *Entry) bool { return entry.ID == id && !entry.Retry })
}

// Drop gives up on what waits for a user who is out of the group.
func (b *Backlog) Drop(user mcdata.UserID, reason string) {
	u := b.users[user]
	if u == nil {
		return
	}
	entries := u.entries
	u.entries, u.bytes = nil, 0
	for _, entry := range entries {
		entry.drop(errors.New(reason))
	}
}
