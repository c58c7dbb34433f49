package delivery

import (
	"slices"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

// maxHeld bounds the notices that wait for a user who is offline. The oldest is dropped; the history still has it.
const maxHeld = 2_000

// Notify sends a notice to each of a user's devices, one-shot commands included, and holds it if none
// takes it. A notice is receipts, a delivery report, or the end of an alert.
func (s *Service) Notify(user mcdata.UserID, body wire.Body) { s.NotifyVia(user, body, nil) }

// NotifyVia is [Service.Notify] for receipts. A device for which inSession returns
// a carrier gets them over that media plane. inSession may be nil.
func (s *Service) NotifyVia(user mcdata.UserID, body wire.Body, inSession func(signalling.Device) Carrier) {
	s.notify(user, s.newNotice(storedNotice{User: user}, body), inSession)
}

func (s *Service) notify(user mcdata.UserID, n notice, inSession func(signalling.Device) Carrier) {
	body := n.body
	devices := s.takers(user, body)
	if len(devices) == 0 {
		s.hold(user, n)
		return
	}
	unanswered, taken := len(devices), false
	done := func(err error) {
		unanswered--
		taken = taken || err == nil
		if taken {
			s.forget(n)
		} else if unanswered == 0 {
			s.retryOrHold(user, n, devices)
		}
	}
	m := Message{Body: body.Addressed()(user), Service: wire.ServiceSDS, Urgent: body.Signalling == nil, Done: done, notice: true}
	if body.Params().AdHocAlert != nil || body.Extras().Forgotten != "" {
		m.Service, m.notice = wire.ServiceMCData, false // it must keep its place among the alerts
	}
	for _, d := range devices {
		var carrier Carrier
		if inSession != nil {
			carrier = inSession(d)
		}
		if carrier == nil {
			s.Post(d, m)
			continue
		}
		carrier.Send(wire.Body{Signalling: body.Signalling}.Encode(), false, func(err error) {
			if err != nil {
				s.Post(d, m)
			} else {
				done(nil)
			}
		})
	}
}

// takers returns the devices of a user that would understand a body.
func (s *Service) takers(user mcdata.UserID, body wire.Body) []signalling.Device {
	return slices.DeleteFunc(s.Authorised(user), func(d signalling.Device) bool { return body.Extension != nil && !d.Extended })
}

// retryOrHold follows a notice that no device has taken. A device that has connected
// meanwhile has been sent what was held already, so it must be sent this one now.
func (s *Service) retryOrHold(user mcdata.UserID, n notice, tried []signalling.Device) {
	isNew := func(d signalling.Device) bool {
		return !slices.ContainsFunc(tried, func(old signalling.Device) bool { return old.ID() == d.ID() })
	}
	if slices.ContainsFunc(s.takers(user, n.body), isNew) {
		s.notify(user, n, nil)
	} else {
		s.hold(user, n)
	}
}

// hold keeps a notice until the user has a device again. That for a guest is owed to their server.
func (s *Service) hold(user mcdata.UserID, n notice) {
	if domain, isGuest := s.directory.PartnerOf(user); isGuest {
		info := n.body.Params()
		info.RequestURI = string(user)
		n.body.Info = &info
		s.owe(domain, n)
		return
	}
	s.held[user] = s.appendBounded(s.held[user], n, maxHeld)
}

// appendBounded drops the oldest notice if the queue is full.
func (s *Service) appendBounded(queue []notice, n notice, limit int) []notice {
	excess := max(len(queue)+1-limit, 0)
	s.forget(queue[:excess]...)
	return append(queue[excess:], n)
}

// SendHeld sends the notices that have waited for a user.
func (s *Service) SendHeld(user mcdata.UserID) {
	held := s.held[user]
	delete(s.held, user)
	for _, n := range held {
		s.notify(user, n, nil)
	}
}

// DropHeld forgets the notices for a user who is gone from the roster.
func (s *Service) DropHeld(user mcdata.UserID) {
	s.forget(s.held[user]...)
	delete(s.held, user)
}
