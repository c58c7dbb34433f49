// Package server is the MCData server of one system. It relays ciphertext without opening it, and never holds a group key.
//
// This package only wires the parts together (server.go), routes each SIP request to one of them (router.go),
// and reads the server's files (setup.go, reload.go). Each part owns its state, and imports only parts below it:
//
//	participating  the user's side: rights, limits, aliases, positions, the emergency state
//	controlling    the group's side: standalone messages, sessions, files, alerts, receipts
//	interconnect   partner systems: links, searches, bridges into their groups
//	delivery       all that waits for somebody, and the reports on it
//	registrar      authentication, devices, service authorisation
//	signalling     SIP in and out, as typed values
//	directory      users, aliases, positions, criteria, and who is a partner's
//
// One lock orders them all. Package statelock states its rules.
package server

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"net/netip"

	"github.com/adhoc-mcx/muster/internal/server/audit"
	"github.com/adhoc-mcx/muster/internal/server/controlling"
	"github.com/adhoc-mcx/muster/internal/server/delivery"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/interconnect"
	"github.com/adhoc-mcx/muster/internal/server/ledger"
	"github.com/adhoc-mcx/muster/internal/server/monitor"
	"github.com/adhoc-mcx/muster/internal/server/participating"
	"github.com/adhoc-mcx/muster/internal/server/registrar"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/internal/server/statelock"
)

// Server is a running MCData system.
type Server struct {
	log      *slog.Logger
	lock     *statelock.Lock
	counters *monitor.Counters
	ledger   *ledger.Ledger
	trail    *audit.Trail // nil unless one is kept

	edge        *signalling.Edge
	partners    *interconnect.Service
	controlling *controlling.Function
	router      *router
	reloader    *reloader
	gauges      gauges

	listener signalling.Listener
	monitor  *monitor.Monitor // nil unless one is configured
}

