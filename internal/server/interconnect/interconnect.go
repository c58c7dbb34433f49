// Package interconnect joins this system to its partners (TS 23.282 §7.17.A.3, TR 23.700-76 §7.2).
//
// A group's domain says which system controls it. For a group of ours, this package asks the partners
// who matches its criteria (search.go), and their users take part as guests. For a partner's group, it
// tells the partner which of our users match (userlist.go), and passes requests on in both directions
// (outbound.go, inbound.go, bridge.go). Nothing from one partner is passed to another, so there can be no loop.
//
// It owns the links to the partners, the open searches and user lists, and the bridges. The state lock guards them.
package interconnect

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/config"
	"github.com/adhoc-mcx/muster/internal/server/delivery"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/ledger"
	"github.com/adhoc-mcx/muster/internal/server/registrar"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/internal/server/statelock"
	"github.com/adhoc-mcx/muster/internal/server/store"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Setup is what a [Service] is made from.
type Setup struct {
	Config    config.Config
	Instance  string // changes when the server has lost its state
	Lock      *statelock.Lock
	Edge      *signalling.Edge
	Directory *directory.Directory
	Registrar *registrar.Registrar
	Delivery  *delivery.Service
	Ledger    *ledger.Ledger
	Store     *store.Store // may be nil
	// OnLink, which may be nil, hears under the lock of each link that is made or lost.
	OnLink func(domain string, linked bool)
}

// Handlers are how the rest of the server hears from partners.
type Handlers struct {
	// Request takes each request of a verified partner outside a dialog, as a [signalling.Handler] does.
	Request func(domain string, req *signalling.Request)
	// Linked runs under the lock when a new link leads to a partner's users.
	Linked func(domain string)
}

// shared is what the service and each of its partners work with.
type shared struct {
	Setup
	handlers Handlers
	bridges  bridgeTable
}

// Service is this system's side of each partnership.
type Service struct {
	*shared
	listener signalling.Listener // nil unless it listens for partners
	partners map[string]*partner // by domain, with those whose agreement has ended
	active   []*partner
}

// New returns a service without partners. [Service.Handle] must follow before the first is set.
func New(setup Setup) *Service {
	return &Service{shared: &shared{Setup: setup, bridges: bridgeTable{}}, partners: map[string]*partner{}}
}

// Handle names who hears from partners.
func (s *Service) Handle(handlers Handlers) { s.handlers = handlers }

// SetPartners takes in the agreements, after the directory has. A link lasts while its address and its authority stay the same.
func (s *Service) SetPartners(agreements []config.Partner) {
	before := s.active
	s.active = nil
	for _, terms := range agreements {
		p := s.partners[terms.Domain]
		if p == nil {
			p = newPartner(s.shared, terms.Domain)
			s.partners[terms.Domain] = p
		}
		s.active = append(s.active, p)
		p.agree(terms)
	}
	for _, p := range before {
		if !slices.Contains(s.active, p) {
			p.end()
		}
	}
	for _, p := range s.active {
		p.enforceReach()
	}
}

// Listen opens the port for partners, unless it is open or addr is empty. It is called without the lock.
func (s *Service) Listen(addr string) error {
	if addr == "" || s.Addr().IsValid() {
		return nil
	}
	listener, err := s.Edge.ListenForPartners(addr, s.handleCaller)
	if err != nil {
		return fmt.Errorf("partners: %w", err)
	}
	s.Lock.Do(func() {
		if s.listener == nil && !s.Lock.Closing() {
			s.listener = listener
		} else {
			s.Lock.Outside(listener.Close)
		}
	})
	return nil
}

// Addr returns where the server listens for partners, or zero. It is called without the lock.
func (s *Service) Addr() (addr netip.AddrPort) {
	s.Lock.Do(func() {
		if s.listener != nil {
			addr = s.listener.Addr()
		}
	})
	return addr
}

// Close ends the connections that partners have made. It is called without the lock.
func (s *Service) Close() {
	s.Lock.Do(func() {
		if s.listener != nil {
			s.Lock.Outside(s.listener.Close)
		}
	})
}

