package server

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
)

const (
	// healthTimeout is how long the server's lock may be held before it counts as stuck.
	healthTimeout = 2 * time.Second
	httpTimeout   = 10 * time.Second
	maxScrapes    = 4
)

// MonitorConfig is the HTTP port for metrics and the health check.
type MonitorConfig struct {
	Listen string `toml:"listen" comment:"HOST:PORT for /metrics and /healthz, over HTTP with no password. Empty is off."`
}

// monitor serves that port.
type monitor struct {
	listener net.Listener
	checks   singleflight.Group // so that a stuck server gathers no goroutines
}

// MonitorAddr returns where the server takes HTTP, or "".
func (s *Server) MonitorAddr() string {
	if s.monitor.listener == nil {
		return ""
	}
	return s.monitor.listener.Addr().String()
}

// startMonitor serves until the server's tasks end.
func (s *Server) startMonitor() (err error) {
	if s.config.Monitor.Listen == "" {
		return nil
	}
	if s.monitor.listener, err = net.Listen("tcp", s.config.Monitor.Listen); err != nil {
		return fmt.Errorf("monitor.listen: %w", err)
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(append(s.collectors(), collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))...)
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes}))
	routes.HandleFunc("GET /healthz", s.answerHealth)
	web := &http.Server{
		Handler: routes, ReadTimeout: httpTimeout, WriteTimeout: httpTimeout, ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
	}
	s.tasks.Go(func() {
		defer context.AfterFunc(s.tasks.Context(), func() { _ = web.Close() })()
		if err := web.Serve(s.monitor.listener); !errors.Is(err, http.ErrServerClosed) {
			s.log.Error("the monitor's port has failed", "cause", err)
		}
	})
	return nil
}

func (s *Server) answerHealth(w http.ResponseWriter, _ *http.Request) {
	fault := errors.New("the server is stuck")
	select {
	case result := <-s.monitor.checks.DoChan("", func() (any, error) { return nil, s.health() }):
		fault = result.Err
	case <-time.After(healthTimeout):
	}
	if fault != nil {
		http.Error(w, fault.Error(), http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

func (s *Server) health() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.closing:
		return errors.New("the server is shutting down")
	case s.letters >= s.config.SIP.MaxBacklog:
		return errors.New("the server is overloaded, and takes only emergencies")
	case s.trail.Status().Fault != nil:
		return errors.New("the audit trail cannot be written")
	default:
		return nil
	}
}
