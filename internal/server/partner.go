package server

import (
	"context"
	"slices"
	"time"
	"weak"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// maxOwed bounds what waits for a partner that is down. The oldest goes, and its
// message stays unconfirmed at the sender.
const maxOwed = 50_000

// owedPause comes before another attempt at what a partner could not take just now.
const owedPause = time.Second

// partner is another MCData system (TS 23.282 §7.17.A.3, TR 23.700-76 §7.2).
//
// A group's domain says who controls it. In our groups the partner's users are
// guests, and for its groups we are their users' participating function. Nothing
// that comes from one partner is passed to another, so there can be no loop.
type partner struct {
	Partner
	server *Server

	flows   []*sipua.Flow // dialled by either side; our requests take the first
	linked  bool          // as it was last told
	trouble string        // why there is none
	fault   string        // the last one that was logged
	refuses bool          // it does not take us as a partner
	ended   bool          // the agreement has, while groups may still refer to its users
	cut     context.CancelFunc
	tried   chan struct{} // closed after the first attempt to connect
	owed    []wire.Body

	instance string // of its server, as it has last told it

	// As the controlling function.
	guests    map[mcdata.UserID]weak.Pointer[account]
	sweepAt   int
	inquiries map[mcdata.GroupID]*inquiry
	turns     map[*account][]turn

	// As the participating function.
	userlists map[mcdata.GroupID]*userlist
	addressed map[*account]bool // our users who have had to do with its groups
}

func (s *Server) newPartner() *partner {
	return &partner{
		server: s, cut: func() {},
		guests: map[mcdata.UserID]weak.Pointer[account]{}, inquiries: map[mcdata.GroupID]*inquiry{}, turns: map[*account][]turn{},
		userlists: map[mcdata.GroupID]*userlist{}, addressed: map[*account]bool{},
	}
}

// takePartners takes in the agreements. A link lasts while its address and its authority do.
func (s *Server) takePartners(agreed Partners) error {
	before := s.partners
	s.partners = nil
	for _, terms := range agreed.Systems {
		p := s.directory.partners[terms.Domain]
		if p == nil {
			p = s.newPartner()
			s.directory.partners[terms.Domain] = p
		}
		relink := p.ended || p.Address != terms.Address || p.CA != terms.CA
		p.Partner, p.ended, s.partners = terms, false, append(s.partners, p)
		if relink {
			p.connect()
		}
		p.eachGuest(func(a *account) { a.Rights &= p.guestRights() })
	}
	for _, p := range before {
		if !slices.Contains(s.partners, p) {
			p.ended, p.owed = true, nil
			p.disconnect("is no longer a partner")
			p.tellOfLostAlerts()
		}
	}
	for _, p := range s.partners {
		p.enforceReach()
	}
	return s.listenForPartners(agreed.Listen)
}

// flow returns nil while the partner cannot be reached.
func (p *partner) flow() *sipua.Flow {
	if len(p.flows) == 0 {
		return nil
	}
	return p.flows[0]
}

// absence says why the partner cannot be reached.
func (p *partner) absence() string { return "the partner system " + p.Domain + " " + p.trouble }

// controls reports that a group is one of the partner's.
func (p *partner) controls(id mcdata.GroupID) bool { return domainOf(id) == p.Domain }

func domainOf[URI ~string](uri URI) string { return mcdata.UserID(uri).Domain() }

// request addresses a body to the partner's server, or to a session there.
func (p *partner) request(method sip.RequestMethod, target string, service wire.Service, body wire.Body) sipua.Outgoing {
	psi := p.server.config.PSI()
	return sipua.Outgoing{
		Method: method, Target: target, From: psi, Body: body.Encode(),
		Headers: append(sipua.ServiceHeaders(service, true, body.Params().Priority()), assertedIdentity(psi)),
	}
}

func assertedIdentity(uri string) sip.Header {
	return sip.NewHeader("P-Asserted-Identity", "<"+uri+">")
}

// tell sends a MESSAGE behind those before it. answered runs under the lock, with nil if no answer came.
func (p *partner) tell(flow *sipua.Flow, body wire.Body, answered func(*sipua.Response)) {
	s, service := p.server, wire.ServiceMCData
	if body.Signalling != nil {
		service = wire.ServiceSDS
	}
	sent := flow.Start(p.request(sip.MESSAGE, p.psi(), service, body))
	s.tasks.Go(func() {
		res, _ := sent.Wait(s.tasks.Context())
		s.locked(func() { answered(res) })
	})
}

// owe sends a receipt, a report or the end of an emergency, now or once the link is back.
func (p *partner) owe(body wire.Body) {
	flow := p.flow()
	if flow == nil {
		p.owed = append(p.owed[max(len(p.owed)+1-maxOwed, 0):], body)
		return
	}
	p.tell(flow, body, func(res *sipua.Response) {
		switch {
		case p.ended:
		case res == nil:
			flow.Close()
			p.lose(flow)
			p.owe(body)
		case res.Status == sip.StatusServiceUnavailable: // as when it is shutting down
			p.server.after(owedPause, func() { p.owe(body) })
		}
	})
}

// linkChanged follows each change of the flow that our requests take.
func (p *partner) linkChanged() {
	s := p.server
	if linked := p.flow() != nil; linked != p.linked {
		if p.linked = linked; s.onPartner != nil {
			s.onPartner(p.Domain, linked)
		}
	}
	p.eachGuest(p.equip)
	for _, q := range p.inquiries {
		q.ask()
	}
	if p.flow() == nil {
		return
	}
	owed := p.owed
	p.owed = nil
	for _, body := range owed {
		p.owe(body)
	}
	if !s.closing {
		p.recallGuests()
	}
}
