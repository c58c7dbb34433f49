package client

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// emergencyState is the MCData emergency state (TS 23.282 §7.17.3.1.1 step 1). It
// lives in the journal, so it lasts across restarts and holds for each process
// of the profile. The client's copy stands in when the journal fails.
type emergencyState struct {
	Active  bool             `json:"active"`
	Alerts  []mcdata.GroupID `json:"alerts"`
	Control []controlAlert   `json:"control,omitempty"`
}

func (c *Client) emergencyState() emergencyState {
	stored, ok := load[emergencyState](c, "emergency")
	c.mu.Lock()
	defer c.mu.Unlock()
	if ok && !c.emergencyUnstored {
		c.emergency = stored
	}
	return c.emergency
}

func (c *Client) changeEmergency(change func(*emergencyState)) {
	c.changingEmergency.Lock()
	defer c.changingEmergency.Unlock()
	state := c.emergencyState()
	state.Alerts = slices.Clone(state.Alerts)
	change(&state)
	stored := store(c, "emergency", state)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.emergency, c.emergencyUnstored = state, !stored
}

// InEmergency reports whether the user is in the emergency state, which marks
// all that they initiate as an emergency until [Client.CancelEmergency].
func (c *Client) InEmergency() bool { return c.emergencyState().Active }

func errInEmergency(what string) error {
	return invalid("you are in an emergency, so %s cannot be sent: end that state first with `emergency cancel`", what)
}

// enterEmergency sets the state ahead of an emergency request. The function that
// it returns takes the request's result, and undoes this if the user lacks the right.
func (c *Client) enterEmergency(priority mcdata.Priority) (undo func(error)) {
	entered := priority == mcdata.Emergency && !c.InEmergency()
	if entered {
		c.changeEmergency(func(state *emergencyState) { state.Active = true })
	}
	return func(err error) {
		// A state that was entered unchecked, such as offline, would bar all that the user sends.
		unauthorised := priority == mcdata.Emergency && refusedWith(err, mcdata.WarnEmergencyNotAllowed)
		if unauthorised || entered && refusedWith(err, mcdata.WarnInitiateNotAllowed, mcdata.WarnAdHocNotAllowed) {
			c.changeEmergency(func(state *emergencyState) { state.Active = false })
		}
	}
}

// CancelEmergency ends the user's emergency state and cancels their alerts.
// An emergency group stays one until it is released.
func (c *Client) CancelEmergency(ctx context.Context) error {
	l, err := c.online()
	if err != nil {
		return err
	}
	for _, id := range c.emergencyState().Alerts {
		err := c.CancelAlert(ctx, id)
		if _, over := errors.AsType[*Refusal](err); err != nil && !over || errors.Is(err, ErrUnreachable) {
			return err
		}
	}
	if l.extended() {
		if _, err := c.ask(ctx, "end an emergency", wire.Body{Extension: &wire.Extension{EndEmergency: true}}); err != nil {
			return err
		}
	}
	c.changeEmergency(func(state *emergencyState) { *state = emergencyState{} })
	return nil
}

// AlertOptions describes an ad hoc emergency alert.
type AlertOptions struct {
	Where string         // whom to alert; by default the profile's emergency criteria
	Group mcdata.GroupID // if set, the user's own active alert, which gets these criteria
	As    mcdata.Alias
}

// Alert raises an emergency alert, with the user's position if it is known
// (TS 24.282 §16.2A), and starts the emergency state. Until it is cancelled the
// server alerts whoever comes to match. The outcome says who has acknowledged it.
//
// Those who match the profile's emergency criteria are alerted in any case, by a second alert
// that ends with the first. A [Warning] says so if that has reached none of them.
func (c *Client) Alert(ctx context.Context, o AlertOptions) (mcdata.GroupID, Outcome, error) {
	control := c.config.Profile.EmergencyCriteria
	info := &wire.Info{Criteria: cmp.Or(o.Where, control)}
	if info.Criteria == "" {
		return "", Outcome{}, invalid("say whom to alert, or set emergency_criteria in the profile")
	}
	options, location, err := c.settle(Options{Priority: mcdata.Emergency, As: o.As, WithLocation: true})
	if err != nil {
		return "", Outcome{}, err
	}
	if info.Alias = options.As; o.Group != "" {
		info.RequestType, info.RequestURI = wire.AlertModification, string(o.Group)
		c.forgetAlertNews(o.Group)
	}
	id, outcome, err := c.raiseAlert(ctx, info, location)
	hasControl := slices.ContainsFunc(c.emergencyState().Control, func(a controlAlert) bool { return a.First == id })
	// Criteria with a mistake in them must not keep the alert from the control room.
	if (err == nil || errors.Is(err, ErrInvalid) && o.Group == "") && control != "" && info.Criteria != control && !hasControl {
		_ = c.alertControl(ctx, id, options.As, outcome.Reached) // it has warned of a failure
	}
	return id, outcome, err
}

func (c *Client) raiseAlert(ctx context.Context, info *wire.Info, location *mcdata.Location) (mcdata.GroupID, Outcome, error) {
	info.AdHocAlert, info.ClientID = new(true), c.config.Profile.ClientID
	undo := c.enterEmergency(mcdata.Emergency)
	l, err := c.online()
	if err != nil {
		return "", Outcome{}, err
	}
	answer, err := c.request(ctx, l, sip.MESSAGE, wire.ServiceMCData, wire.Body{Info: info, Location: reportOf(location, mcdata.Emergency)},
		sip.NewHeader("Resource-Priority", wire.ResourcePriority(mcdata.Emergency)))
	undo(err)
	id := cmp.Or(answer.Params().CallingGroup, mcdata.GroupID(info.RequestURI))
	if err != nil || id == "" {
		return "", Outcome{}, err
	}
	c.noteAlert(id)
	if !l.extended() {
		return id, Outcome{}, nil
	}
	select {
	case outcome := <-c.alertNewsOf(id):
		return id, outcome, nil
	case <-time.After(l.reportTimeout()):
	case <-ctx.Done():
	}
	return id, Outcome{}, nil
}

