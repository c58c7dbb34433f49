package controlling

import (
	"context"
	"errors"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/config"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// invite sends an invitation to each of a user's devices.
func (s *session) invite(user mcdata.UserID) {
	if !s.rules.Present(user) { // a later effect has overtaken this one
		return
	}
	if s.keys.awaitsMaterial() { // GiveKey invites them
		return
	}
	for _, d := range s.Delivery.Reachable(user) {
		s.inviteDevice(d)
	}
	if len(s.legs[user]) == 0 {
		s.rules.Depart(time.Now(), user, mcdata.Unreached, s.Directory.WhyUnreachable(user))
	}
}

// deviceArrived invites a device that has come online, if its user is wanted.
func (s *session) deviceArrived(d signalling.Device) {
	switch {
	case s.oneShot, s.Registrar.WillRejoin(d, s.id):
	case !s.rules.Present(d.User):
		s.rules.Online(time.Now(), d.User)
		s.apply()
	case d.User != s.initiator || s.opener == nil:
		s.inviteDevice(d)
	}
}

// invitationFor returns what one user is told of the session, but for the SDP.
func (s *session) invitationFor(user mcdata.UserID) wire.Body {
	body := s.invitation
	body.Location = s.Directory.LocationFor(user, body.Location)
	return s.keys.current().addTo(body, user)
}

// inviteDevice gives a device a leg at once, which holds its messages from then on. The INVITE goes out from the leg's task.
func (s *session) inviteDevice(d signalling.Device) {
	if s.legOf(d) != nil || s.Registrar.WillRejoin(d, s.id) || s.keys.awaitsMaterial() {
		return
	}
	if s.rules.Ringing(d.User) { // after a restart, their place was held only until they could be invited again
		s.releasePlace(d.User)
	}
	l := s.newLeg(d)
	s.attach(l)
	ctx, withdraw := context.WithTimeout(s.Lock.Context(), config.RingTimeout)
	l.withdraw = withdraw
	invitation := signalling.Invitation{
		Service: wire.ServiceSDS, Contact: s.contact(), Body: s.invitationFor(d.User), Handler: l.inDialog.handle, Progress: l.noteProgress,
	}
	if invitation.Body.Extension == s.invitation.Extension && invitation.Body.Location == s.invitation.Location {
		invitation.Shared = s.encoded // this user is told nothing of their own
	}
	s.Lock.Go(func() {
		defer withdraw()
		joined := l.invite(ctx, invitation)
		if joined {
			l.serve()
		}
	})
}

// invite runs in the leg's task. It reports whether the device has accepted.
func (l *leg) invite(ctx context.Context, invitation signalling.Invitation) (accepted bool) {
	s, direction := l.session, media.SendRecv
	if s.oneShot {
		direction = media.SendOnly
	}
	stream, offer, err := s.Edge.OfferMedia(l.device, direction, nil)
	if err != nil {
		s.Lock.Do(func() { l.failOffer(err) })
		return false
	}
	s.Lock.Do(func() { l.setStream(stream) })

	invitation.Body.SDP = offer
	dialog, res, err := s.Edge.Invite(ctx, l.device, invitation)
	var answer wire.Body
	if dialog != nil {
		answer, err = res.Body()
		if err == nil {
			err = stream.SetAnswer(answer.SDP)
		}
	} else if err == nil {
		err = l.device.NotReached(res)
	}
	accepted = dialog != nil && err == nil
	s.Lock.Do(func() {
		l.dialog, l.ringing = dialog, false
		close(l.answered)
		if accepted {
			l.join(answer)
		} else {
			l.failInvitation(res, err)
		}
	})
	return accepted
}

func (l *leg) noteProgress(res *signalling.Response) {
	l.session.Lock.Do(func() { l.ringing = res.IsRinging() })
}

// join follows a device's acceptance. It does nothing if the leg was ended meanwhile.
func (l *leg) join(answer wire.Body) {
	if l.closing {
		return
	}
	s, user := l.session, l.device.User
	l.joined = true
	s.table.noteClaim(user, answer)
	s.rules.Accept(time.Now(), user, s.Directory.ActiveAlias(user, answer.Params().Alias))
	s.apply()
}

// failOffer ends a leg for which there is no media plane. What it was to send stays in the backlog.
func (l *leg) failOffer(cause error) {
	lock := l.session.Lock
	if !lock.Closing() {
		lock.Log().Error("cannot offer a media session", "user", l.device.User, "cause", cause)
	}
	close(l.negotiated)
	close(l.answered)
	l.depart(mcdata.Unreached, cause.Error())
	for _, send := range l.early {
		send.done(cause)
	}
	l.early = nil
}

// failInvitation takes the device's refusal, or else the error that came in its place.
func (l *leg) failInvitation(res *signalling.Response, err error) {
	state, reason := whyNotJoined(res, err)
	if err == nil && errors.Is(l.undelivered, errEnded) {
		l.undelivered = errors.New(reason) // the refusal says better why the leg's messages were not delivered
	}
	l.depart(state, reason)
}

func whyNotJoined(res *signalling.Response, err error) (mcdata.ParticipantState, string) {
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return mcdata.Unacknowledged, wire.CauseNoAnswer.Error()
	case err != nil:
		return mcdata.Unreached, err.Error()
	case res.IsDecline():
		return mcdata.Declined, wire.CauseDeclined.Error()
	default:
		return mcdata.Unreached, signalling.Rejection(res.Text()).Error()
	}
}
