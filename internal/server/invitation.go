package server

import (
	"context"
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

func (ss *session) invitationFor(a *account) wire.Body {
	body := ss.invitation
	body.Location = ss.server.matcher.locationFor(a, body.Location)
	return ss.key().into(body, a.ID)
}

func (ss *session) inviteDevice(d *device) {
	s, user := ss.server, d.account.ID
	if ss.legOf(d) != nil || d.rejoins(ss.id) || ss.awaitsMaterial() {
		return
	}
	direction := media.SendRecv
	if ss.oneShot {
		direction = media.SendOnly
	}
	stream, offer, err := s.media.Offer(s.mediaTransport(d), mediaOptions(d.flow, direction))
	if err != nil {
		s.log.Error("cannot offer a media session", "user", user, "cause", err)
		return
	}
	l := ss.newLeg(d, stream)
	ss.attach(l)
	ctx, withdraw := context.WithTimeout(s.tasks.Context(), ringTimeout)
	l.withdraw = withdraw
	body := ss.invitationFor(d.account)
	body.SDP = offer
	s.tasks.Go(func() {
		defer withdraw()
		if l.invite(ctx, body) {
			l.serve()
		}
	})
}

// invite reports whether the device accepted.
func (l *leg) invite(ctx context.Context, body wire.Body) bool {
	ss, a := l.session, l.device.account
	s, offer := ss.server, body.SDP
	dialog, res, err := l.device.flow.Invite(ctx, sipua.Invitation{
		Outgoing: ss.inviting(l.device, body), SDP: offer, Handler: l.handler(),
		Progress: func(res *sipua.Response) { s.locked(func() { l.ringing = res.Status == sip.StatusRinging }) },
	})
	if dialog != nil {
		if body, err = res.Body(); err == nil {
			err = l.stream.SetAnswer(body.SDP)
		}
	} else if err == nil {
		err = l.device.passesOn(res)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	l.dialog, l.ringing = dialog, false
	close(l.settled)
	if dialog == nil || err != nil {
		state, reason := whyNotJoined(res, err)
		if err == nil && l.reason == reasonEnded { // the refusal is why what the leg holds is not delivered
			l.reason = reason
		}
		l.depart(state, reason)
		return false
	}
	if !l.closing {
		l.joined = true
		a.takeRights(body)
		ss.rules.Accept(time.Now(), a.ID, a.activeAlias(body.Params().Alias))
		ss.apply()
	}
	return true
}

// inviting addresses an invitation to one device.
func (s *Server) inviting(d *device, service wire.Service, contact string, body wire.Body) sipua.Outgoing {
	return s.invitation(d, service, contact, body.Params(), d.address(body).Addressed()(d.account.ID))
}

const reasonDeclined = "declined"

func whyNotJoined(res *sipua.Response, err error) (mcdata.ParticipantState, string) {
	if errors.Is(err, context.DeadlineExceeded) {
		return mcdata.Unacknowledged, "no answer"
	}
	if err != nil {
		return mcdata.Unreached, err.Error()
	}
	code, text := res.Warning()
	if code == mcdata.WarnDeclined || res.Status == sip.StatusGlobalDecline {
		return mcdata.Declined, reasonDeclined
	}
	return mcdata.Unreached, declined(text).Error()
}

// inviting encodes anew only for a device that is told something of its own.
func (ss *session) inviting(d *device, body wire.Body) sipua.Outgoing {
	encode := ss.offered
	if body = d.address(body); body.Extension != ss.invitation.Extension || body.Location != ss.invitation.Location {
		encode = body.Offered()
	}
	return ss.server.invitation(d, wire.ServiceSDS, ss.contact(), body.Params(), encode(d.account.ID, body.SDP))
}

func (s *Server) invitation(d *device, service wire.Service, contact string, info wire.Info, body wire.Encoded) sipua.Outgoing {
	return sipua.Outgoing{
		Target: d.contact, From: s.config.PSI(), To: string(d.account.ID), Contact: contact, Body: body,
		Headers: append(s.asserting(d, service, info.Priority()), sip.NewHeader("Referred-By", "<"+string(info.CallingUser)+">")),
	}
}
