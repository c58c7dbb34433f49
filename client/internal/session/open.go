package session

import (
	"context"
	"fmt"
	"slices"

	"github.com/adhoc-mcx/muster/client/internal/keys"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/client/internal/report"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// Opening is a session to set up.
type Opening struct {
	Request  wire.OpenSession // without its SDP and its fresh key
	FreshKey bool
	OneShot  bool // it carries one standalone message
	// Named, if set, gets the group's ID from the server's first provisional response. It must not block.
	Named func(mcdata.GroupID)
}

// Open sets up a session (TS 23.282 §7.17.3.1), and returns it even if the set-up has failed.
func (m *Manager) Open(ctx context.Context, l *link.Link, o Opening) (*Session, report.Outcome, error) {
	request := o.Request
	s := m.newSession(l, SettingUp, m.Keys.ForSetup(request.Setup, o.OneShot), o.OneShot)
	g := &s.group
	g.Initiator, g.Alias, g.Priority, g.Criteria = m.device.User, request.Alias, request.Priority, request.Criteria
	g.Broadcast = request.Broadcast && l.Extended()
	if request.Location != nil {
		g.Location = &request.Location.Location
	}
	for _, user := range request.Users {
		g.Participants = append(g.Participants, mcdata.Participant{User: user, State: mcdata.Invited})
	}
	named := o.Named
	if o.FreshKey {
		var key keystore.GroupKey
		s.keys, key = m.Keys.ForFreshSetup(request.Group)
		request.EndToEnd, request.FreshKey = true, &key.ID
		named = func(id mcdata.GroupID) {
			s.distributeKey(id, key, slices.Concat(request.Users, request.Require))
			if o.Named != nil {
				o.Named(id)
			}
		}
	}
	outcome, err := s.call(ctx, request, named)
	return s, outcome, err
}

// distributeKey sends a fresh key once the group has its ID (TR 23.700-76 §7.1.3.1.1 step 4).
// The server invites nobody until it has everyone's.
func (s *Session) distributeKey(id mcdata.GroupID, key keystore.GroupKey, users []mcdata.UserID) {
	send := s.keys.Distribute(id, key, users)
	s.device.Tasks.Go(func() {
		if err := send(s.device.Context(), s.link); err != nil {
			s.cancelSetup(fmt.Errorf("%w, as its key could not be sent: %w", link.ErrSetupCancelled, err))
		}
	})
}

// call sends the INVITE of a set-up or a rejoin, and joins. After an error the session has ended.
func (s *Session) call(ctx context.Context, request wire.Request, named func(mcdata.GroupID)) (report.Outcome, error) {
	answer, err := s.invite(ctx, request, named)
	if err != nil {
		outcome := report.OutcomeIn(err)
		if id := s.id(); id != "" && outcome.Known && !s.oneShot { // the user sees who did not answer
			s.manager.Observer.ParticipantsChanged(id, outcome.Participants())
		}
		s.end(released(err.Error()))
		return outcome, err
	}
	outcome := report.OutcomeOf(answer.Extras().Outcome)
	s.takePicked(outcome)
	_, rejoining := request.(wire.Rejoin)
	err = s.keys.CheckAnswer(s.link, s.id(), answer, rejoining)
	if ended := s.endedError(); ended != nil { // a BYE has overtaken the answer
		s.dialog.Close()
		_ = s.stream.Close()
		return outcome, ended
	}
	if err != nil {
		if !rejoining { // a failed rejoin must not end the group for the others
			_ = s.hangUp(ctx, wire.CauseRelease.Error(), released(err.Error()))
		}
		s.fail(err.Error())
		return outcome, err
	}
	return outcome, s.join(ctx)
}

func (s *Session) invite(ctx context.Context, request wire.Request, named func(mcdata.GroupID)) (wire.Body, error) {
	ctx, s.cancelSetup = context.WithCancelCause(ctx)
	defer s.cancelSetup(nil)
	invite := link.Invite{Request: request, Handler: s.handle}
	if s.oneShot {
		invite.Direction = media.SendOnly
	}
	invite.Progress = func(res *sipua.Response) {
		early := s.link.BodyOf(res)
		if early.Params().CallingGroup == "" {
			return
		}
		if err := s.learnFromAnswer(request, early, res.Contacts()); err != nil {
			s.cancelSetup(fmt.Errorf("%w, as %w", link.ErrSetupCancelled, err))
		} else if named != nil {
			named(s.id())
			named = nil // a provisional response may be repeated
		}
	}
	call, err := s.link.Invite(ctx, invite)
	if err != nil {
		return wire.Body{}, err
	}
	s.mu.Lock()
	s.dialog, s.stream = call.Dialog, call.Stream
	s.mu.Unlock()
	if err := s.learnFromAnswer(request, call.Answer, call.Contacts); err != nil {
		_ = s.hangUp(ctx, wire.CauseFailed.Error(), released(err.Error()))
		return wire.Body{}, err
	}
	return call.Answer, nil
}

// learnFromAnswer fails if the server gives a set-up the ID of another group, and the user has not asked for that ID.
func (s *Session) learnFromAnswer(request wire.Request, answer wire.Body, contacts []sipua.Contact) error {
	setup, isSetup := request.(wire.OpenSession)
	if id := answer.Params().CallingGroup; isSetup && id != "" && s.id() == "" && !s.oneShot {
		// The ID of an alert's group comes from the server, so it counts as the user's only if that lowers nothing.
		usersID := id == setup.Group && (!setup.OnAlertGroup || !s.keys.Weakens(id))
		if !usersID && s.manager.Find(id) != nil {
			return keys.ErrIDInUse
		}
		if err := s.keys.Name(id, usersID); err != nil {
			return err
		}
	}
	s.learn(answer, contacts)
	return nil
}
