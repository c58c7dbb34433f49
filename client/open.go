package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

var errSetupCanceled = errors.New("the set-up was cancelled")

// OpenOptions describes a session to open.
type OpenOptions struct {
	Target
	Options
	ID               mcdata.GroupID  // a proposal, which the server may replace
	Require          []mcdata.UserID // who must acknowledge before data flows
	Broadcast        bool            // only the initiator sends
	HideParticipants bool            // from all but the initiator; by list only
	// FreshKey encrypts under a key made for this group alone, and under another
	// after each removal. By list only, and only this profile can then modify it.
	FreshKey bool
	Level    *int // the application priority to request

	// Returned, if set, gets the group's ID as soon as the server has authorised
	// the request, before anyone has answered. It must not block.
	Returned func(mcdata.GroupID)

	again *wire.Again // for the session of one message
}

// Open starts a session (TS 23.282 §7.17.3.1) and returns once it is set up: as
// a rule, when the first invitee has answered. Messages are held for the others.
// The outcome says how the invitations stand, after a failure too.
func (c *Client) Open(ctx context.Context, o OpenOptions) (Group, Outcome, error) {
	l, err := c.online()
	if err == nil {
		err = c.checkOpen(l, o)
	}
	var location *mcdata.Location
	if err == nil {
		o.Options, location, err = c.settle(o.Options)
	}
	if err != nil {
		return Group{}, Outcome{}, err
	}
	undo := c.enterEmergency(o.Priority)
	s, outcome, err := c.initiate(ctx, l, o, location, false)
	undo(err)
	if s == nil {
		return Group{}, outcome, err
	}
	if id := s.snapshot().ID; id != "" {
		c.storeOptions(id, o)
	}
	return s.snapshot(), outcome, err
}

func (c *Client) checkOpen(l *link, o OpenOptions) error {
	switch {
	case c.config.SendOnly:
		return invalid("a session needs a client that stays and takes messages")
	case o.Broadcast && c.InEmergency():
		return errInEmergency("a broadcast")
	case o.Broadcast && o.Priority != mcdata.Normal:
		return invalid("a group is only one of broadcast, emergency and imminent peril")
	case o.HideParticipants && len(o.To) == 0:
		return invalid("only a group by list can hide its participants")
	case o.Level != nil && *o.Level < 0:
		return invalid("the requested priority must be 0 or more")
	}
	for option, asked := range map[string]bool{"hide the participants": o.HideParticipants, "require acknowledgements": len(o.Require) > 0, "keep others from sending in a broadcast": o.Broadcast} {
		if asked && !l.extended() {
			c.warn("this server cannot %s; the group opens without that", option)
		}
	}
	return cmp.Or(o.check(), checkUsers(o.Require), c.checkFreshKey(l, o))
}

// initiate sets up a session of ours, for a conversation or for one message.
func (c *Client) initiate(ctx context.Context, l *link, o OpenOptions, location *mcdata.Location, oneShot bool) (*session, Outcome, error) {
	o.Clear = o.Clear || o.FreshKey // it borrows no key
	body, err := c.addressed(wire.SDSSession, o.Target, o.Options)
	if err != nil {
		return nil, Outcome{}, err
	}
	info := body.Info
	info.OnAlertGroup, info.RequestURI, info.RequestedPriority = o.Group != "", string(cmp.Or(o.Group, o.ID)), o.Level
	body.Location = reportOf(location, o.Priority)
	body.Extension = l.extension(wire.Extension{Broadcast: o.Broadcast, HideParticipants: o.HideParticipants, Require: o.Require, Again: o.again})

	s := c.newSession(l, SettingUp, oneShot)
	s.usersID = cmp.Or(o.Group, o.ID)
	s.protection = protection{Encrypted: info.EndToEnd, Preconfigured: info.Preconfigured, OpenedClear: !info.EndToEnd}
	g := &s.group
	g.Initiator, g.Alias, g.Location, g.Priority, g.Criteria = c.user(), o.As, location, o.Priority, o.Where
	g.Broadcast = o.Broadcast && l.extended()
	for _, user := range o.To {
		g.Participants = append(g.Participants, mcdata.Participant{User: user, State: mcdata.Invited})
	}
	if o.FreshKey {
		o.Returned = s.makeFreshKey(body, o)
	}
	outcome, err := s.dial(ctx, string(c.config.Profile.PSI), body, o.Returned)
	return s, outcome, err
}

