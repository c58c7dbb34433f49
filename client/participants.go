package client

import (
	"context"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// subscribe returns nil if the server refuses, which is its right: the client does without.
func (c *Client) subscribe(ctx context.Context, l *link, target, event, accept string, info wire.Info, take func(wire.Body)) *sipua.Dialog {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	dialog, _, _ := l.flow.Subscribe(ctx, sipua.Outgoing{
		Target: target, From: string(c.config.Profile.publicID()), Contact: "<" + l.contact + ">", Body: wire.Body{Info: &info}.Encode(),
		Headers: append(sipua.ServiceHeaders(wire.ServiceMCData, false, mcdata.Normal),
			sip.NewHeader("Event", event), sip.NewHeader("Accept", accept), sipua.Forever),
	}, func(req *sipua.Request) {
		c.events.awaitRoom()
		if req.Method() != sip.NOTIFY {
			req.Refuse(sip.StatusMethodNotAllowed, sip.NewHeader("Allow", "NOTIFY"))
			return
		}
		body, err := req.Body()
		if err != nil {
			c.warn("a %s notification could not be read: %v", event, err)
			req.Refuse(sip.StatusBadRequest, sipua.Explain(err.Error()))
			return
		}
		if len(body.Signalling) > 0 || body.Payload != nil || alertIn(body) != nil {
			c.warn("a %s notification held a message or an alert, and was refused", event)
			req.Refuse(sip.StatusUnsupportedMediaType, sip.NewHeader("Accept", accept))
			return
		}
		take(body)
		req.Respond(sip.StatusOK, sipua.Reply{})
		if strings.HasPrefix(req.Token("Subscription-State"), "terminated") {
			req.Within.Close()
		}
	})
	return dialog
}

// watchParticipants subscribes to the conference event package (TS 24.282 §25).
func (s *session) watchParticipants() {
	s.mu.Lock()
	identity, info := s.identity, wire.Info{RequestURI: string(s.group.ID)}
	s.mu.Unlock()
	ctx := s.dialog.Context()
	if subscription := s.client.subscribe(ctx, s.link, identity, "conference", wire.TypeConference, info, s.takeParticipants); subscription != nil {
		context.AfterFunc(ctx, subscription.Close)
	}
}

func (s *session) takeParticipants(body wire.Body) {
	news := body.Conference
	s.announcing.Lock()
	defer s.announcing.Unlock()
	s.mu.Lock()
	g := &s.group
	if news == nil || g.State == Ended || news.Partial && news.Version <= s.version {
		s.mu.Unlock()
		return
	}
	if s.version = news.Version; !news.Partial {
		g.Participants = nil
	}
	places := make(map[mcdata.UserID]int, len(g.Participants))
	for i, p := range g.Participants {
		places[p.User] = i
	}
	for _, p := range news.Participants {
		if i, known := places[p.User]; known {
			g.Participants[i] = p
		} else {
			g.Participants = append(g.Participants, p)
		}
	}
	event := ParticipantsChanged{Group: g.ID, Participants: slices.Clone(g.Participants)}
	s.mu.Unlock()
	if !news.More {
		s.storeMembers()
		s.client.emit(event)
	}
}

// Change is a modification of a group: users to add and remove, or else new criteria.
type Change struct {
	Add, Remove []mcdata.UserID
	Where       string
}

// Modify changes who is in a group (TS 23.282 §7.17.3.1.4). It takes the initiator,
// or a user with the right. Where some users cannot be added, the rest goes
// ahead and the outcome names them.
func (c *Client) Modify(ctx context.Context, id mcdata.GroupID, change Change) (Outcome, error) {
	body := wire.Body{
		Info: &wire.Info{RequestType: wire.SDSSession, RequestURI: string(id), ClientID: c.config.Profile.ClientID, Criteria: change.Where, Alias: c.firstAlias()},
		List: append(wire.Entries(change.Add, wire.Add), wire.Entries(change.Remove, wire.Remove)...),
	}
	if (len(body.List) > 0) == (change.Where != "") {
		return Outcome{}, invalid("give users to add or remove, or else new criteria")
	}
	if err := checkUsers(change.Add, change.Remove); err != nil {
		return Outcome{}, err
	}
	modify := c.modify
	if known, _ := c.protectionOf(id); known.FreshFrom == c.user() && change.Where == "" {
		modify = c.modifyWithKeys
	}
	outcome, err := modify(ctx, id, change, body)
	if err == nil {
		c.storeChange(id, change)
	}
	return outcome, err
}

func (c *Client) modify(ctx context.Context, id mcdata.GroupID, change Change, body wire.Body) (Outcome, error) {
	s := c.session(id)
	if s == nil || !s.answered() {
		body.Extension = &wire.Extension{Modify: true, FreshKey: body.Extras().FreshKey}
		answer, err := c.ask(ctx, "change a group from outside it", body)
		return outcomeOf(answer.Outcome), err
	}
	if err := s.awaitLive(ctx); err != nil {
		return Outcome{}, err
	}
	before := s.snapshot()
	if change.Where == "" {
		body.Info.Criteria = before.Criteria // a change to the list repeats them
	}
	ctx, cancel := context.WithTimeoutCause(ctx, requestTimeout, errNoAnswer)
	defer cancel()
	res, err := s.dialog.Do(ctx, sip.INVITE, body, sipua.ServiceHeaders(wire.ServiceSDS, false, mcdata.Normal)...)
	if err := c.failure(res, err); err != nil {
		return Outcome{}, err
	}
	outcome := outcomeOf(c.bodyOf(res).Extras().Outcome)
	s.announcing.Lock()
	defer s.announcing.Unlock()
	s.mu.Lock()
	s.group.Criteria = body.Info.Criteria
	s.group.anticipate(before, change, outcome)
	s.mu.Unlock()
	s.storeMembers()
	return outcome, nil
}

// takePicked notes whom the criteria of a set-up have picked, as the group may end before its first notification.
func (s *session) takePicked(outcome Outcome) {
	outcome.Unreached = slices.DeleteFunc(slices.Clone(outcome.Unreached), func(miss Miss) bool { return miss.NotAllowed || miss.User.IsStandIn() })
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.group.Participants) == 0 {
		s.group.Participants = outcome.participants()
	}
}

