package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// Together these find a dead link to a partner within 15 s.
	partnerPing, partnerPatience = 5 * time.Second, 9 * time.Second
	// The pauses between attempts to connect double within these bounds.
	minRedial, maxRedial = 250 * time.Millisecond, 5 * time.Second
)

const unreachable = "cannot be reached"

var errNotTaken = errors.New("it does not take this system as a partner")

// listenForPartners does nothing if the server listens already, or is not to.
func (s *Server) listenForPartners(addr string) (err error) {
	if s.interconnect != nil || addr == "" {
		return nil
	}
	s.interconnect, err = sipua.Listen(sipua.ListenConfig{
		// The certificate is verified with the first request, so that a stranger can be told why it is refused.
		Addr: addr, Transport: mcdata.TLS, TLS: &tls.Config{Certificates: []tls.Certificate{s.certificate}, ClientAuth: tls.RequestClientCert},
		Handler: s.handleCaller, WrapConn: s.wrapConn, Logger: s.log,
	})
	if err != nil {
		return fmt.Errorf("partners: %w", err)
	}
	return nil
}

// PartnerAddr returns where the server listens for partners. It is zero if it does not.
func (s *Server) PartnerAddr() (addr netip.AddrPort) {
	s.locked(func() {
		if s.interconnect != nil {
			addr = s.interconnect.Addr()
		}
	})
	return addr
}

