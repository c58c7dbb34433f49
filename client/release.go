package client

import (
	"cmp"
	"context"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Leave takes this client out of a group, which may go on. The reason may be
// empty. It cancels a set-up, and declines an invitation.
func (c *Client) Leave(ctx context.Context, id mcdata.GroupID, reason string) error {
	if err := c.awaitResumption(ctx, id); err != nil {
		return err
	}
	s := c.session(id)
	if s == nil {
		return invalid("you are not in the group %s", id)
	}
	answer := sipua.Warn(mcdata.WarnDeclined)
	if c.closing() {
		answer = sipua.Explain("the device is shutting down") // no person has declined
	}
	if s.decline(answer) || s.cancelSetup(ctx) {
		return nil
	}
	if reason == wire.ReasonRelease || reason == wire.ReasonFailed {
		reason += "." // those very words mean something else to the server
	}
	return s.hangUp(ctx, wire.Bye{Text: reason}, Left{Reason: cmp.Or(reason, "you left")})
}

// Release ends a group for everyone (TS 23.282 §7.17.2.8a), or cancels its
// set-up. It takes the initiator, or a user with the right.
func (c *Client) Release(ctx context.Context, id mcdata.GroupID) error {
	s := c.session(id)
	if s == nil || !s.answered() {
		body := wire.Body{Info: &wire.Info{RequestURI: string(id), Alias: c.firstAlias()}, Extension: &wire.Extension{Release: true}}
		_, err := c.ask(ctx, "release a group from outside it", body)
		return err
	}
	if s.cancelSetup(ctx) {
		return nil
	}
	return s.hangUp(ctx, wire.Bye{Text: wire.ReasonRelease}, Released{Reason: "released by " + c.user().Name()})
}

// cancelSetup waits for the session to settle, and reports whether it has ended.
func (s *session) cancelSetup(ctx context.Context) bool {
	if s.snapshot().State == SettingUp {
		s.cancel(errSetupCanceled)
	}
	select {
	case <-s.settled:
	case <-ctx.Done():
	}
	return s.snapshot().State == Ended
}

// hangUp sends a BYE and ends the session, unless the server refuses a release.
func (s *session) hangUp(ctx context.Context, bye wire.Bye, event Event) error {
	s.turn.Lock()
	defer s.turn.Unlock()
	s.mu.Lock()
	dialog, ended := s.dialog, s.group.State == Ended
	s.mu.Unlock()
	if ended {
		return nil
	}
	if dialog == nil { // ctx ended before the set-up did
		return context.Cause(ctx)
	}
	ctx, cancel := context.WithTimeoutCause(ctx, requestTimeout, errNoAnswer)
	defer cancel()
	var body wire.Body
	var headers []sip.Header
	if bye.Text != "" {
		headers = append(headers, sip.NewHeader("Reason", bye.Encode()))
	}
	if alias := s.client.firstAlias(); alias != "" && bye.Text == wire.ReasonRelease && s.link.extended() {
		body.Info = &wire.Info{Alias: alias}
	}
	res, err := dialog.Do(ctx, sip.BYE, body, headers...)
	switch {
	case err != nil:
		if s.end(Left{Reason: wire.ReasonLost}) {
			return s.client.failure(nil, err)
		}
	case res.Status == sip.StatusForbidden && bye.Text == wire.ReasonRelease:
		return refusalOf(res)
	default:
		s.end(event)
	}
	return nil
}

// lost ends a session that has failed, and tells the server if it can: as a
// failure, since a user who leaves is not invited back.
func (s *session) lost(reason string) {
	s.turn.Lock()
	defer s.turn.Unlock()
	if s.dialog.Context().Err() == nil {
		ctx, cancel := context.WithTimeout(s.link.flow.Context(), closeTimeout)
		defer cancel()
		_, _ = s.dialog.Bye(ctx, wire.Bye{Text: wire.ReasonFailed})
	}
	s.end(Left{Reason: reason, Resumes: true})
}

// handle takes the server's requests in the session's dialog.
func (s *session) handle(req *sipua.Request) {
	switch req.Method() {
	case sip.BYE:
		bye := wire.ParseBye(req.Header("Reason"))
		if bye.Removed {
			s.end(Left{Reason: bye.Text, Resumes: bye.Text == wire.ReasonLost})
		} else {
			s.end(Released{Reason: cmp.Or(bye.Text, "released by the server")})
		}
		req.Respond(sip.StatusOK, sipua.Reply{})
		req.Within.Close()
	case sip.INVITE, sip.UPDATE, sip.INFO:
		s.updated(req)
	default:
		req.Refuse(sip.StatusMethodNotAllowed)
	}
}

// updated takes a session refresh, or news of the group's priority or of an alert (TS 24.282 §6.2.8.1).
func (s *session) updated(req *sipua.Request) {
	c := s.client
	body, err := req.Body()
	if err != nil {
		c.warn("a %s in %s could not be read: %v", req.Method(), s.snapshot().ID, err)
		req.Refuse(sip.StatusBadRequest, sipua.Explain(err.Error()))
		return
	}
	alert, priority := alertIn(body), body.Params().Priority()
	isEmptyOfNews := alert == nil && priority == mcdata.Normal && len(req.RawBody().Data) > 0
	if body.Payload != nil || req.Method() == sip.INFO && isEmptyOfNews {
		refused := c.unusable(req, body)
		req.Refuse(refused.status, sipua.Explain(refused.text))
		return
	}
	s.mu.Lock()
	id, raised := s.group.ID, priority > s.group.Priority
	s.group.Priority = max(s.group.Priority, priority)
	s.mu.Unlock()
	if raised {
		c.warn("%s is now an %s group", id.Name(), priority)
	}
	if alert != nil {
		alert.Group = id
		c.showAlert(*alert)
	}
	_ = req.Within.Confirm(req, sipua.Reply{}) // it fails only if the server has withdrawn it
}

// end finishes the session with an event, which is a Left or a Released that
// lacks its group. It reports whether this call was the one to do so.
func (s *session) end(event Event) bool {
	s.announcing.Lock()
	defer s.announcing.Unlock()
	s.mu.Lock()
	if s.group.State == Ended {
		s.mu.Unlock()
		return false
	}
	switch e := event.(type) {
	case Left:
		event, s.reason = Left{s.group.ID, e.Reason, e.Resumes}, e.Reason
	case Released:
		event, s.reason = Released{s.group.ID, e.Reason}, e.Reason
	}
	wasLive := s.group.State == Live
	s.group.State = Ended
	dialog, stream, identity, received, reason := s.dialog, s.stream, s.identity, s.received, s.reason
	s.mu.Unlock()
	defer s.settle()
	if stream != nil {
		_ = stream.Close()
	}
	if dialog != nil {
		dialog.Close()
	}
	c, g := s.client, s.snapshot()
	c.mu.Lock()
	known := c.sessions[g.ID] == s
	if known {
		event = c.noteEnd(&interruption{group: g, identity: identity}, wasLive, event)
	}
	c.mu.Unlock()

	if known {
		c.storeGroup(g, identity)
		if _, released := event.(Released); released {
			c.releaseProtection(g.ID)
		}
		if event != nil {
			c.emit(event)
		}
	} else if s.oneShot && g.Initiator != c.user() && !received && reason != wire.ReasonSucceeded {
		c.warn("%s from %s did not arrive whole", describe(g.Priority), g.Initiator)
	}
	return true
}