// participants reads the outcome of a set-up as a list.
func (o Outcome) participants() (participants []mcdata.Participant) {
	for _, user := range o.Reached {
		participants = append(participants, mcdata.Participant{User: user, State: mcdata.Joined})
	}
	for _, user := range o.Pending {
		participants = append(participants, mcdata.Participant{User: user, State: mcdata.Invited})
	}
	for _, miss := range o.Unreached {
		participants = append(participants, mcdata.Participant{User: miss.User, State: mcdata.Unacknowledged, Reason: miss.Reason})
	}
	return participants
}

// anticipate applies the user's own change to the list, whose notification may be
// overtaken by the group's end. It leaves alone whoever has been notified of since before.
func (g *Group) anticipate(before Group, change Change, outcome Outcome) {
	set := func(user mcdata.UserID, state mcdata.ParticipantState) {
		p := mcdata.Participant{User: user, State: state}
		switch i := slices.IndexFunc(g.Participants, func(p mcdata.Participant) bool { return p.User == user }); {
		case i < 0 && state == mcdata.Invited:
			g.Participants = append(g.Participants, p)
		case i >= 0 && slices.Contains(before.Participants, g.Participants[i]) && (state == mcdata.Removed || g.Participants[i].State != mcdata.Joined):
			g.Participants[i] = p
		}
	}
	added := outcome.Pending
	if !outcome.Known {
		added = change.Add
	}
	for _, user := range added {
		set(user, mcdata.Invited)
	}
	for _, user := range change.Remove {
		if !slices.ContainsFunc(outcome.Unreached, func(miss Miss) bool { return miss.User == user }) {
			set(user, mcdata.Removed)
		}
	}
}
