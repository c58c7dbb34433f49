package session

import (
	"cmp"
	"context"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// ending is how a session ends for this client.
type ending struct {
	reason   string     // in words, for the user
	cause    wire.Cause // of the server's BYE, if that is one with a meaning
	released bool       // the group has ended for everyone
	resumes  bool       // the client is only cut off, and is to rejoin
}

func left(reason string) ending     { return ending{reason: reason} }
func released(reason string) ending { return ending{reason: reason, released: true} }
func cutOff(reason string) ending   { return ending{reason: reason, resumes: true} }

// Leave takes this client out of a group, which may go on. It cancels a set-up, and declines an invitation.
func (m *Manager) Leave(ctx context.Context, id mcdata.GroupID, reason string) error {
	if err := m.AwaitRejoin(ctx, id); err != nil {
		return err
	}
	s := m.Find(id)
	if s == nil {
		return fault.Invalid("you are not in the group %s", id)
	}
	warning := sipua.Warn(mcdata.WarnDeclined)
	if m.device.Closing() {
		warning = sipua.Explain("the device is shutting down") // no person has declined
	}
	if s.decline(warning) || s.abortSetup(ctx) {
		return nil
	}
	if cause := wire.CauseOf(reason); cause == wire.CauseRelease || cause == wire.CauseFailed {
		reason += "." // the server would act on those very words
	}
	return s.hangUp(ctx, reason, left(cmp.Or(reason, "you left")))
}

// Release ends a group for everyone (TS 23.282 §7.17.2.8a), or cancels its set-up.
func (m *Manager) Release(ctx context.Context, id mcdata.GroupID) error {
	s := m.Find(id)
	if s == nil || !s.answered() {
		_, err := m.Links.Ask(ctx, "release a group from outside it", wire.ReleaseSession{Group: id, Alias: m.FirstAlias()})
		return err
	}
	if s.abortSetup(ctx) {
		return nil
	}
	return s.hangUp(ctx, wire.CauseRelease.Error(), released("released by "+m.device.User.Name()))
}

// Finish ends the session of one standalone message, and tells the server how the transmission went.
func (s *Session) Finish(ctx context.Context, failure error) {
	cause := wire.CauseSucceeded
	if failure != nil {
		cause = wire.CauseFailed
	}
	_ = s.hangUp(ctx, cause.Error(), left("")) // the answer does not change whether the server has the message
}

// abortSetup cancels a set-up that is under way, waits for the session to settle, and reports whether it has ended.
func (s *Session) abortSetup(ctx context.Context) bool {
	if s.state() == SettingUp {
		s.cancelSetup(link.ErrSetupCancelled)
	}
	select {
	case <-s.settled:
	case <-ctx.Done():
	}
	return s.state() == Ended
}

// hangUp sends a BYE with a reason, which may be empty, and ends the session. If the server
// refuses a release, the session goes on.
func (s *Session) hangUp(ctx context.Context, reason string, how ending) error {
	s.hangingUp.Lock()
	defer s.hangingUp.Unlock()
	s.mu.Lock()
	dialog, ended := s.dialog, s.group.State == Ended
	s.mu.Unlock()
	if ended {
		return nil
	}
	if dialog == nil { // ctx ended before the set-up did
		return context.Cause(ctx)
	}
	ctx, cancel := context.WithTimeoutCause(ctx, link.RequestTimeout, link.ErrNoAnswer)
	defer cancel()
	request := wire.Leave{Bye: wire.Bye{Text: reason}}
	releases := request.Bye.Cause() == wire.CauseRelease
	if releases && s.link.Extended() {
		request.Alias = s.manager.FirstAlias()
	}
	var headers []sip.Header
	if reason != "" {
		headers = append(headers, sip.NewHeader("Reason", request.Bye.Encode()))
	}
	res, err := dialog.Do(ctx, sip.BYE, request.Encode(), headers...)
	switch {
	case err != nil:
		endedHere := s.end(left(wire.CauseLost.Error()))
		if endedHere {
			return s.link.Failure(nil, err)
		}
	case releases && res.Status == sip.StatusForbidden:
		return fault.RefusalOf(res)
	default:
		s.end(how)
	}
	return nil
}

// fail ends a session whose media plane has failed. It tells the server so if it can,
// as a user who merely leaves is not invited back.
func (s *Session) fail(reason string) {
	s.hangingUp.Lock()
	defer s.hangingUp.Unlock()
	if s.dialog.Context().Err() == nil {
		ctx, cancel := context.WithTimeout(s.link.Context(), device.CloseTimeout)
		defer cancel()
		_, _ = s.dialog.Bye(ctx, wire.Bye{Text: wire.CauseFailed.Error()})
	}
	s.end(cutOff(reason))
}

// end finishes the session, and tells the user. It reports whether this call was the one to do so.
func (s *Session) end(how ending) bool {
	s.announcing.Lock()
	defer s.announcing.Unlock()
	s.mu.Lock()
	before, dialog, stream, received := s.group.State, s.dialog, s.stream, s.received
	if before != Ended {
		s.group.State, s.endReason = Ended, how.reason
	}
	s.mu.Unlock()
	if before == Ended {
		return false
	}
	defer s.settle()
	if stream != nil {
		_ = stream.Close()
	}
	if dialog != nil {
		dialog.Close()
	}
	g := s.Group()
	if !s.oneShot {
		s.manager.noteEnd(s, g, before == Live, how)
	} else if g.Initiator != s.device.User && !received && how.cause != wire.CauseSucceeded {
		s.device.Warn("%s from %s did not arrive whole", device.Describe(g.Priority), g.Initiator)
	}
	return true
}

// announceEnd tells the user that they are out of a group.
func (m *Manager) announceEnd(id mcdata.GroupID, how ending) {
	if how.released {
		m.Keys.Release(id)
		m.Observer.Released(id, how.reason)
		return
	}
	m.Observer.Left(id, how.reason, how.resumes)
}
