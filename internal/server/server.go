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
//	store          what outlives a restart
//
// One lock orders them all. Package statelock states its rules.
package server

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"strings"
	"time"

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
	"github.com/adhoc-mcx/muster/internal/server/store"
	"github.com/adhoc-mcx/muster/internal/support/diskfault"
)

// Server is a running MCData system.
type Server struct {
	log      *slog.Logger
	lock     *statelock.Lock
	counters *monitor.Counters
	ledger   *ledger.Ledger
	trail    *audit.Trail // nil unless one is kept
	store    *store.Store // nil unless the history is on disk

	historyFault error // why the history is in memory against the configuration

	edge        *signalling.Edge
	delivery    *delivery.Service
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
	// The port comes first, so that a second server on one lab gives up before it writes to the store or calls a partner.
	restored := make(chan struct{})
	s.listener, err = s.edge.ListenForClients(func(req *signalling.Request) {
		<-restored
		s.router.fromClient(req)
	})
	if err != nil {
		return nil, errors.Join(err, s.edge.Close(), s.closeFiles())
	}
	s.audit(audit.ServerStarted)
	setup.logWarnings(log)
	s.lock.Do(func() { s.restore(setup, users) })
	close(restored)
	if err := s.startServices(setup); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// open opens the history, the audit trail, the store and the media plane. After an error none of them is open.
func (s *Server) open(setup Setup) (err error) {
	files := setup.Config.Files
	if err := s.openHistory(files.History, setup.Config.Receipts.Retention.Duration); err != nil {
		return err
	}
	s.trail, err = audit.Open(files.Audit, s.log)
	if err != nil {
		return errors.Join(err, s.ledger.Close())
	}
	owner := strings.TrimSpace(setup.Config.Domain + " " + setup.Config.SIP.Advertise)
	s.store, err = store.Open(store.Setup{Path: files.Store(), Owner: owner, Lock: s.lock, Logger: s.log})
	if err != nil {
		return errors.Join(err, s.closeFiles())
	}
	s.edge, err = signalling.Open(signalling.Setup{
		Config: setup.Config, Certificate: setup.Certificate, WrapConn: setup.WrapConn, Logger: s.log, Lock: s.lock, Counters: s.counters,
	})
	if err != nil {
		return errors.Join(err, s.closeFiles())
	}
	return nil
}

// openHistory keeps the history in memory if the disk is full or failing, as that must not stop an emergency.
func (s *Server) openHistory(path string, retention time.Duration) (err error) {
	s.ledger, err = ledger.Open(path, retention, s.log)
	if diskfault.Is(err) {
		s.log.Error("the history of receipts cannot be opened, and is kept in memory until the next start", "cause", err)
		s.historyFault = err
		s.ledger, err = ledger.Open("", retention, s.log)
	}
	return err
}

// wire makes the parts, from the bottom up. Two of them report upwards, through the hooks that are set last.
func (s *Server) wire(setup Setup, users *directory.Directory) {
	settings, instance := setup.Config, s.store.Instance()
	devices := registrar.New(registrar.Setup{
		Config: settings, Instance: instance, Lock: s.lock, Directory: users, Counters: s.counters, Secrets: setup.secrets(),
	})
	queues := delivery.New(delivery.Setup{
		Config: settings, Lock: s.lock, Edge: s.edge, Directory: users, Devices: devices, Ledger: s.ledger, Store: s.store, Counters: s.counters,
	})
	s.delivery = queues
	s.partners = interconnect.New(interconnect.Setup{
		Config: settings, Instance: instance, Lock: s.lock, Edge: s.edge, Directory: users,
		Registrar: devices, Delivery: queues, Ledger: s.ledger, Store: s.store, OnLink: setup.OnPartner,
	})
	s.controlling = controlling.New(controlling.Setup{
		Config: settings, Lock: s.lock, Edge: s.edge, Directory: users, Registrar: devices,
		Delivery: queues, Partners: s.partners, Ledger: s.ledger, Store: s.store, Trail: s.trail, Counters: s.counters,
	})
	forUsers := participating.New(participating.Setup{
		Config: settings, Lock: s.lock, Directory: users, Registrar: devices, Delivery: queues,
		Partners: s.partners, Controlling: s.controlling, Store: s.store,
	})
	s.reloader = &reloader{
		running: settings, log: s.log, lock: s.lock, source: setup.source,
		directory: users, registrar: devices, partners: s.partners, participating: forUsers,
	}
	s.router = &router{
		lock: s.lock, ledger: s.ledger, reloader: s.reloader,
		directory: users, registrar: devices, partners: s.partners, controlling: s.controlling, participating: forUsers,
	}
	s.gauges = gauges{
		lock: s.lock, trail: s.trail, store: s.store, historyFault: s.historyFault,
		registrar: devices, delivery: queues, partners: s.partners, controlling: s.controlling,
	}
	devices.Observe(forUsers)
	s.partners.Handle(interconnect.Handlers{Request: s.router.fromPartner, Linked: s.controlling.PartnerLinked})
}

// restore gives each part its stored state, from the bottom up, and starts to call the partners. It needs the lock.
func (s *Server) restore(setup Setup, users *directory.Directory) {
	users.Restore(s.store)
	s.partners.SetPartners(setup.Partners.Systems)
	s.delivery.Restore()
	s.partners.Restore()
	s.controlling.Restore()
	s.store.Start()
	if counts := s.controlling.Counts(); counts.Sessions+counts.Alerts > 0 {
		s.lock.Log().Info("restored", "groups", counts.Sessions, "alerts", counts.Alerts, "outage", s.store.Outage().Round(time.Second))
	}
}

// startServices starts what runs beside the SIP port: the port for partners, the monitor, and the watch on the files.
func (s *Server) startServices(setup Setup) (err error) {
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

// Close stops the server, and keeps its groups for the next start. If it cannot store them, it releases them.
func (s *Server) Close() error { return s.stop(true) }

// ReleaseAndClose releases every group, with the reason, and stops. Alerts stay active.
func (s *Server) ReleaseAndClose() error { return s.stop(false) }

func (s *Server) stop(keepGroups bool) error {
	var awaitParticipants func()
	s.lock.Do(func() {
		s.lock.BeginClosing()
		awaitParticipants = s.controlling.Shutdown(keepGroups && s.store.IsKeeping())
	})
	awaitParticipants()
	s.listener.Close()
	s.partners.Close()
	err := s.edge.Close()
	s.lock.Stop()
	s.audit(audit.ServerStopped)
	return errors.Join(err, s.closeFiles())
}

func (s *Server) closeFiles() error {
	return errors.Join(s.store.Close(), s.ledger.Close(), s.trail.Close())
}
