package media

import (
	"slices"

	"github.com/adhoc-mcx/muster/internal/protocol/msrp"
)

// An outgoing message is one that was given to Send or SendFile.
type outgoing struct {
	Message
	id   string
	done func(error)

	isFile bool
	size   int64
	unsent []byte // the rest of Body, or of the block of a file that was read last

	sent        int64 // bytes handed to the connection
	allSent     bool  // the last chunk has been handed over too
	needsReport bool  // success needs a REPORT, as when a 200 comes only from a relay
	confirmed   msrp.Coverage

	completed    bool
	err          error
	callbackDone bool // done has returned
}

// A transaction is a chunk that awaits its response.
type transaction struct {
	id      string
	message *outgoing
	offset  int64
	last    bool
	// windowBytes is how much of the window the chunk occupies. A last chunk counts as the whole
	// message, which the peer holds in memory until it answers.
	windowBytes int
}

// expectsResponse reports whether t awaits a response or a report, and so occupies the
// window. Other chunks are answered only if they are refused.
func (t transaction) expectsResponse() bool {
	return t.last || t.message.Confirm.failureReport() == msrp.ReportAll
}

// A sendQueue holds the messages of one priority, which go out one after the other.
type sendQueue struct {
	waiting    []*outgoing // the first may be partly sent
	unanswered queueSize
}

func (l *sendQueue) canSend(limit queueSize) bool {
	if len(l.waiting) == 0 || !l.unanswered.below(limit) {
		return false
	}
	m := l.waiting[0]
	return len(m.unsent) > 0 || m.size == 0
}

// An outbox decides which chunk goes next, and tracks those not yet answered.
type outbox struct {
	urgent, routine, file sendQueue
	inFlight              []transaction // oldest first
}

func (o *outbox) queueFor(m *outgoing) *sendQueue {
	switch {
	case m.isFile:
		return &o.file
	case m.Urgent:
		return &o.urgent
	default:
		return &o.routine
	}
}

func (o *outbox) push(m *outgoing) {
	l := o.queueFor(m)
	l.waiting = append(l.waiting, m)
}

// next returns the message whose chunk is due, if any.
func (o *outbox) next() *outgoing {
	switch {
	case o.urgent.canSend(window):
		return o.urgent.waiting[0]
	case len(o.urgent.waiting) > 0:
		return nil
	case o.routine.canSend(window):
		return o.routine.waiting[0]
	case o.file.canSend(fileWindow):
		return o.file.waiting[0]
	default:
		return nil
	}
}

// advance records that the next length bytes of m went out in transaction id.
func (o *outbox) advance(m *outgoing, id string, length int) {
	l := o.queueFor(m)
	t := transaction{id: id, message: m, offset: m.sent, windowBytes: length}
	m.unsent = m.unsent[length:]
	m.sent += int64(length)
	if m.sent == m.size {
		m.allSent, t.last = true, true
		t.windowBytes = max(length, len(m.Body))
		shift(&l.waiting)
	}
	if t.expectsResponse() {
		l.unanswered.add(t.windowBytes)
	}
	o.inFlight = append(o.inFlight, t)
}

func (o *outbox) find(match func(transaction) bool) (transaction, bool) {
	if i := slices.IndexFunc(o.inFlight, match); i >= 0 {
		return o.inFlight[i], true
	}
	return transaction{}, false
}

// oldest returns the ID of the transaction that has waited longest, if any.
func (o *outbox) oldest() string {
	if len(o.inFlight) == 0 {
		return ""
	}
	return o.inFlight[0].id
}

// retire forgets the transactions that match.
func (o *outbox) retire(match func(transaction) bool) {
	o.inFlight = slices.DeleteFunc(o.inFlight, func(t transaction) bool {
		if !match(t) {
			return false
		}
		if t.expectsResponse() {
			o.queueFor(t.message).unanswered.remove(t.windowBytes)
		}
		return true
	})
}

// withdraw forgets a message that has begun to go out, or is the first in its queue.
func (o *outbox) withdraw(m *outgoing) {
	o.retire(m.owns)
	if !m.allSent {
		shift(&o.queueFor(m).waiting)
	}
}

// withdrawAll empties the outbox, and returns its messages, those under way first.
func (o *outbox) withdrawAll() []*outgoing {
	var all []*outgoing
	for _, t := range o.inFlight {
		if t.message.allSent && !slices.Contains(all, t.message) {
			all = append(all, t.message)
		}
	}
	all = slices.Concat(all, o.urgent.waiting, o.routine.waiting, o.file.waiting)
	*o = outbox{}
	return all
}

func (m *outgoing) owns(t transaction) bool { return t.message == m }

// isUnderWay reports whether m has begun to go out and has no outcome yet.
func (o *outbox) isUnderWay(m *outgoing) bool {
	waiting := o.queueFor(m).waiting
	return slices.ContainsFunc(o.inFlight, m.owns) || m.sent > 0 && len(waiting) > 0 && waiting[0] == m
}

// answered returns how many bytes of m, from its start, have had their response.
func (o *outbox) answered(m *outgoing) int64 {
	if t, found := o.find(m.owns); found {
		return t.offset
	}
	return m.sent
}
