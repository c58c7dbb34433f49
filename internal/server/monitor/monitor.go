package monitor

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/sync/singleflight"

	"github.com/adhoc-mcx/muster/internal/server/audit"
	"github.com/adhoc-mcx/muster/internal/server/statelock"
)

const (
	// healthTimeout is how long the state lock may be held before the server counts as stuck.
	healthTimeout = 2 * time.Second
	httpTimeout   = 10 * time.Second
	maxScrapes    = 4
)

// Readings are the server's state in figures, at one moment.
type Readings struct {
	Devices, Sessions, PartnersDown, Alerts, Files, Backlog int

	SpoolBytes int64
	Closing    bool
	Overloaded bool
	Audit      audit.Status

	StoreFault, HistoryFault error
}

func (r Readings) health() error {
	switch {
	case r.Closing:
		return errors.New("the server is shutting down")
	case r.Overloaded:
		return errors.New("the server is overloaded, and takes only emergencies")
	case r.StoreFault != nil:
		return errors.New("the store cannot be written, so groups and alerts are only in memory")
	case r.HistoryFault != nil:
		return errors.New("the history of receipts could not be opened, and is only in memory")
	case r.Audit.Fault != nil:
		return errors.New("the audit trail cannot be written")
	default:
		return nil
	}
}

// Monitor serves /metrics and /healthz.
type Monitor struct {
	listener net.Listener
	lock     *statelock.Lock
	read     func() Readings    // needs the state lock
	checks   singleflight.Group // so that a stuck server gathers no goroutines
}

// Start serves at addr until the lock is stopped. It calls read under the lock, which the caller must not hold.
func Start(addr string, lock *statelock.Lock, counters *Counters, read func() Readings, log *slog.Logger) (*Monitor, error) {
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("monitor.listen: %w", err)
	}
	m := &Monitor{listener: listener, lock: lock, read: read}
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(m.registry(counters), promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes}))
	routes.HandleFunc("GET /healthz", m.answerHealth)
	web := &http.Server{
		Handler: routes, ReadTimeout: httpTimeout, WriteTimeout: httpTimeout, ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	lock.Go(func() {
		defer context.AfterFunc(lock.Context(), func() { _ = web.Close() })()
		err := web.Serve(listener)
		if !errors.Is(err, http.ErrServerClosed) {
			log.Error("the monitor's port has failed", "cause", err)
		}
	})
	return m, nil
}

// Addr returns where it listens.
func (m *Monitor) Addr() string { return m.listener.Addr().String() }

func (m *Monitor) readings() (r Readings) {
	m.lock.Do(func() { r = m.read() })
	return r
}

func (m *Monitor) registry(c *Counters) *prometheus.Registry {
	gauge := func(name, help string, pick func(Readings) int64) prometheus.Collector {
		return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 { return float64(pick(m.readings())) })
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		c.events, c.messages, c.copies, c.refusals, c.wrongPasswords,
		gauge("muster_devices", "Registered devices.", func(r Readings) int64 { return int64(r.Devices) }),
		gauge("muster_sessions", "Live sessions.", func(r Readings) int64 { return int64(r.Sessions) }),
		gauge("muster_partners_down", "Partner systems that cannot be reached.", func(r Readings) int64 { return int64(r.PartnersDown) }),
		gauge("muster_alerts", "Active emergency alerts.", func(r Readings) int64 { return int64(r.Alerts) }),
		gauge("muster_files", "Files on their way.", func(r Readings) int64 { return int64(r.Files) }),
		gauge("muster_spool_bytes", "The size of those files, which fd.spool_quota bounds.", func(r Readings) int64 { return r.SpoolBytes }),
		gauge("muster_backlog", "Standalone messages on their way to devices, which sip.max_backlog bounds.", func(r Readings) int64 { return int64(r.Backlog) }),
		prometheus.NewCounterFunc(prometheus.CounterOpts{Name: "muster_audit_lost_total", Help: "Records that the audit trail has lost."},
			func() float64 { return float64(m.readings().Audit.Lost) }),
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	return registry
}

func (m *Monitor) answerHealth(w http.ResponseWriter, _ *http.Request) {
	fault := errors.New("the server is stuck")
	select {
	case result := <-m.checks.DoChan("", func() (any, error) { return nil, m.readings().health() }):
		fault = result.Err
	case <-time.After(healthTimeout):
	}
	if fault != nil {
		http.Error(w, fault.Error(), http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}
