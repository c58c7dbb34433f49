package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/google/uuid"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// bindTimeout is how long the media plane has to come up.
const bindTimeout = 30 * time.Second

// session is this client's part in one group: a SIP dialog and an MSRP session.
type session struct {
	client  *Client
	link    *link
	oneShot bool          // it carries one standalone message, and the user never sees it as a group
	settled chan struct{} // closed once it is live or has ended
	// turn is held to end the session, so that the media closing under a BYE of
	// ours is not taken for a fault.
	turn sync.Mutex
	// announcing keeps the events of joining and of ending in order.
	announcing sync.Mutex
	inJournal  *Group // as storeMembers last wrote it; under announcing

	// These are set before the INVITE is sent or answered, so before any other
	// goroutine can find the session, and never again.
	stream *media.Session
	cancel context.CancelCauseFunc // gives up a set-up

	fresh atomic.Pointer[freshKeys] // nil unless the group has keys of its own

	mu         sync.Mutex
	group      Group
	protection protection
	usersID    mcdata.GroupID // that the user has picked for a set-up
	identity   string         // the server's URI for the session
	dialog     *sipua.Dialog  // set once, before the media plane comes up
	answer     []byte         // our SDP, while an invitation rings
	version    int            // of the last participant notification
	received   bool
	reason     string // why it ended
}

func (c *Client) newSession(l *link, state GroupState, oneShot bool) *session {
	return &session{
		client: c, link: l, oneShot: oneShot, settled: make(chan struct{}),
		group: Group{State: state, Since: time.Now()},
	}
}

func (s *session) snapshot() Group {
	s.mu.Lock()
	defer s.mu.Unlock()
	g := s.group
	g.Participants, g.Encrypted, g.FreshKey = slices.Clone(g.Participants), s.protection.Encrypted, s.protection.fresh()
	return g
}

func (s *session) isLive() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.group.State == Live
}

// conversation is the same for each participant, as it follows from what names the session.
func (s *session) conversation() mcdata.ConversationID {
	s.mu.Lock()
	defer s.mu.Unlock()
	return mcdata.ConversationID(uuid.NewSHA1(uuid.NameSpaceURL, []byte(string(s.group.ID)+" "+s.identity)))
}

// over returns nil until the session has ended.
func (s *session) over() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.group.State != Ended {
		return nil
	}
	return fmt.Errorf("you are no longer in the group %s: %s", s.group.ID, s.reason)
}

// name gives a set-up the ID in an answer of the server's. The first ID stands, as does that of a rejoin.
func (s *session) name(body wire.Body) error {
	c, id := s.client, body.Params().CallingGroup
	s.mu.Lock()
	named, chosen := s.group.ID != "", s.protection
	s.mu.Unlock()
	if named || id == "" || s.oneShot {
		return nil
	}
	if c.session(id) != nil && !s.chosenID(id) {
		return errIDInUse
	}
	return c.chooseProtection(id, chosen, s.chosenID(id))
}

func (s *session) chosenID(id mcdata.GroupID) bool { return id == s.usersID }

// learn takes what an invitation, or an answer to ours, says of the group, and
// makes the session known under the group's ID. It returns any that it replaces.
func (s *session) learn(body wire.Body, contacts []sipua.Contact) (replaced *session) {
	info := body.Params()
	s.mu.Lock()
	if len(contacts) > 0 {
		s.identity = contacts[0].URI
	}
	g, earlier := &s.group, s.group.ID
	if g.ID = cmp.Or(g.ID, info.CallingGroup); g.ID == "" { // a server need not name it
		g.ID = mcdata.GroupID(fmt.Sprintf("sip:session-%.8s@%s", uuid.NewString(), s.client.user().Domain()))
	}
	g.Initiator, g.Alias, g.Level = cmp.Or(g.Initiator, info.CallingUser), cmp.Or(info.Alias, g.Alias), cmp.Or(info.UsedPriority, g.Level)
	g.Priority, g.Broadcast = max(g.Priority, info.Priority()), g.Broadcast || body.Extras().Broadcast
	if body.Location != nil {
		g.Location = &body.Location.Location
	}
	id, register := g.ID, !s.oneShot && g.State != Ended
	s.mu.Unlock()
	if register && earlier == "" {
		s.recall() // before a message can be queued for it
	}

	c := s.client
	c.mu.Lock()
	defer c.mu.Unlock()
	if register && c.sessions[id] != s {
		replaced, c.sessions[id] = c.sessions[id], s
	}
	return replaced
}

// envelope is what the session says of each message in it.
func (s *session) envelope() envelope {
	s.mu.Lock()
	g, p := s.group, s.protection
	s.mu.Unlock()
	env := envelope{group: g.ID, priority: g.Priority, encrypted: p.Encrypted, preconfigured: p.Preconfigured, fresh: s.fresh.Load()}
	if !s.oneShot {
		return env
	}
	env.from, env.alias = g.Initiator, g.Alias
	return s.client.asStrictAsItsGroup(env)
}

