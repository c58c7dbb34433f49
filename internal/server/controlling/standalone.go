package controlling

import (
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/audit"
	"github.com/adhoc-mcx/muster/internal/server/delivery"
	"github.com/adhoc-mcx/muster/internal/server/ledger"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/internal/server/statelock"
	"github.com/adhoc-mcx/muster/mcdata"
)

// A determined group waits for its message this long, and a user may have so many waiting.
const (
	determinedLifetime = time.Minute
	maxDetermined      = 100
)

// standalone is the group of one message or file (TS 23.282 §7.17.A.2). It ceases to exist once that is on its way.
type standalone struct {
	terms
	sender   mcdata.UserID
	audience audience
	expiry   *time.Timer // while it waits for its message
}

func (f *Function) newStandalone(a *attempt, setup wire.Setup) (*standalone, *wire.Refusal) {
	found, refusal := f.determine(a, setup)
	if refusal != nil {
		return nil, refusal
	}
	found.leftOut.Misses = append(found.leftOut.Misses, found.search.Failures()...)
	return &standalone{
		terms:  terms{id: f.groupFor(a, setup), priority: setup.Priority, preconfigured: f.preconfigured(setup, f.partnersOf(found))},
		sender: a.caller.User, audience: found,
	}, nil
}

// newSealedStandalone is for a payload that comes with its request. If that is sealed, the sender has chosen the key already.
func (f *Function) newSealedStandalone(a *attempt, setup wire.Setup) (*standalone, *wire.Refusal) {
	g, refusal := f.newStandalone(a, setup)
	if refusal == nil && setup.EndToEnd && setup.Preconfigured != "" {
		g.preconfigured = setup.Preconfigured
	}
	return g, refusal
}

func (g *standalone) auditRecord(event audit.Event, m *message) audit.Record {
	return audit.Record{
		Event: event, Group: g.id, By: m.origin.User, Users: slices.Clone(g.audience.users), Criteria: textOf(g.audience.criteria),
		Priority: new(m.priority), Encrypted: new(g.preconfigured != ""), Message: m.id(),
	}
}

// determinedTable has the groups that wait for their message.
type determinedTable struct {
	lock     *statelock.Lock
	byID     map[mcdata.GroupID]*standalone
	bySender map[mcdata.UserID]int
}

func newDeterminedTable(lock *statelock.Lock) *determinedTable {
	return &determinedTable{lock: lock, byID: map[mcdata.GroupID]*standalone{}, bySender: map[mcdata.UserID]int{}}
}

func (t *determinedTable) hasRoom(sender mcdata.UserID, priority mcdata.Priority) bool {
	if priority == mcdata.Emergency { // routine messages cannot use up its room
		return t.bySender[sender] < 2*maxDetermined
	}
	return t.bySender[sender] < maxDetermined
}

func (t *determinedTable) add(g *standalone) {
	t.byID[g.id] = g
	t.bySender[g.sender]++
	g.expiry = t.lock.After(determinedLifetime, func() {
		if t.byID[g.id] == g {
			t.take(g.id, g.sender)
		}
	})
}

// take removes and returns a sender's group. It returns nil if they have none of that ID.
func (t *determinedTable) take(id mcdata.GroupID, sender mcdata.UserID) *standalone {
	g := t.byID[id]
	if g == nil || g.sender != sender {
		return nil
	}
	delete(t.byID, id)
	t.bySender[sender]--
	g.expiry.Stop()
	return g
}

// DetermineGroup is the first of the two steps of an encrypted message: it tells the sender whose key to use.
// A client also asks it to learn whether its user still has a place in a session.
func (f *Function) DetermineGroup(req *signalling.Request, asked wire.DetermineGroup) *wire.Refusal {
	id := asked.Existing()
	if id != "" {
		s := f.sessions.byID[id]
		if s == nil || !s.rules.Present(req.From.User) {
			return wire.UnknownGroup(id)
		}
		req.OK(wire.Body{Info: groupInfo(id, s.preconfigured)})
		return nil
	}
	a := &attempt{req: req}
	f.try(a, func() *wire.Refusal {
		if !f.determined.hasRoom(a.caller.User, asked.Priority) {
			return &wire.Refusal{Status: wire.StatusBusyHere, Text: "too many of your groups are waiting for their message"}
		}
		g, refusal := f.newStandalone(a, asked.Setup)
		if refusal == nil {
			f.determined.add(g)
			req.OK(wire.Body{Info: groupInfo(g.id, g.preconfigured)})
		}
		return refusal
	})
	return nil
}

