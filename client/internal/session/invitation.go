package session

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// TakeInvitation takes an INVITE to a session, or for one large standalone message.
// The user is never asked about the latter.
func (m *Manager) TakeInvitation(l *link.Link, req *sipua.Request, body wire.Body) {
	s, err := m.prepareAnswer(l, body)
	if err != nil {
		info := body.Params()
		m.device.Warn("an invitation from %s (priority %s) was turned down: %v", cmp.Or(info.CallingUser, wire.Anonymous), info.Priority(), err)
		req.Refuse(sip.StatusNotAcceptableHere, sipua.Explain(err.Error()))
		return
	}
	s.dialog = req.Dialog(l.Contact(wire.ServiceSDS), s.handle)
	if s.dialog == nil {
		_ = s.stream.Close()
		return
	}
	replaced := s.learn(body, req.Contacts())
	if replaced != nil {
		replaced.end(left("invited anew"))
	}
	if !s.oneShot {
		m.Observer.Invited(s.Group())
	}
	if m.ManualAnswer && !s.oneShot {
		s.dialog.Progress(sip.StatusRinging, sipua.Reply{})
		m.device.Tasks.Go(s.ring)
		return
	}
	m.device.Tasks.Go(func() { _ = s.accept(s.dialog.Context(), "") }) // a failure ends the session, and the user sees that
}

func (m *Manager) prepareAnswer(l *link.Link, body wire.Body) (*Session, error) {
	if kind := body.Params().RequestType; kind != "" && !kind.IsSDS() {
		return nil, fmt.Errorf("this client takes no %.40q", kind)
	}
	stream, answer, err := l.AnswerMedia(body.SDP)
	if err != nil {
		return nil, err
	}
	oneShot := stream.Direction() == media.RecvOnly
	sessionKeys, err := m.Keys.ForInvitation(body, oneShot)
	if err != nil {
		_ = stream.Close()
		return nil, err
	}
	s := m.newSession(l, Ringing, sessionKeys, oneShot)
	s.stream, s.sdpAnswer = stream, answer
	return s, nil
}

// ring ends an invitation that is withdrawn before it is answered.
func (s *Session) ring() {
	select {
	case <-s.settled:
	case <-s.dialog.Context().Done():
		unanswered := s.takeSDPAnswer()
		if unanswered != nil {
			s.endWithdrawn()
		}
	}
}

func (s *Session) endWithdrawn() {
	cause := context.Cause(s.dialog.Context())
	if errors.Is(cause, sipua.ErrCanceled) || errors.Is(cause, sip.ErrTransactionCanceled) {
		s.end(released(sipua.ErrCanceled.Error()))
		return
	}
	s.end(cutOff(wire.CauseLost.Error()))
}

// takeSDPAnswer gives the right to answer the invitation to one caller. It returns nil to all others.
func (s *Session) takeSDPAnswer() []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	answer := s.sdpAnswer
	s.sdpAnswer = nil
	return answer
}

// answered is false only while an invitation rings.
func (s *Session) answered() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.sdpAnswer == nil
}

// Accept answers an invitation and joins the group. It does nothing in a group that is joined.
// The function as returns the alias to join as; if that is empty, it is the first active one.
func (m *Manager) Accept(ctx context.Context, id mcdata.GroupID, as func() (mcdata.Alias, error)) error {
	s := m.Find(id)
	switch {
	case s == nil:
		return fault.Invalid("there is no invitation to %s; it may have been withdrawn", id)
	case s.answered():
		return nil
	}
	alias, err := as()
	if err != nil {
		return err
	}
	return s.accept(ctx, alias)
}

func (s *Session) accept(ctx context.Context, as mcdata.Alias) error {
	body := wire.Body{SDP: s.takeSDPAnswer()}
	if body.SDP == nil {
		return fault.Invalid("that invitation has been answered")
	}
	s.link.AwaitSignOn()
	as = cmp.Or(as, s.manager.FirstAlias())
	if as != "" && s.link.Extended() {
		body.Info = &wire.Info{Alias: as}
	}
	if err := s.dialog.Accept(sipua.Reply{Body: body}); err != nil {
		s.endWithdrawn()
		return err
	}
	s.keys.FetchKey(ctx, s.link) // before anything can be sent under a key that has been replaced
	return s.join(ctx)
}

// Decline turns an invitation down.
func (m *Manager) Decline(id mcdata.GroupID) error {
	s := m.Find(id)
	if s == nil || !s.decline(sipua.Warn(mcdata.WarnDeclined)) {
		return fault.Invalid("there is no unanswered invitation to %s", id)
	}
	return nil
}

// decline reports whether there was an invitation to decline.
func (s *Session) decline(warning sip.Header) bool {
	answer := s.takeSDPAnswer()
	if answer == nil {
		return false
	}
	s.dialog.Decline(sip.StatusTemporarilyUnavailable, sipua.Reply{Headers: []sip.Header{warning}})
	s.end(left(wire.CauseDeclined.Error()))
	return true
}
