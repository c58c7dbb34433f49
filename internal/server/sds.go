package server

import (
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// A determined group waits for its message this long, and a user has so many waiting.
const (
	determinedLifetime = time.Minute
	maxDetermined      = 100
)

// standalone is the group of one message (TS 23.282 §7.17.A.2). It ceases to
// exist once that message is on its way.
type standalone struct {
	id            mcdata.GroupID
	sender        *account
	audience      audience
	priority      mcdata.Priority
	preconfigured mcdata.GroupID
	expiry        *time.Timer
}

func (s *Server) newStandalone(c *call) (*standalone, *refusal) {
	if refused := s.mayInitiate(c); refused != nil {
		return nil, refused
	}
	found, refused := s.determine(c)
	if refused != nil {
		return nil, refused
	}
	info := c.body.Params()
	found.leftOut.Misses = append(found.leftOut.Misses, found.search.failures()...)
	return &standalone{
		id: s.groupFor(c), sender: c.account, audience: found,
		priority: info.Priority(), preconfigured: s.preconfigured(info, s.partnersOf(found)),
	}, nil
}

// namedGroup returns the group that a request is for, if it gives neither list nor criteria.
func (c *call) namedGroup() mcdata.GroupID {
	info := c.body.Params()
	if len(c.body.List) > 0 || info.Criteria != "" {
		return ""
	}
	return c.requestedGroup()
}

// requestedGroup returns the group in mcdata-request-uri, or "".
func (c *call) requestedGroup() mcdata.GroupID {
	id, _ := mcdata.ParseGroupID(c.body.Params().RequestURI, "")
	return id
}

func unknownGroup(id mcdata.GroupID) *refusal {
	return forbidden(mcdata.WarnUnknownGroup, "there is no live group %s for you; it may have ended, or you may be out of it", id)
}

// determineGroup is the first of the two steps of an encrypted message: it tells
// the sender whose key to use.
func (s *Server) determineGroup(c *call) *refusal {
	if id := c.namedGroup(); id != "" {
		session := s.sessions[id]
		if session == nil || !session.rules.Joined(c.account.ID) {
			return unknownGroup(id)
		}
		c.Respond(sip.StatusOK, sipua.Reply{Body: wire.Body{Info: returned(id, session.preconfigured)}})
		return nil
	}
	limit := maxDetermined
	if c.body.Params().Emergency {
		limit *= 2 // routine messages cannot use up its room
	}
	if c.account.determined >= limit {
		return &refusal{status: sip.StatusBusyHere, text: "too many of your groups are waiting for their message"}
	}
	g, refused := s.newStandalone(c)
	if refused != nil {
		return refused
	}
	s.determined[g.id] = g
	g.sender.determined++
	g.expiry = s.after(determinedLifetime, func() { s.forget(g) })
	c.Respond(sip.StatusOK, sipua.Reply{Body: wire.Body{Info: returned(g.id, g.preconfigured)}})
	return nil
}

func (s *Server) forget(g *standalone) {
	if s.determined[g.id] == g {
		delete(s.determined, g.id)
		g.sender.determined--
		g.expiry.Stop()
	}
}

// sendStandalone takes a message on the signalling plane: for a list or criteria,
// for a group that was determined, or for a live session.
func (s *Server) sendStandalone(c *call) *refusal {
	if limit := s.config.AdHoc.MaxSignallingPayload; len(c.body.Payload) > limit {
		return forbidden(mcdata.WarnTooLargeForSignalling, "a payload of more than %d bytes must go over MSRP", limit)
	}
	id := c.namedGroup()
	if session := s.sessions[id]; session != nil {
		return session.relay(c.device, c.body, func() { c.Respond(sip.StatusAccepted, sipua.Reply{}) })
	}
	g := s.determined[id]
	switch {
	case id == "":
		var refused *refusal
		if g, refused = s.newStandalone(c); refused != nil {
			return refused
		}
		if info := c.body.Params(); info.EndToEnd && info.Preconfigured != "" {
			g.preconfigured = info.Preconfigured // in one step the payload is sealed already
		}
	case g == nil || g.sender != c.account:
		return unknownGroup(id)
	}
	s.forget(g)
	return s.distribute(c, g)
}

func (s *Server) distribute(c *call, g *standalone) *refusal {
	m, refused := s.readMessage(c.device, c.body, g.priority, g.preconfigured != "")
	if refused == nil {
		refused = s.accept(m, g.id, g.audience.users, "")
	}
	if refused != nil {
		return refused
	}
	c.account.declareBy(m.priority, c.body)
	s.auditStandalone(g, m)
	info := returned(g.id, g.preconfigured)
	info.Alias = m.alias
	c.Respond(sip.StatusAccepted, sipua.Reply{Body: wire.Body{Info: info}})

	// The list, the criteria and the client ID stay behind (step 7).
	info.RequestType, info.CallingUser, info.Alert = wire.StandaloneSDS, c.account.ID, m.alert
	info.SetPriority(m.priority)
	addressed := variants(m, func(body wire.Body) func(mcdata.UserID) wire.Encoded {
		body.Info = info
		return body.Addressed()
	})
	t := s.newTransfer(m, g.audience.leftOut)
	prepare := func(a *account) (post func()) {
		devices := a.reachable()
		done := t.expect(a, len(devices))
		if done == nil {
			return func() {}
		}
		l := letter{
			message: m.signalling.Message, body: addressed(a.ID)(a.ID), service: wire.ServiceSDS,
			priority: m.priority, urgent: m.priority == mcdata.Emergency, done: done,
		}
		return func() {
			for _, d := range devices {
				s.post(d, l)
			}
		}
	}
	for _, user := range g.audience.users {
		if a := s.directory.find(user); a.partner == nil {
			prepare(a)()
		} else {
			a.partner.inTurn(m, turn{take: prepare(a)})
		}
	}
	for _, q := range g.audience.awaited {
		q.partner.inTurn(m, turn{q, t.await(q, func(a *account) { prepare(a)() })})
	}
	t.start()
	return nil
}