// AwaitAttempts returns once the server has tried to connect to each partner, or ctx ends. It is called without the lock.
func (s *Service) AwaitAttempts(ctx context.Context) {
	var attempts []chan struct{}
	s.Lock.Do(func() {
		for _, p := range s.active {
			attempts = append(attempts, p.tried)
		}
	})
	for _, tried := range attempts {
		select {
		case <-tried:
		case <-ctx.Done():
		}
	}
}

// Unlinked returns how many partners cannot be reached.
func (s *Service) Unlinked() (count int) {
	for _, p := range s.active {
		if !p.isLinked() {
			count++
		}
	}
	return count
}

// handleCaller takes a request from a server that has dialled us.
func (s *Service) handleCaller(req *signalling.Request) {
	var p *partner
	s.Lock.Do(func() {
		var err error
		p, err = s.identify(req)
		if err != nil {
			s.Lock.Log().Warn("refused a server that is no partner", "peer", req.Link().Remote(), "claims", req.ClaimedSender(), "cause", err)
		}
	})
	if p == nil {
		req.Reply(signalling.Failure(&wire.Refusal{Status: wire.StatusForbidden, Code: mcdata.WarnNotByPartner}))
		return
	}
	p.handle(req)
}

// identify returns the partner whose certificate a connection bears. The From header only picks which one to try.
func (s *Service) identify(req *signalling.Request) (*partner, error) {
	link := req.Link()
	for _, p := range s.active {
		if slices.Contains(p.links, link) {
			return p, nil
		}
	}
	i := slices.IndexFunc(s.active, func(p *partner) bool { return strings.EqualFold(p.terms.URI(), req.ClaimedSender()) })
	chain := link.PeerCertificates()
	if i < 0 || len(chain) == 0 {
		return nil, errors.New("it is not in the partners file, or has shown no certificate")
	}
	p := s.active[i]
	if err := verify(chain, p.terms); err != nil {
		return nil, err
	}
	p.addLink(link)
	return p, nil
}

func verify(chain []*x509.Certificate, terms config.Partner) error {
	options := x509.VerifyOptions{
		DNSName: terms.Domain, Roots: terms.Roots(), Intermediates: x509.NewCertPool(),
		KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth, x509.ExtKeyUsageServerAuth}, // RFC 5924 §4
	}
	for _, certificate := range chain[1:] {
		options.Intermediates.AddCert(certificate)
	}
	_, err := chain[0].Verify(options)
	return err
}

// AnswerPing takes a partner's OPTIONS request, which may show that its server has lost its state. It is called without the lock.
func (s *Service) AnswerPing(domain string, req *signalling.Request) {
	_, _ = req.Decode() // it asks for nothing, so only its body counts
	instance := req.Body.Extras().Instance
	if instance != "" {
		s.Lock.Do(func() { s.partners[domain].noteInstance(instance) })
	}
	req.Pong()
}

// Guest returns the device for which a partner makes a request in one of our groups.
func (s *Service) Guest(domain string, req *signalling.Request) (signalling.Device, *wire.Refusal) {
	user := req.Body.Params().CallingUser
	if user.Domain() != domain {
		return signalling.Device{}, wire.Forbidden(mcdata.WarnNotByPartner, "%s speaks only for its own users and groups", domain)
	}
	told := cmp.Or(req.Body.Extras().Device, &wire.Device{})
	d := s.partners[domain].over(req.Link()).Guest(mcdata.UserID(directory.Fold(user)))
	d.Tag, d.Extended, d.Claimed = told.ID, told.Extended, signalling.ClaimedRights(req.Body, d.Claimed)
	return d, nil
}

// UserChanged tells each partner what a change to our users means for it.
func (s *Service) UserChanged(change directory.Change) {
	for _, p := range s.active {
		for _, list := range p.userlists {
			list.follow(change)
		}
		for _, q := range p.queries {
			q.follow(change)
		}
	}
}