// SendStandalone takes a message on the signalling plane: for a live session,
// for a group that was determined, or for a list or criteria.
func (f *Function) SendStandalone(req *signalling.Request, asked wire.StandaloneMessage, records *ledger.Snapshot) *wire.Refusal {
	sent, id := asked.Message.With(asked.Setup), asked.Setup.Existing()
	if limit := f.Config.AdHoc.MaxSignallingPayload; len(sent.Payload) > limit {
		return wire.Forbidden(mcdata.WarnTooLargeForSignalling, "a payload of more than %d bytes must go over MSRP", limit)
	}
	if s := f.sessions.byID[id]; s != nil {
		return s.relay(req.From, sent, records, func() { req.Accepted(wire.Body{}) })
	}
	if id != "" {
		g := f.determined.take(id, req.From.User)
		if g == nil {
			return wire.UnknownGroup(id)
		}
		return f.acceptStandalone(req, g, sent, records)
	}
	a := &attempt{req: req}
	f.try(a, func() *wire.Refusal {
		g, refusal := f.newSealedStandalone(a, asked.Setup)
		if refusal != nil {
			return refusal
		}
		return f.acceptStandalone(req, g, sent, records)
	})
	return nil
}

func (f *Function) acceptStandalone(req *signalling.Request, g *standalone, sent wire.Message, records *ledger.Snapshot) *wire.Refusal {
	m, refusal := f.intake.check(req.From, sent, g.terms, records)
	if refusal != nil {
		return refusal
	}
	if refusal := f.intake.accept(m, g.audience.users, ""); refusal != nil {
		return refusal
	}
	f.Directory.NotePriority(g.sender, m.priority, sent.Again)
	f.audit(g.auditRecord(audit.StandaloneSent, m))
	answer := groupInfo(g.id, g.preconfigured)
	answer.Alias = m.alias
	f.intake.confirm(m, func() { req.Accepted(wire.Body{Info: answer}) })
	f.fanOutStandalone(g, m)
	return nil
}

// fanOutStandalone sends a message to each recipient's devices, and starts its report.
func (f *Function) fanOutStandalone(g *standalone, m *message) {
	// Recipients are told neither the list, nor the criteria, nor the client ID (TS 23.282 §7.17.A.2.2 step 7).
	info := groupInfo(g.id, g.preconfigured)
	info.RequestType, info.CallingUser, info.Alias, info.Alert = wire.StandaloneSDS, g.sender, m.alias, m.alert
	info.SetPriority(m.priority)
	out := standaloneFanOut{
		delivery: f.Delivery, message: m, report: f.Delivery.NewReport(m.sent(), g.audience.leftOut),
		variantFor: encodeVariants(m, func(body wire.Body) func(mcdata.UserID) wire.Encoded {
			body.Info = info
			return body.Addressed()
		}),
	}
	for _, user := range g.audience.users {
		next := out.prepare(user)
		if domain, isGuest := f.Directory.PartnerOf(user); isGuest {
			f.Delivery.InOrder(domain, g.sender, m.isUrgent(), nil, next.post)
		} else {
			next.post()
		}
	}
	for _, query := range g.audience.awaited {
		send := out.report.Await(query, func(guests []mcdata.UserID) {
			f.intake.addRecipients(m, guests)
			for _, guest := range guests {
				out.prepare(guest).post()
			}
		})
		f.Delivery.InOrder(query.Domain(), g.sender, m.isUrgent(), query, send)
	}
	out.report.Start()
}

// standaloneFanOut makes the copies of one message.
type standaloneFanOut struct {
	delivery   *delivery.Service
	message    *message
	report     *delivery.Report
	variantFor func(mcdata.UserID) func(mcdata.UserID) wire.Encoded
}

// userCopy is a message for one user, which the report expects, and which is ready to be posted.
type userCopy struct {
	delivery *delivery.Service
	devices  []signalling.Device
	message  delivery.Message
}

func (out *standaloneFanOut) prepare(user mcdata.UserID) userCopy {
	m, devices := out.message, out.delivery.Reachable(user)
	done := out.report.Expect(user, len(devices))
	if done == nil {
		return userCopy{}
	}
	return userCopy{out.delivery, devices, delivery.Message{
		ID: m.id(), Body: out.variantFor(user)(user), Service: wire.ServiceSDS, Priority: m.priority, Urgent: m.isUrgent(), Done: done,
	}}
}

func (c userCopy) post() {
	for _, d := range c.devices {
		c.delivery.Post(d, c.message)
	}
}