// AwaitPartners returns once the server has tried to connect to each partner, or ctx ends.
func (s *Server) AwaitPartners(ctx context.Context) {
	var attempts []chan struct{}
	s.locked(func() {
		for _, p := range s.partners {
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

// handleCaller takes a request from a server that has dialled us.
func (s *Server) handleCaller(req *sipua.Request) {
	var p *partner
	var err error
	s.locked(func() { p, err = s.identifyPartner(req) })
	if err != nil {
		s.log.Warn("refused a server that is no partner", "peer", req.Flow.Remote(), "claims", req.From(), "cause", err)
		req.Refuse(sip.StatusForbidden, sipua.Warn(mcdata.WarnNotByPartner))
		return
	}
	p.handle(req)
}

// identifyPartner returns the partner whose certificate a connection bears. From only picks which to try.
func (s *Server) identifyPartner(req *sipua.Request) (*partner, error) {
	if i := slices.IndexFunc(s.partners, func(p *partner) bool { return slices.Contains(p.flows, req.Flow) }); i >= 0 {
		return s.partners[i], nil
	}
	i := slices.IndexFunc(s.partners, func(p *partner) bool { return fold(p.psi()) == fold(req.From()) })
	chain := req.Flow.PeerCertificates()
	if i < 0 || len(chain) == 0 {
		return nil, errors.New("it is not in the partners file, or has shown no certificate")
	}
	p := s.partners[i]
	options := x509.VerifyOptions{
		DNSName: p.Domain, Roots: p.roots(), Intermediates: x509.NewCertPool(),
		KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth, x509.ExtKeyUsageServerAuth}, // RFC 5924 §4
	}
	for _, certificate := range chain[1:] {
		options.Intermediates.AddCert(certificate)
	}
	if _, err := chain[0].Verify(options); err != nil {
		return nil, err
	}
	p.gain(req.Flow)
	return p, nil
}

// connect starts afresh to keep a link to the partner.
func (p *partner) connect() {
	p.disconnect(unreachable)
	ctx, cut := context.WithCancel(p.server.tasks.Context())
	terms, tried := p.Partner, make(chan struct{})
	p.cut, p.tried = cut, tried
	if terms.Address == "" {
		close(tried)
		return
	}
	p.server.tasks.Go(func() {
		p.dial(ctx, terms)
		close(tried)
		for pause := minRedial; ; pause = min(2*pause, maxRedial) {
			select {
			case <-ctx.Done():
				return
			case <-time.After(pause/2 + rand.N(pause/2)):
			}
			if flow := p.dial(ctx, terms); flow != nil {
				select {
				case <-ctx.Done():
				case <-flow.Context().Done():
					pause = minRedial / 2
				}
			}
		}
	})
}

func (p *partner) disconnect(trouble string) {
	p.cut()
	for _, flow := range p.flows {
		flow.Close()
	}
	p.flows, p.trouble, p.refuses = nil, trouble, false
	p.linkChanged()
}

// dial returns the link that there is or that it makes, or else nil.
func (p *partner) dial(ctx context.Context, terms Partner) (link *sipua.Flow) {
	s := p.server
	if s.locked(func() { link = p.flow() }); link != nil {
		return link
	}
	attempt, cancel := context.WithTimeout(ctx, partnerPatience)
	defer cancel()
	flow, err := sipua.Dial(attempt, sipua.DialConfig{
		Addr: terms.Address, Transport: mcdata.TLS, Handler: p.handle, WrapConn: s.wrapConn, Logger: s.log,
		TLS: &tls.Config{ServerName: terms.Domain, RootCAs: terms.roots(), Certificates: []tls.Certificate{s.certificate}},
	})
	if err == nil {
		release := context.AfterFunc(ctx, flow.Close)
		s.tasks.Go(func() {
			flow.Wait()
			release()
		})
		if err = s.ping(attempt, flow, terms); err != nil {
			flow.Close()
		}
	}
	s.locked(func() {
		switch {
		case ctx.Err() != nil:
		case err == nil:
			p.gain(flow)
			link = flow
		default:
			if p.dropUserlists(flow); p.flow() == nil { // or else it has dialled us meanwhile
				p.failed(err)
			}
		}
	})
	return link
}

// failed logs each new cause once.
func (p *partner) failed(cause error) {
	refuses := errors.Is(cause, errNotTaken)
	if refuses && !p.refuses {
		p.tellOfLostAlerts()
	}
	p.trouble, p.refuses = unreachable, refuses
	if p.refuses {
		p.trouble = "does not take this system as a partner"
	}
	if p.fault != cause.Error() {
		p.fault = cause.Error()
		p.server.log.Warn("cannot connect to a partner", "partner", p.Domain, "address", p.Address, "cause", cause)
	}
}

func (s *Server) ping(ctx context.Context, flow *sipua.Flow, to Partner) error {
	ctx, cancel := context.WithTimeout(ctx, partnerPatience)
	defer cancel()
	res, err := flow.Do(ctx, sipua.Outgoing{Method: sip.OPTIONS, Target: to.psi(), From: s.config.PSI()})
	if err == nil && res.Status == sip.StatusForbidden {
		return errNotTaken
	}
	return err
}

// gain adds a verified connection, and watches it from then on.
func (p *partner) gain(flow *sipua.Flow) {
	s, terms := p.server, p.Partner
	flow.Trunk()
	p.introduce(flow)
	if p.flows = append(p.flows, flow); len(p.flows) == 1 {
		p.trouble, p.refuses, p.fault = unreachable, false, ""
		s.log.Info("partner linked", "partner", p.Domain, "peer", flow.Remote())
		p.linkChanged()
	}
	s.tasks.Go(func() {
		var err error
		for ticks := time.Tick(partnerPing); err == nil; {
			select {
			case <-ticks:
				err = s.ping(s.tasks.Context(), flow, terms)
			case <-flow.Context().Done():
				err = context.Cause(flow.Context())
			case <-s.tasks.Context().Done():
				err = sipua.ErrClosed
			}
		}
		flow.Close()
		s.locked(func() { p.lose(flow) })
	})
}

func (p *partner) lose(flow *sipua.Flow) {
	p.dropUserlists(flow)
	i := slices.Index(p.flows, flow)
	if i < 0 {
		return
	}
	if p.flows = slices.Delete(p.flows, i, i+1); len(p.flows) == 0 && !p.server.closing {
		p.server.log.Warn("partner lost", "partner", p.Domain, "cause", cmp.Or(context.Cause(flow.Context()), sipua.ErrClosed))
	}
	if i == 0 {
		p.linkChanged()
	}
}
