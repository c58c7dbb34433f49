package server

import (
	"errors"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/sipua"
	"github.com/adhoc-mcx/muster/internal/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// window is how many MESSAGEs a connection has unanswered. UDP has one, which
	// keeps them in order (RFC 3428 §8).
	window = 32
	// maxWaiting bounds a mailbox. A letter past it fails at once, unless it is urgent.
	maxWaiting = 10_000
	// maxHeld bounds what waits for an offline user. The oldest goes; the history still has it.
	maxHeld = 2_000
)

var errMailboxFull = errors.New("too many messages are waiting for this device")

// letter is a MESSAGE for one device.
type letter struct {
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
}

// declined is a recipient's refusal of a letter, as opposed to silence.
type declined string

func (d declined) Error() string { return "refused: " + string(d) }

func (s *Server) post(d *device, l letter) {
	box := &d.mailbox
	switch {
	case l.urgent && box.urgent < maxWaiting:
		box.waiting = slices.Insert(box.waiting, box.urgent, l)
		box.urgent++
	case len(box.waiting) < maxWaiting:
		box.waiting = append(box.waiting, l)
	default:
		s.tasks.Go(func() { s.locked(func() { l.done(errMailboxFull) }) })
	}
	s.pump(d)
}

func (s *Server) pump(d *device) {
	box, limit := &d.mailbox, window
	if d.flow.Transport() == mcdata.UDP {
		limit = 1
	}
	for box.unanswered < limit && len(box.waiting) > 0 {
		l := box.waiting[0]
		box.waiting[0] = letter{}
		box.waiting, box.urgent = box.waiting[1:], max(box.urgent-1, 0)
		box.unanswered++
		sent := d.flow.Start(sipua.Outgoing{
			Method: sip.MESSAGE, Target: d.contact, From: s.config.PSI(), To: string(d.account.ID),
			Headers: sipua.ServiceHeaders(l.service, true, l.priority), Body: l.body,
		})
		s.tasks.Go(func() { s.awaitAnswer(d, l, sent) })
	}
}

func (s *Server) awaitAnswer(d *device, l letter, sent sipua.Call) {
	res, err := sent.Wait(s.tasks.Context())
	if errors.Is(err, sip.ErrTransactionTimeout) {
		d.flow.Close() // silent for 32 s: the device is gone
	}
	if err == nil && !res.OK() {
		_, text := res.Warning()
		err = declined(text)
	}
	s.locked(func() {
		d.mailbox.unanswered--
		l.done(err)
		s.pump(d)
	})
}

// notify sends receipts, a report or an alert's end to each of a user's devices,
// one-shot commands included, and holds it if none takes it. A device that is in
// the given session, which may be nil, gets it there.
func (s *Server) notify(a *account, body wire.Body, via *session) {
	tries, taken := 0, false
	done := func(err error) {
		tries--
		taken = taken || err == nil
		if tries == 0 && !taken {
			a.hold(body)
		}
	}
	encoded, service := body.Addressed()(a.ID), wire.ServiceSDS
	if body.Params().AdHocAlert != nil {
		service = wire.ServiceMCData
	}
	for _, d := range a.devices {
		if !d.authorised || body.Extension != nil && !d.extended() {
			continue
		}
		tries++
		bySIP := func() {
			s.post(d, letter{body: encoded, service: service, urgent: body.Signalling == nil, done: done})
		}
		if l := via.legOf(d); l != nil && l.joined {
			l.send(wire.Body{Signalling: body.Signalling}.Encode(), false, func(err error) {
				if err != nil {
					bySIP()
					return
				}
				done(nil)
			})
		} else {
			bySIP()
		}
	}
	if tries == 0 {
		a.hold(body)
	}
}

func (a *account) hold(body wire.Body) {
	a.held = append(a.held[max(len(a.held)+1-maxHeld, 0):], body)
}

func (s *Server) deliverHeld(a *account) {
	held := a.held
	a.held = nil
	for _, body := range held {
		s.notify(a, body, nil)
	}
}