// Start listens and serves until [Server.Close]. If the set-up is from [Load], the
// server takes in each change to its files, as [Server.Reload] does.
func Start(setup Setup) (*Server, error) {
	users, err := setup.newDirectory()
	if err != nil {
		return nil, err
	}
	log := cmp.Or(setup.Logger, slog.New(slog.DiscardHandler))
	s := &Server{log: log, lock: statelock.New(log), counters: monitor.NewCounters()}
	if err := s.open(setup); err != nil {
		return nil, err
	}
	s.wire(setup, users)
	s.listener, err = s.edge.ListenForClients(s.router.fromClient)
	if err != nil {
		return nil, errors.Join(err, s.edge.Close(), s.closeFiles())
	}
	s.audit(audit.ServerStarted)
	setup.logWarnings(log)
	if err := s.startServices(setup); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// open opens the history, the audit trail and the media plane. After an error none of them is open.
func (s *Server) open(setup Setup) (err error) {
	files := setup.Config.Files
	s.ledger, err = ledger.Open(files.History, setup.Config.Receipts.Retention.Duration, s.log)
	if err != nil {
		return err
	}
	s.trail, err = audit.Open(files.Audit, s.log)
	if err != nil {
		return errors.Join(err, s.ledger.Close())
	}
	s.edge, err = signalling.Open(signalling.Setup{
		Config: setup.Config, Certificate: setup.Certificate, WrapConn: setup.WrapConn, Logger: s.log, Lock: s.lock, Counters: s.counters,
	})
	if err != nil {
		return errors.Join(err, s.closeFiles())
	}
	return nil
}

// wire makes the parts, from the bottom up. Two of them report upwards, through the hooks that are set last.
func (s *Server) wire(setup Setup, users *directory.Directory) {
	settings, instance := setup.Config, rand.Text()
	devices := registrar.New(registrar.Setup{
		Config: settings, Instance: instance, Lock: s.lock, Directory: users, Counters: s.counters, Secrets: setup.secrets(),
	})
	queues := delivery.New(delivery.Setup{
		Config: settings, Lock: s.lock, Edge: s.edge, Directory: users, Devices: devices, Ledger: s.ledger, Counters: s.counters,
	})
	s.partners = interconnect.New(interconnect.Setup{
		Config: settings, Instance: instance, Lock: s.lock, Edge: s.edge, Directory: users,
		Registrar: devices, Delivery: queues, Ledger: s.ledger, OnLink: setup.OnPartner,
	})
	s.controlling = controlling.New(controlling.Setup{
		Config: settings, Lock: s.lock, Edge: s.edge, Directory: users, Registrar: devices,
		Delivery: queues, Partners: s.partners, Ledger: s.ledger, Trail: s.trail, Counters: s.counters,
	})
	forUsers := participating.New(participating.Setup{
		Config: settings, Lock: s.lock, Directory: users, Registrar: devices, Delivery: queues, Partners: s.partners, Controlling: s.controlling,
	})
	s.reloader = &reloader{
		running: settings, log: s.log, lock: s.lock, source: setup.source,
		directory: users, registrar: devices, partners: s.partners, participating: forUsers,
	}
	s.router = &router{
		lock: s.lock, ledger: s.ledger, reloader: s.reloader,
		directory: users, registrar: devices, partners: s.partners, controlling: s.controlling, participating: forUsers,
	}
	s.gauges = gauges{lock: s.lock, trail: s.trail, registrar: devices, delivery: queues, partners: s.partners, controlling: s.controlling}
	devices.Observe(forUsers)
	s.partners.Handle(interconnect.Handlers{Request: s.router.fromPartner, Linked: s.controlling.PartnerLinked})
}

// startServices starts what runs beside the SIP port: the links to partners, the monitor, and the watch on the files.
func (s *Server) startServices(setup Setup) (err error) {
	s.lock.Do(func() { s.partners.SetPartners(setup.Partners.Systems) })
	if err := s.partners.Listen(setup.Partners.Listen); err != nil {
		return err
	}
	if addr := setup.Config.Monitor.Listen; addr != "" {
		s.monitor, err = monitor.Start(addr, s.lock, s.counters, s.gauges.read, s.log)
		if err != nil {
			return err
		}
	}
	if setup.source.path != "" {
		s.lock.Go(s.reloader.watch)
	}
	return nil
}

func (s *Server) audit(event audit.Event) {
	s.counters.Audited(event)
	s.trail.Add(audit.Record{Event: event})
}

// Addr returns where the server takes SIP.
func (s *Server) Addr() netip.AddrPort { return s.listener.Addr() }

// PartnerAddr returns where the server listens for partners. It is zero if it does not.
func (s *Server) PartnerAddr() netip.AddrPort { return s.partners.Addr() }

// MonitorAddr returns where the server takes HTTP, or "".
func (s *Server) MonitorAddr() string {
	if s.monitor == nil {
		return ""
	}
	return s.monitor.Addr()
}

// AwaitPartners returns once the server has tried to connect to each partner, or ctx ends.
func (s *Server) AwaitPartners(ctx context.Context) { s.partners.AwaitAttempts(ctx) }

// Reload takes in a set-up's users, credentials, key messages, areas, criteria and partners.
// Only a user who is gone from it, or has a new password, loses anything.
func (s *Server) Reload(setup Setup) error { return s.reloader.reload(setup) }

// ReopenAudit lets go of an audit trail that has been moved aside, and starts a new one.
func (s *Server) ReopenAudit() { s.trail.Reopen() }

// Close releases every group, with the reason, and stops.
func (s *Server) Close() error {
	var awaitParticipants func()
	s.lock.Do(func() {
		s.lock.BeginClosing()
		awaitParticipants = s.controlling.Shutdown()
	})
	awaitParticipants()
	s.listener.Close()
	s.partners.Close()
	err := s.edge.Close()
	s.lock.Stop()
	s.audit(audit.ServerStopped)
	return errors.Join(err, s.closeFiles())
}

func (s *Server) closeFiles() error { return errors.Join(s.ledger.Close(), s.trail.Close()) }
