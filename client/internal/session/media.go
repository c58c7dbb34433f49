package session

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/inbox"
	"github.com/adhoc-mcx/muster/client/internal/keys"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// byeGrace is how long a BYE has to explain why the media plane ended.
const byeGrace = time.Second

// receive takes what comes on the media plane, until that ends.
func (s *Session) receive() {
	ctx := s.dialog.Context()
	for {
		s.device.AwaitRoom()
		in, err := s.stream.Receive(ctx)
		if err != nil {
			s.mediaEnded(cmp.Or(context.Cause(ctx), err))
			return
		}
		switch rejection := s.take(in); {
		case rejection == nil:
			in.Respond(sip.StatusOK, "OK")
		case rejection.Status == sip.StatusBadRequest:
			in.Respond(sip.StatusBadRequest, rejection.Text)
		default: // MSRP has few status codes
			in.Respond(sip.StatusForbidden, rejection.Text)
		}
	}
}

func (s *Session) mediaEnded(cause error) {
	select {
	case <-s.dialog.Context().Done():
	case <-time.After(byeGrace):
	}
	if !errors.Is(cause, sipua.ErrExpired) {
		cause = wire.CauseLost
	}
	s.fail(cause.Error())
}

func (s *Session) take(in *media.Incoming) (rejection *fault.Rejection) {
	s.mu.Lock()
	s.received = true
	s.mu.Unlock()
	body, err := wire.Encoded{ContentType: in.ContentType, Data: in.Body}.Decode()
	notices := wire.DecodeNotices(body)
	if err == nil && len(notices) == 0 {
		err = errors.New("its signalling part or its payload is missing")
	}
	if err != nil {
		s.device.Warn("a message in %s could not be read: %v", s.id(), err)
		return fault.Malformed(err)
	}
	for _, notice := range notices {
		rejection = cmp.Or(rejection, s.takeNotice(notice))
	}
	return rejection
}

func (s *Session) takeNotice(notice wire.Notice) *fault.Rejection {
	switch n := notice.(type) {
	case wire.MessageNotice:
		return s.manager.Inbox.Take(n, s.envelope())
	case wire.ReceiptsNotice:
		return s.manager.Reports.TakeReceipts(n)
	case wire.AlertNotice:
		s.showAlert(n)
	case wire.FreshKeyNotice:
		if err := s.keys.TakeKey(n); err != nil {
			s.device.Warn("a new key for %s was refused: %v", s.id(), err)
			return fault.Malformed(err)
		}
	default:
		return fault.Malformed(errors.New("that does not belong in a session"))
	}
	return nil
}

func (s *Session) showAlert(alert wire.AlertNotice) {
	alert.Group = s.id()
	s.manager.OnAlert(alert)
}

// envelope is what the session says of each message in it.
func (s *Session) envelope() inbox.Envelope {
	s.mu.Lock()
	g := s.group
	s.mu.Unlock()
	envelope := inbox.Envelope{Group: g.ID, Priority: g.Priority, Opener: s.keys.Opener(g.ID)}
	if s.oneShot {
		envelope.From, envelope.Alias = g.Initiator, g.Alias
	}
	return envelope
}

// AwaitReady waits until messages can be sent in the session, and returns its protection.
func (s *Session) AwaitReady(ctx context.Context) (keys.Protection, error) {
	if s.manager.ManualAnswer && s.state() == Ringing && !s.answered() {
		return keys.Protection{}, fault.Invalid("you have not answered the invitation to %s: accept it first", s.id())
	}
	err := s.awaitLive(ctx)
	return s.keys.Protection(), err
}

// Send sends a message, whose payload is in the clear, and returns once the server has answered.
func (s *Session) Send(ctx context.Context, message wire.Message, encrypt bool) (err error) {
	if encrypt {
		if message.Payload, err = s.keys.Seal(message.Payload); err != nil {
			return err
		}
	}
	return s.transmit(ctx, wire.SessionMessage{Message: message}, message.Priority == mcdata.Emergency)
}

func (s *Session) transmit(ctx context.Context, request wire.Request, urgent bool) error {
	encoded, done := s.link.Encode(request).Encode(), make(chan error, 1)
	s.stream.Send(media.Message{ContentType: encoded.ContentType, Body: encoded.Data, Urgent: urgent}, func(err error) { done <- err })
	select {
	case err := <-done:
		return s.explain(err)
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// explain turns the result of an MSRP SEND into the client's errors.
func (s *Session) explain(err error) error {
	if err == nil {
		return nil
	}
	if status, ok := errors.AsType[*media.StatusError](err); ok {
		code, text := wire.SplitCode(status.Text)
		return &fault.Refusal{Status: status.Code, Code: code, Text: cmp.Or(text, status.Error())}
	}
	if ended := s.endedError(); ended != nil && s.link.Context().Err() == nil {
		return fmt.Errorf("the server did not confirm the message, and %w", ended)
	}
	return s.link.Unreachable(fmt.Errorf("the session ended before it confirmed the message: %w", err))
}
