// Package server is the MCData server: registrar, participating function and
// controlling function of one system. It relays ciphertext without opening it,
// and never holds a group key.
//
// One lock guards all of its state. Nothing waits for the network while holding
// it: SIP and MSRP writes are queued, and each wait runs in a task of its own,
// which takes the lock again to record the result.
package server

import (
	"cmp"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/login"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/server/audit"
	"github.com/adhoc-mcx/muster/internal/server/ledger"
	"github.com/adhoc-mcx/muster/internal/support/tasks"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// shutdownTimeout is how long participants get to hear that the server is stopping.
const shutdownTimeout = 2 * time.Second

// Server is a running MCData system.
type Server struct {
	config      Config
	instance    string
	returnEnds  time.Time // after a restart: when its clients have had time to come back
	areas       []byte    // as the directory feed sends them
	log         *slog.Logger
	tasks       *tasks.Group
	verifier    *sipua.Verifier
	login       *login.Verifier // nil unless an issuer is configured
	files       watchedFiles
	sip         *sipua.Listener
	media       *media.Endpoint
	ledger      *ledger.Ledger
	trail       *audit.Trail // nil unless one is kept
	metrics     metrics
	monitor     monitor
	certificate tls.Certificate
	wrapConn    func(net.Conn) net.Conn
	onPartner   func(domain string, linked bool)
	transfers   sync.WaitGroup // the legs of files

	mu           sync.Mutex
	closing      bool
	throttle     throttle
	directory    *directory
	matcher      *matcher
	index        *index
	partners     []*partner
	interconnect *sipua.Listener // nil unless it listens for partners
	sessions     map[mcdata.GroupID]*session
	identities   map[string]*session // by session identity
	determined   map[mcdata.GroupID]*standalone
	alerts       []*alert
	batches      map[mcdata.MessageID]*batch
	feeds        map[*device]*feed
	watched      map[*sipua.Flow]*device // those that have promised keep-alives
	letters      int                     // in all mailboxes
	letterheads  map[letterhead][]sip.Header

	distributions map[mcdata.MessageID]*distribution
	spooled       int64 // the sum of their sizes
}

// Start listens and serves until [Server.Close]. If the set-up is from [Load], the
// server takes in each change to its files, as [Server.Reload] does.
func Start(setup Setup) (*Server, error) {
	s, err := newServer(setup)
	if err != nil {
		return nil, err
	}
	if err := s.listen(setup); err != nil {
		return nil, errors.Join(err, s.ledger.Close(), s.trail.Close())
	}
	if s.locked(func() { err = s.takePartners(setup.Partners) }); err == nil {
		err = s.startMonitor()
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	if setup.source.path != "" {
		s.tasks.Go(s.watch)
	}
	return s, nil
}

func newServer(setup Setup) (*Server, error) {
	if err := cmp.Or(setup.Config.Validate(), setup.checkPartners()); err != nil {
		return nil, err
	}
	config := setup.Config
	s := &Server{
		config:      config,
		instance:    rand.Text(),
		log:         cmp.Or(setup.Logger, slog.New(slog.DiscardHandler)),
		tasks:       tasks.New(),
		certificate: setup.Certificate,
		wrapConn:    setup.WrapConn,
		onPartner:   setup.OnPartner,
		metrics:     newMetrics(),
		verifier:    sipua.NewVerifier(config.Domain, config.SIP.Digest),
		login:       config.Login.verifier(),
		files:       watchedFiles{source: setup.source},
		throttle:    throttle{guessers: map[guesser]guesses{}},
		sessions:    map[mcdata.GroupID]*session{},
		identities:  map[string]*session{},
		determined:  map[mcdata.GroupID]*standalone{},
		batches:     map[mcdata.MessageID]*batch{},
		feeds:       map[*device]*feed{},
		letterheads: map[letterhead][]sip.Header{},
		watched:     map[*sipua.Flow]*device{},

		distributions: map[mcdata.MessageID]*distribution{},
	}
	if setup.Restarted {
		s.returnEnds = time.Now().Add(config.AdHoc.ReturnTime.Duration)
	}
	var err error
	if s.areas, err = encodeAreas(setup.Areas); err != nil {
		return nil, err
	}
	if s.directory, err = newDirectory(setup); err != nil {
		return nil, err
	}
	if s.matcher, err = newMatcher(setup, s.directory); err != nil {
		return nil, err
	}
	s.index = newIndex(s.directory.accounts)
	if s.ledger, err = ledger.Open(config.Files.History, config.Receipts.Retention.Duration, s.log); err != nil {
		return nil, err
	}
	if s.trail, err = audit.Open(config.Files.Audit, s.log); err != nil {
		return nil, errors.Join(err, s.ledger.Close())
	}
	return s, nil
}

func (s *Server) listen(setup Setup) (err error) {
	config := s.config
	s.media, err = media.NewEndpoint(media.Config{
		TCPAddr: config.Media.TCPListen, TLSAddr: config.Media.TLSListen, DataChannelAddr: config.Media.DataChannelListen,
		Host: config.mediaHost(), Ports: config.Media.advertisedPorts(), Relay: config.Media.Relay,
		Certificate: &setup.Certificate, WrapConn: setup.WrapConn, Logger: s.log,
	})
	if err != nil {
		return err
	}
	s.sip, err = sipua.Listen(sipua.ListenConfig{
		Addr: config.SIP.Listen, Advertise: config.SIP.Advertised(), Transport: config.SIP.Transport,
		TLS:     &tls.Config{Certificates: []tls.Certificate{setup.Certificate}},
		Handler: s.handle, WrapConn: setup.WrapConn, Logger: s.log,
	})
	if err != nil {
		return errors.Join(err, s.media.Close())
	}
	s.audit(audit.Record{Event: audit.ServerStarted})
	return nil
}

// Addr returns where the server takes SIP.
func (s *Server) Addr() netip.AddrPort { return s.sip.Addr() }

// Close releases every group, with the reason, and stops.
func (s *Server) Close() error {
	var legs []*leg
	s.locked(func() {
		s.closing = true
		for _, b := range s.batches {
			s.sendBatch(b)
		}
		for _, session := range s.sessions {
			legs = append(legs, session.allLegs()...)
			session.rules.Stop("the server is shutting down")
			session.apply()
		}
		for _, d := range s.distributions {
			d.end("the server is shutting down")
		}
	})
	s.transfers.Wait()
	timeout := time.After(shutdownTimeout)
	for len(legs) > 0 {
		select {
		case <-legs[0].ended:
			legs = legs[1:]
		case <-timeout:
			legs = nil
		}
	}
	s.sip.Close()
	if s.interconnect != nil {
		s.interconnect.Close()
	}
	err := s.media.Close()
	s.tasks.Stop()
	s.audit(audit.Record{Event: audit.ServerStopped})
	return errors.Join(err, s.ledger.Close(), s.trail.Close())
}

func (s *Server) locked(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
}

// after makes a change later, under the lock.
func (s *Server) after(delay time.Duration, change func()) *time.Timer {
	return s.tasks.After(delay, func() { s.locked(change) })
}
