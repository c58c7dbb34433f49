package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/fileleg"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// invited takes an INVITE: to a session, for a file, or for one large standalone message,
// which needs nobody's leave.
func (c *Client) invited(l *link, req *sipua.Request, body wire.Body) {
	isFile := body.Params().RequestType.IsFD()
	if refused := c.unavailable(); refused != nil {
		if isFile && c.closing() {
			refused.text = fileleg.Interrupted.Error() // so that it is offered again
		}
		req.Refuse(refused.status, sipua.Explain(refused.text))
		return
	}
	if alert := alertIn(body); alert != nil && alert.Active { // it is shown whatever becomes of the invitation
		c.showAlert(*alert)
	}
	if isFile {
		c.fileOffered(l, req, body)
		return
	}
	s, info := c.newSession(l, Ringing, false), body.Params()
	if err := s.prepareAnswer(body); err != nil {
		c.warn("an invitation from %s (priority %s) was turned down: %v", cmp.Or(info.CallingUser, unknownSender), info.Priority(), err)
		req.Refuse(sip.StatusNotAcceptableHere, sipua.Explain(err.Error()))
		return
	}
	if s.dialog = req.Dialog(l.contactFor(wire.ServiceSDS), s.handle); s.dialog == nil {
		_ = s.stream.Close()
		return
	}
	if replaced := s.learn(body, req.Contacts()); replaced != nil {
		replaced.end(Left{Reason: "invited anew"})
	}
	if !s.oneShot {
		c.emit(Invited{s.snapshot()})
	}
	if c.config.ManualAnswer && !s.oneShot {
		s.dialog.Progress(sip.StatusRinging, sipua.Reply{})
		c.tasks.Go(s.ring)
		return
	}
	c.tasks.Go(func() { _ = s.accept(s.dialog.Context(), "") }) // a failure ends the session, with its event
}

func (s *session) prepareAnswer(body wire.Body) (err error) {
	c, info := s.client, body.Params()
	if info.RequestType != "" && !info.RequestType.IsSDS() {
		return fmt.Errorf("this client takes no %.40q", info.RequestType)
	}
	if s.stream, s.answer, err = c.answerMedia(s.link, body.SDP); err != nil {
		return err
	}
	s.oneShot = s.stream.Direction() == media.RecvOnly
	if err := s.takeInvitationKey(body); err != nil {
		_ = s.stream.Close()
		return err
	}
	return nil
}

// ring ends an invitation that is withdrawn before it is answered.
func (s *session) ring() {
	select {
	case <-s.settled:
	case <-s.dialog.Context().Done():
		if s.takeAnswer() != nil {
			s.withdrawn()
		}
	}
}

func (s *session) withdrawn() {
	if cause := context.Cause(s.dialog.Context()); errors.Is(cause, sipua.ErrCanceled) || errors.Is(cause, sip.ErrTransactionCanceled) {
		s.end(Released{Reason: sipua.ErrCanceled.Error()})
		return
	}
	s.end(connectionLost)
}

// takeAnswer returns nil if the invitation has been answered, one way or another.
func (s *session) takeAnswer() []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	answer := s.answer
	s.answer = nil
	return answer
}

func (s *session) answered() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.answer == nil
}

func (s *session) accept(ctx context.Context, as mcdata.Alias) error {
	answer := s.takeAnswer()
	if answer == nil {
		return invalid("that invitation has been answered")
	}
	<-s.link.ready
	body := wire.Body{SDP: answer}
	if as = cmp.Or(as, s.client.firstAlias()); as != "" && s.link.extended() {
		body.Info = &wire.Info{Alias: as}
	}
	if err := s.dialog.Accept(sipua.Reply{Body: body}); err != nil {
		s.withdrawn()
		return err
	}
	s.catchUp(ctx)
	return s.join(ctx)
}

// decline reports whether there was an invitation to decline.
func (s *session) decline(reply sip.Header) bool {
	if s.takeAnswer() == nil {
		return false
	}
	s.dialog.Decline(sip.StatusTemporarilyUnavailable, sipua.Reply{Headers: []sip.Header{reply}})
	s.end(Left{Reason: "declined"})
	return true
}

// Accept answers an invitation and joins the group, as the given alias or else
// the user's first active one. It does nothing in a group that is joined.
func (c *Client) Accept(ctx context.Context, id mcdata.GroupID, as mcdata.Alias) error {
	s := c.session(id)
	switch {
	case s == nil:
		return invalid("there is no invitation to %s; it may have been withdrawn", id)
	case s.answered():
		return nil
	}
	o, _, err := c.settle(Options{As: as})
	if err != nil {
		return err
	}
	return s.accept(ctx, o.As)
}

// Decline turns an invitation down.
func (c *Client) Decline(id mcdata.GroupID) error {
	if s := c.session(id); s == nil || !s.decline(sipua.Warn(mcdata.WarnDeclined)) {
		return invalid("there is no unanswered invitation to %s", id)
	}
	return nil
}
