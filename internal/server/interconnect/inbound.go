package interconnect

import (
	"errors"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server/delivery"
	"github.com/adhoc-mcx/muster/internal/server/ledger"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

// This file passes what comes from a partner's group on to one of our users.

// deliveryTimeout is how long a partner's MESSAGE waits for our user. Its transaction lasts 32 s.
const deliveryTimeout = 25 * time.Second

// Terminate is the terminating participating function for a request from one of a partner's groups.
func (s *Service) Terminate(domain string, req *signalling.Request, records *ledger.Snapshot) *wire.Refusal {
	p := s.partners[domain]
	user, refusal := p.addressee(req.Body)
	if refusal != nil {
		return refusal
	}
	body, refusal := p.filter(user, req.Body.Params().CallingGroup, req.Body, records)
	if refusal != nil {
		return refusal
	}
	p.involve(user)
	switch method := req.Method(); {
	case method == wire.MethodInvite:
		return p.bridgeInbound(req, user, body)
	case method != wire.MethodMessage:
		return wire.MethodNotAllowed()
	case raisesAlert(body) || body.Payload != nil:
		return p.deliver(req, user, body)
	case endsAlert(body):
		s.Delivery.Notify(user, body)
		s.Store.AfterSync(func() { req.Accepted(wire.Body{}) })
		return nil
	case body.HasReceipts() || body.Extras().Outcome != nil || body.Params().AdHocAlert != nil:
		s.Delivery.Notify(user, body)
		req.Accepted(wire.Body{})
		return nil
	default:
		return nothingToPassOn()
	}
}

// addressee returns the user of ours whom a request is for, if the partner may reach them.
func (p *partner) addressee(body wire.Body) (mcdata.UserID, *wire.Refusal) {
	named := body.Params().RequestURI
	user, _ := p.Directory.LookUp(named)
	// The end of an alert gets through to a user who is no longer covered, or they would go on seeing it.
	allowed := p.reaches(user) || p.involved[user] && endsAlert(body)
	switch {
	case !p.Config.AdHoc.Enabled:
		return "", wire.AdHocOff()
	case mcdata.UserID(named).Domain() != p.Config.Domain:
		return "", wire.Forbidden(mcdata.WarnNotWithPartner, "%s passes nothing on to other systems", p.Config.Domain)
	case !allowed:
		return "", &wire.Refusal{Status: wire.StatusNotFound, Text: "no such user there; an alias is reached by criteria, as alias=NAME"}
	case !p.Directory.Caller(user, 0).Rights.Has(roster.Participate):
		return "", wire.Forbidden(mcdata.WarnParticipateNotAllowed, "%v", wire.CauseMayNotParticipate)
	default:
		return user, nil
	}
}

func nothingToPassOn() *wire.Refusal {
	return wire.Forbidden(mcdata.WarnBodyMissing, "the body holds no message, receipt or ad hoc alert that can be passed on")
}

func notReached(cause error) *wire.Refusal {
	return &wire.Refusal{Status: wire.StatusTemporarilyUnavailable, Text: cause.Error()}
}

func raisesAlert(body wire.Body) bool {
	info := body.Params()
	return info.AdHocAlert != nil && *info.AdHocAlert && !info.AdHocAlertReceived
}

// endsAlert reports a body that does that, and nothing else.
func endsAlert(body wire.Body) bool {
	active := body.Params().AdHocAlert
	return active != nil && !*active && body.Signalling == nil && body.Payload == nil && body.SDP == nil
}

// devicesFor returns the device that a partner's request names, or else all of the user's.
func (p *partner) devicesFor(req *signalling.Request, user mcdata.UserID) []signalling.Device {
	named := req.Body.Extras().Device
	return slices.DeleteFunc(p.Registrar.Reachable(user), func(d signalling.Device) bool { return named != nil && named.ID != d.Tag })
}

// deliver passes on a message or an alert, and answers the partner as the user's devices answer.
func (p *partner) deliver(req *signalling.Request, user mcdata.UserID, body wire.Body) *wire.Refusal {
	m := delivery.Message{Body: body.Encode(), Service: wire.ServiceMCData, Priority: mcdata.Emergency}
	if body.Payload != nil {
		m.ID, m.Service, m.Priority = body.MessageSignalling().Message, wire.ServiceSDS, body.Params().Priority()
	}
	m.Urgent = m.Priority == mcdata.Emergency
	refusal := p.Delivery.CheckLoad()
	if refusal != nil && !m.Urgent {
		return refusal
	}
	devices := p.devicesFor(req, user)
	if len(devices) == 0 {
		return notReached(wire.CauseOffline)
	}
	unanswered := len(devices)
	timeout := p.Lock.After(deliveryTimeout, func() { req.Reply(replyFor(wire.CauseNoAnswer)) })
	m.Done = func(err error) {
		unanswered--
		if err == nil || unanswered == 0 {
			timeout.Stop()
			req.Reply(replyFor(err))
		}
	}
	for _, d := range devices {
		p.Delivery.Post(d, m)
	}
	return nil
}

// replyFor tells a partner the result of a delivery.
func replyFor(err error) signalling.Reply {
	if err == nil {
		return signalling.Reply{Status: wire.StatusOK}
	}
	rejection, ok := errors.AsType[signalling.Rejection](err)
	if ok && signalling.IsFinal(err) {
		return signalling.Failure(wire.Forbidden(0, "%s", string(rejection)))
	}
	return signalling.Failure(notReached(err))
}