// warnOfLostAlerts ends no alert of another user's: their emergency may well go on.
// An alert is for the system of its group to remember.
func (c *Client) warnOfLostAlerts(domain, loss string) {
	isLost := func(group mcdata.GroupID) bool { return mcdata.UserID(group).Domain() == domain }
	c.mu.Lock()
	for group, from := range c.othersAlerts {
		if isLost(group) {
			c.warn("%s the EMERGENCY alert of %s (%s), so you will not hear of its end: ask them", loss, from.NameFor(c.user()), group.Name())
			delete(c.othersAlerts, group)
		}
	}
	c.mu.Unlock()
	if slices.ContainsFunc(c.emergencyState().Alerts, isLost) {
		c.changeEmergency(func(state *emergencyState) { state.Alerts = slices.DeleteFunc(state.Alerts, isLost) })
		c.warn("%s your EMERGENCY alert, so nobody new is alerted: raise it again with `alert`", loss)
	}
}

// takeForgotten leaves the news to a client that can show alerts.
func (c *Client) takeForgotten(domain string) *turnedAway {
	refused := c.unavailable()
	if refused == nil {
		c.warnOfLostAlerts(domain, "the system "+domain+" has restarted or is a partner no longer, and has forgotten")
	}
	return refused
}

func (c *Client) noteAlert(id mcdata.GroupID) {
	c.changeEmergency(func(state *emergencyState) {
		if id != "" && !slices.Contains(state.Alerts, id) {
			state.Alerts = append(state.Alerts, id)
		}
	})
}

// CancelAlert cancels an alert: the user's own, or with the right someone else's.
// It leaves the emergency state as it is.
func (c *Client) CancelAlert(ctx context.Context, id mcdata.GroupID) error {
	l, err := c.online()
	if err != nil {
		return err
	}
	info := &wire.Info{AdHocAlert: new(false), RequestURI: string(id), ClientID: c.config.Profile.ClientID}
	if slices.Contains(c.emergencyState().Alerts, id) {
		info.OriginatedBy = c.user() // a session's group may have others' alerts too
	}
	if _, err := c.request(ctx, l, sip.MESSAGE, wire.ServiceMCData, wire.Body{Info: info}); err != nil {
		return err
	}
	c.changeEmergency(func(state *emergencyState) {
		state.Alerts = slices.DeleteFunc(state.Alerts, func(other mcdata.GroupID) bool { return other == id })
	})
	return c.cancelControlAlerts(ctx, id)
}

// alertIn returns the alert that a body raises or cancels, whether ad hoc or a prearranged group's, or else nil.
func alertIn(body wire.Body) *AlertChanged {
	info := body.Params()
	alert := &AlertChanged{Group: info.CallingGroup, From: cmp.Or(info.OriginatedBy, info.CallingUser, unknownSender), Alias: info.Alias}
	switch {
	case info.AdHocAlertReceived: // it tells an originator who has their alert
		return nil
	case info.AdHocAlert != nil:
		alert.Active = *info.AdHocAlert
	case info.Alert || info.AlertCancelled:
		alert.Active = info.Alert
	default:
		return nil
	}
	if body.Location != nil {
		alert.Location = &body.Location.Location
	}
	return alert
}

func (c *Client) takeAlert(alert AlertChanged) *turnedAway {
	if refused := c.unavailable(); refused != nil {
		return refused
	}
	c.showAlert(alert)
	if !alert.Active && alert.From == c.user() {
		c.tasks.Go(func() { _ = c.cancelControlAlerts(c.open, alert.Group) }) // or else it lasts until `emergency cancel`
	}
	return nil
}

func (c *Client) showAlert(event AlertChanged) {
	c.mu.Lock()
	if delete(c.othersAlerts, event.Group); event.Active && len(c.othersAlerts) < maxRecent {
		c.othersAlerts[event.Group] = event.From
	}
	c.mu.Unlock()
	c.emit(event)
}

// alertNewsOf returns where the first news on an alert is left, which may overtake the answer that names it.
func (c *Client) alertNewsOf(id mcdata.GroupID) chan Outcome {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.alertNews.values[id] == nil {
		c.alertNews.put(id, make(chan Outcome, 1))
	}
	return c.alertNews.values[id]
}

func (c *Client) forgetAlertNews(id mcdata.GroupID) {
	select {
	case <-c.alertNewsOf(id):
	default:
	}
}

func (c *Client) takeAlertNews(info wire.Info) {
	outcome, event := Outcome{Known: true, Reached: info.Alerted}, ParticipantsChanged{Group: info.CallingGroup}
	for _, user := range info.Alerted {
		event.Participants = append(event.Participants, mcdata.Participant{User: user, State: mcdata.Joined})
	}
	for _, user := range info.AlertUnacknowledged {
		outcome.Unreached = append(outcome.Unreached, Miss{User: user, Reason: "no acknowledgement"})
		event.Participants = append(event.Participants, mcdata.Participant{User: user, State: mcdata.Unacknowledged})
	}
	if c.session(info.CallingGroup) == nil { // a session on the alert's group has its own participants
		c.emit(event)
	}
	select {
	case c.alertNewsOf(info.CallingGroup) <- outcome:
	default:
	}
}