// dial sends the INVITE of a set-up or a rejoin, and joins. After an error the session has ended.
func (s *session) dial(ctx context.Context, target string, body wire.Body, returned func(mcdata.GroupID)) (Outcome, error) {
	c := s.client
	rejoining := target != string(c.config.Profile.PSI)
	answer, err := s.invite(ctx, target, body, returned)
	if err != nil {
		refusal, _ := errors.AsType[*Refusal](err)
		if refusal == nil {
			refusal = &Refusal{}
		}
		s.failed(err, refusal.Outcome)
		return refusal.Outcome, err
	}
	outcome := outcomeOf(answer.Extras().Outcome)
	s.takePicked(outcome)
	err = s.checkAnswer(answer, rejoining)
	if over := s.over(); over != nil { // a BYE has overtaken the answer
		s.dialog.Close()
		_ = s.stream.Close()
		return outcome, over
	}
	if err != nil {
		if !rejoining { // a failed rejoin must not end the group for the others
			_ = s.hangUp(ctx, wire.Bye{Text: wire.ReasonRelease}, Released{Reason: err.Error()})
		}
		s.lost(err.Error())
		return outcome, err
	}
	return outcome, s.join(ctx)
}

func (s *session) invite(ctx context.Context, target string, body wire.Body, returned func(mcdata.GroupID)) (wire.Body, error) {
	out := &call{target: target, service: wire.ServiceSDS, body: body, handler: s.handle}
	if s.oneShot {
		out.direction = media.SendOnly
	}
	out.progress = func(res *sipua.Response) {
		if early := s.client.bodyOf(res); early.Params().CallingGroup != "" {
			if err := s.name(early); err != nil {
				s.cancel(fmt.Errorf("%w, as %w", errSetupCanceled, err))
				return
			}
			s.learn(early, res.Contacts())
			if returned != nil {
				returned(early.Params().CallingGroup)
				returned = nil // a provisional response may be repeated
			}
		}
	}
	ctx, s.cancel = context.WithCancelCause(ctx)
	defer s.cancel(nil)
	if err := s.client.place(ctx, s.link, out); err != nil {
		return wire.Body{}, err
	}
	s.mu.Lock()
	s.dialog, s.stream = out.dialog, out.stream
	s.mu.Unlock()
	if err := s.name(out.answer); err != nil {
		_ = s.hangUp(ctx, wire.Bye{Text: wire.ReasonFailed}, Released{Reason: err.Error()})
		return wire.Body{}, err
	}
	s.learn(out.answer, out.contacts)
	return out.answer, nil
}

// failed ends a set-up, and shows who did not answer it.
func (s *session) failed(cause error, outcome Outcome) {
	if id := s.snapshot().ID; id != "" && outcome.Known && !s.oneShot {
		s.client.emit(ParticipantsChanged{Group: id, Participants: outcome.participants()})
	}
	s.end(Released{Reason: cause.Error()})
}

// Rejoin enters a group again that the user has left, lost or not answered
// (TS 24.282 §24.2.5). An empty ID stands for the one that they were in last.
func (c *Client) Rejoin(ctx context.Context, id mcdata.GroupID) (Group, error) {
	l, err := c.online()
	if err != nil {
		return Group{}, err
	}
	stored, ok := c.storedGroup(id)
	switch {
	case c.config.SendOnly:
		return Group{}, invalid("a session needs a client that stays and takes messages")
	case c.session(cmp.Or(stored.ID, id)) != nil, c.interruption(cmp.Or(stored.ID, id)) != nil:
		return Group{}, invalid("you are in %s, or invited to it, already", cmp.Or(stored.ID, id))
	case !ok || stored.Identity == "":
		return Group{}, invalid("there is no such group to rejoin: this profile was never invited to it")
	}
	s := c.newSession(l, SettingUp, false)
	g, _ := c.Group(stored.ID)
	err = s.rejoin(ctx, g, stored.Identity)
	return s.snapshot(), err
}

func (s *session) rejoin(ctx context.Context, g Group, identity string) error {
	c := s.client
	s.group, s.identity = g, identity
	if known, ok := c.protectionOf(g.ID); ok {
		s.protection = known
	} else {
		s.protection = protection{Encrypted: g.Encrypted}
	}
	if s.protection.fresh() {
		s.fresh.Store(c.freshKeysOf(g.ID, s.protection.FreshFrom))
	}
	s.group.State, s.group.Participants = SettingUp, slices.Clone(g.Participants)
	info := &wire.Info{RequestType: wire.SDSSession, RequestURI: string(g.ID), ClientID: c.config.Profile.ClientID, Alias: c.firstAlias()}
	_, err := s.dial(ctx, identity, wire.Body{Info: info}, nil)
	return err
}
