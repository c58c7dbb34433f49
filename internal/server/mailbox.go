package server

import (
	"cmp"
	"errors"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// window is how many MESSAGEs a connection has unanswered. UDP has one, which
	// keeps them in order (RFC 3428 §8).
	window = 32
	// udpNotices is the window for receipts and reports, which need no order.
	udpNotices = 8
	// maxWaiting bounds a mailbox. A letter past it fails at once, unless it is urgent.
	maxWaiting = 10_000
	// maxHeld bounds what waits for an offline user. The oldest goes; the history still has it.
	maxHeld = 2_000
)

var errMailboxFull = errors.New("too many messages are waiting for this device")

// letter is a MESSAGE for one device.
type letter struct {
	message  mcdata.MessageID // zero unless it is one
	notice   bool             // a receipt or a report
	body     wire.Encoded
	service  wire.Service
	priority mcdata.Priority
	urgent   bool        // it goes ahead of those that are not
	done     func(error) // runs under the lock, with nil for a 2xx
}

// mailbox is a device's MESSAGEs, in order.
type mailbox struct {
	waiting    []letter
	urgent     int // so many at the front
	unanswered int
	// fates takes the answer for each message that is on its way, so that a
	// sender's retries cannot swamp a slow link.
	fates map[mcdata.MessageID]func(error)
}

// declined is a recipient's refusal of a letter, as opposed to silence.
type declined string

func (d declined) Error() string { return "refused: " + string(d) }

// isRefusal reports that a device has turned a message down, and would do so again.
func isRefusal(err error) bool {
	text, ok := errors.AsType[declined](err)
	return ok && text != wire.ReasonNotNow
}

func (s *Server) post(d *device, l letter) {
	box := &d.mailbox
	if l.notice {
		box = &d.notices
	}
	if !l.message.IsZero() && box.follow(&l) {
		return
	}
	switch {
	case l.urgent && box.urgent < maxWaiting:
		box.waiting = slices.Insert(box.waiting, box.urgent, l)
		box.urgent++
		s.letters++
	case len(box.waiting) < maxWaiting:
		box.waiting = append(box.waiting, l)
		s.letters++
	default:
		s.tasks.Go(func() { s.locked(func() { l.done(errMailboxFull) }) })
	}
	s.pump(d, box)
}

// follow reports that a letter's message is on its way already. Its fate then goes to this letter.
func (box *mailbox) follow(l *letter) (repeat bool) {
	if box.fates == nil {
		box.fates = map[mcdata.MessageID]func(error){}
	}
	id := l.message
	_, repeat = box.fates[id]
	box.fates[id] = l.done
	l.done = func(err error) {
		done := box.fates[id]
		delete(box.fates, id)
		done(err)
	}
	return repeat
}

func (s *Server) pump(d *device, box *mailbox) {
	limit := window
	if d.flow.Transport() == mcdata.UDP {
		if limit = 1; box == &d.notices {
			limit = udpNotices
		}
	}
	for box.unanswered < limit && len(box.waiting) > 0 {
		release, running := s.tasks.Hold()
		if !running {
			return
		}
		l := box.waiting[0]
		box.waiting[0] = letter{}
		box.waiting, box.urgent = box.waiting[1:], max(box.urgent-1, 0)
		box.unanswered++
		d.flow.Post(sipua.Outgoing{
			Method: sip.MESSAGE, Target: d.contact, From: s.config.PSI(), To: string(d.account.ID),
			Headers: s.headersOf(l, d), Body: l.body,
		}, func(res *sipua.Response, err error) {
			defer release()
			s.takeAnswer(d, box, l.done, res, err)
		})
	}
}

// letterhead is all that the headers of a letter depend on.
type letterhead struct {
	service  wire.Service
	priority mcdata.Priority
	guest    bool
}

// headersOf is [Server.asserting], made once for all the copies of a fan-out.
func (s *Server) headersOf(l letter, d *device) []sip.Header {
	key := letterhead{l.service, l.priority, d.account.partner != nil}
	if s.letterheads[key] == nil {
		s.letterheads[key] = s.asserting(d, l.service, l.priority)
	}
	return s.letterheads[key]
}

// asserting returns the headers of a request to a device.
func (s *Server) asserting(d *device, service wire.Service, priority mcdata.Priority) []sip.Header {
	headers := sipua.ServiceHeaders(service, true, priority)
	if d.account.partner != nil {
		headers = append(headers, assertedIdentity(s.config.PSI()))
	}
	return headers
}

func (s *Server) takeAnswer(d *device, box *mailbox, done func(error), res *sipua.Response, err error) {
	if errors.Is(err, sip.ErrTransactionTimeout) && d.account.partner == nil {
		d.flow.Close() // silent for 32 s: the device is gone
	}
	if res != nil {
		_, text := res.Warning()
		err = cmp.Or[error](d.passesOn(res), declined(text))
	}
	s.locked(func() {
		box.unanswered--
		s.letters--
		done(err)
		s.pump(d, box)
	})
}

// notify sends receipts, a report or an alert's end to each of a user's devices,
// one-shot commands included, and holds it if none takes it. A device that is in
// the given session, which may be nil, gets it there.
func (s *Server) notify(a *account, body wire.Body, via *session) {
	recipients := slices.DeleteFunc(slices.Clone(a.devices), func(d *device) bool { return !d.takes(body) })
	if len(recipients) == 0 {
		a.hold(body)
		return
	}
	tries, taken := len(recipients), false
	done := func(err error) {
		if tries, taken = tries-1, taken || err == nil; tries > 0 || taken {
			return
		}
		// A client that has reconnected meanwhile has had what was held already.
		if a.deviceWhere(func(d *device) bool { return d.takes(body) && !slices.Contains(recipients, d) }) != nil {
			s.notify(a, body, nil)
		} else {
			a.hold(body)
		}
	}
	l := letter{body: body.Addressed()(a.ID), service: wire.ServiceSDS, notice: true, urgent: body.Signalling == nil, done: done}
	if body.Params().AdHocAlert != nil || body.Extras().Forgotten != "" {
		l.service, l.notice = wire.ServiceMCData, false // it must keep its place among the alerts
	}
	for _, d := range recipients {
		leg := via.legOf(d)
		if leg == nil || !leg.joined {
			s.post(d, l)
			continue
		}
		leg.send(wire.Body{Signalling: body.Signalling}.Encode(), false, func(err error) {
			if err != nil {
				s.post(d, l)
			} else {
				done(nil)
			}
		})
	}
}

func (d *device) takes(body wire.Body) bool {
	return d.authorised && (body.Extension == nil || d.extended())
}

func (a *account) hold(body wire.Body) {
	if info := body.Params(); a.partner != nil {
		info.RequestURI, body.Info = string(a.ID), &info
		a.partner.owe(body)
		return
	}
	a.held = append(a.held[max(len(a.held)+1-maxHeld, 0):], body)
}

func (s *Server) deliverHeld(a *account) {
	held := a.held
	a.held = nil
	for _, body := range held {
		s.notify(a, body, nil)
	}
}
