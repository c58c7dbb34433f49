package delivery

import (
	"errors"
	"slices"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// window is how many MESSAGEs a connection has unanswered. UDP has one, which keeps them in order (RFC 3428 §8).
	window = 32
	// udpNoticeWindow is the window on UDP for receipts and reports, which need no order.
	udpNoticeWindow = 8
	// maxWaiting bounds a mailbox. A message past it fails at once, unless it is urgent.
	maxWaiting = 10_000
)

var errMailboxFull = errors.New("too many messages are waiting for this device")

// Message is a SIP MESSAGE for one device.
type Message struct {
	ID       mcdata.MessageID // zero unless it holds an SDS message
	Body     wire.Encoded
	Service  wire.Service
	Priority mcdata.Priority
	Urgent   bool // it goes ahead of those that are not
	// Done, which may be nil, gets nil for a 2xx, a [signalling.Rejection], or why no answer came.
	// It never runs before [Service.Post] has returned.
	Done func(error)

	notice bool // a receipt or a report
}

func (m Message) finish(err error) {
	if m.Done != nil {
		m.Done(err)
	}
}

// mailboxKey keeps a device's receipts and reports apart from its other MESSAGEs.
type mailboxKey struct {
	device  signalling.DeviceID
	notices bool
}

// mailbox is the MESSAGEs for one device, in order. It exists from the first that is posted until
// the last is answered, so nothing has to be cleared away when a device or a guest is gone.
type mailbox struct {
	key        mailboxKey
	device     signalling.Device
	waiting    []Message
	urgent     int // so many at the front of waiting
	unanswered int
	// inFlight has the callback of each SDS message that is waiting or unanswered. A sender's
	// retry only takes the callback over, so that retries cannot swamp a slow link.
	inFlight map[mcdata.MessageID]func(error)
}

// Post queues a MESSAGE for a device.
func (s *Service) Post(to signalling.Device, m Message) {
	box := s.mailbox(to, m.notice)
	if _, repeated := box.inFlight[m.ID]; repeated {
		box.inFlight[m.ID] = m.Done
		return
	}
	switch {
	case m.Urgent && box.urgent < maxWaiting:
		box.waiting = slices.Insert(box.waiting, box.urgent, m)
		box.urgent++
	case len(box.waiting) < maxWaiting:
		box.waiting = append(box.waiting, m)
	default:
		s.failLater(m)
		return
	}
	if !m.ID.IsZero() {
		box.inFlight[m.ID] = m.Done
	}
	s.posted++
	s.sendWaiting(box)
}

func (s *Service) failLater(m Message) {
	s.lock.Go(func() { s.lock.Do(func() { m.finish(errMailboxFull) }) })
}

func (s *Service) mailbox(to signalling.Device, notices bool) *mailbox {
	key := mailboxKey{to.ID(), notices}
	if box := s.mailboxes[key]; box != nil {
		return box
	}
	box, ok := s.spare.Get().(*mailbox)
	if !ok {
		box = &mailbox{inFlight: map[mcdata.MessageID]func(error){}}
	}
	box.key, box.device, s.mailboxes[key] = key, to, box
	return box
}

func (box *mailbox) window() int {
	switch {
	case !box.device.Link.IsUDP():
		return window
	case box.key.notices:
		return udpNoticeWindow
	default:
		return 1
	}
}

// sendWaiting sends as many messages as the window allows.
func (s *Service) sendWaiting(box *mailbox) {
	for limit := box.window(); box.unanswered < limit && len(box.waiting) > 0; {
		m := box.waiting[0]
		box.waiting[0] = Message{}
		box.waiting, box.urgent = box.waiting[1:], max(box.urgent-1, 0)
		box.unanswered++
		id, done := m.ID, m.Done
		s.edge.Post(box.device, signalling.Message{Body: m.Body, Service: m.Service, Priority: m.Priority}, func(err error) {
			s.takeAnswer(box, Message{ID: id, Done: done}, err)
		})
	}
}

func (s *Service) takeAnswer(box *mailbox, m Message, err error) {
	box.unanswered--
	s.posted--
	if !m.ID.IsZero() {
		m.Done = box.inFlight[m.ID]
		delete(box.inFlight, m.ID)
	}
	m.finish(err)
	s.sendWaiting(box)
	if box.unanswered == 0 {
		delete(s.mailboxes, box.key)
		*box = mailbox{inFlight: box.inFlight}
		s.spare.Put(box)
	}
}