// join brings the media plane up, and serves it.
func (s *session) join(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, bindTimeout)
	defer cancel()
	if err := s.stream.Connect(ctx); err != nil {
		if over := s.over(); over != nil {
			return over
		}
		err = s.client.unreachable(fmt.Errorf("its media plane failed: %w", err))
		s.lost(err.Error())
		return err
	}
	defer s.client.tasks.Go(s.serve) // even if it has ended: a message may have come first
	s.announcing.Lock()
	defer s.announcing.Unlock()
	s.mu.Lock()
	if s.group.State == Ended {
		s.mu.Unlock()
		return s.over()
	}
	s.group.State = Live
	id := s.group.ID
	s.mu.Unlock()
	if !s.oneShot {
		s.storeMembers()
		s.client.emit(Joined{s.snapshot()})
		s.client.mu.Lock()
		s.client.endInterruption(id)
		s.client.mu.Unlock()
		s.client.tasks.Go(s.watchParticipants)
	}
	s.settle()
	return nil
}

func (s *session) settle() {
	s.mu.Lock()
	defer s.mu.Unlock()
	select {
	case <-s.settled:
	default:
		close(s.settled)
	}
}

func (s *session) serve() {
	ctx := s.dialog.Context()
	for {
		s.client.events.awaitRoom()
		in, err := s.stream.Receive(ctx)
		if err != nil {
			s.mediaEnded(cmp.Or(context.Cause(ctx), err))
			return
		}
		if refused := s.take(in); refused != nil {
			in.Respond(refused.status, refused.text)
		} else {
			in.Respond(sip.StatusOK, "OK")
		}
	}
}

// mediaEnded gives a BYE that is on its way the time to bring the real reason.
func (s *session) mediaEnded(cause error) {
	select {
	case <-s.dialog.Context().Done():
	case <-time.After(time.Second):
	}
	if errors.Is(cause, sipua.ErrExpired) {
		s.lost(cause.Error())
		return
	}
	s.lost(wire.ReasonLost)
}

func (s *session) take(in *media.Incoming) *turnedAway {
	body, err := wire.Encoded{ContentType: in.ContentType, Data: in.Body}.Decode()
	env := s.envelope()
	s.mu.Lock()
	s.received = true
	s.mu.Unlock()
	if err != nil {
		s.client.warn("a message in %s could not be read: %v", env.group, err)
		return &turnedAway{sip.StatusBadRequest, err.Error()}
	}
	if body.Extras().FreshKey != nil {
		if refused := s.takeRekey(body); refused != nil || len(body.Signalling) == 0 && body.Payload == nil {
			return refused
		}
	}
	if body.HasReceipts() {
		return s.client.takeReceipts(body)
	}
	refused := s.client.takeMessage(body, env)
	if refused != nil && refused.status != sip.StatusBadRequest {
		refused.status = sip.StatusForbidden // MSRP has few codes
	}
	return refused
}

func (s *session) awaitLive(ctx context.Context) error {
	select {
	case <-s.settled:
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	if over := s.over(); over != nil {
		return fmt.Errorf("nothing was sent, as %w", over)
	}
	return nil
}

// adapt waits for a set-up to settle, and fits a message to the group.
func (s *session) adapt(ctx context.Context, out *outgoing, askedClear bool) error {
	if g := s.snapshot(); g.State == Ringing && s.client.config.ManualAnswer && !s.answered() {
		return invalid("you have not answered the invitation to %s: accept it first", g.ID)
	}
	if err := s.awaitLive(ctx); err != nil {
		return err
	}
	s.mu.Lock()
	p := s.protection
	s.mu.Unlock()
	switch {
	case p.Encrypted && askedClear:
		return invalid("the group is encrypted end to end, and takes no message in the clear; send a standalone one")
	case p.Encrypted:
		out.clear = false
	case p.OpenedClear:
		out.clear = true
	}
	out.message.Encrypted = !out.clear
	return nil
}

func (s *session) send(ctx context.Context, out *outgoing) (err error) {
	payload := out.payload
	if !out.clear {
		if payload, err = s.seal(payload); err != nil {
			return err
		}
	}
	return s.transmit(ctx, out.body(payload), out.message.Priority == mcdata.Emergency)
}

// transmit returns once the server has answered.
func (s *session) transmit(ctx context.Context, body wire.Body, urgent bool) error {
	encoded, done := body.Encode(), make(chan error, 1)
	s.stream.Send(media.Message{ContentType: encoded.ContentType, Body: encoded.Data, Urgent: urgent}, func(err error) { done <- err })
	select {
	case err := <-done:
		if status, ok := errors.AsType[*media.StatusError](err); ok {
			code, text := wire.SplitCode(status.Text)
			return &Refusal{Status: status.Code, Code: code, Text: cmp.Or(text, status.Error())}
		}
		if over := s.over(); err != nil && over != nil && s.link.flow.Context().Err() == nil {
			return fmt.Errorf("the server did not confirm the message, and %w", over)
		}
		if err != nil {
			return s.client.unreachable(fmt.Errorf("the session ended before it confirmed the message: %w", err))
		}
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
