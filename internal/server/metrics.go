package server

import (
	"strconv"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// metrics are what the server counts. No label names a user or a group.
type metrics struct {
	events, messages, copies, refusals *prometheus.CounterVec
	wrongPasswords                     prometheus.Counter
}

func newMetrics() metrics {
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	m := metrics{
		events:   counter("muster_events_total", "Events of the audit trail, whether or not one is kept.", "event"),
		messages: counter("muster_messages_total", "Messages and files taken from senders.", "priority"),
		copies:   counter("muster_copies_total", "What senders were told of each recipient.", "outcome"),
		refusals: counter("muster_refusals_total", "SIP requests of known users that were refused.", "status"),
		wrongPasswords: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "muster_wrong_passwords_total", Help: "Attempts to sign on with a wrong name or password.",
		}),
	}
	// A series that starts at 1 shows no increase, and the first emergency matters.
	for priority := range mcdata.Emergency + 1 {
		m.messages.WithLabelValues(priority.String())
	}
	m.reported(wire.Outcome{})
	return m
}

func (m metrics) accepted(priority mcdata.Priority) {
	m.messages.WithLabelValues(priority.String()).Inc()
}

func (m metrics) refused(status int) { m.refusals.WithLabelValues(strconv.Itoa(status)).Inc() }

func (m metrics) reported(outcome wire.Outcome) {
	m.copies.WithLabelValues("reached").Add(float64(len(outcome.Reached)))
	m.copies.WithLabelValues("missed").Add(float64(len(outcome.Misses)))
}

func (s *Server) collectors() []prometheus.Collector {
	gauge := func(name, help string, read func() int64) prometheus.Collector {
		return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() (value float64) {
			s.locked(func() { value = float64(read()) })
			return value
		})
	}
	m := s.metrics
	return []prometheus.Collector{
		m.events, m.messages, m.copies, m.refusals, m.wrongPasswords,
		gauge("muster_devices", "Registered devices.", func() (count int64) {
			for _, a := range s.directory.accounts {
				count += int64(len(a.devices))
			}
			return count
		}),
		gauge("muster_sessions", "Live sessions.", func() int64 { return int64(len(s.sessions)) }),
		gauge("muster_partners_down", "Partner systems that cannot be reached.", func() (count int64) {
			for _, p := range s.partners {
				if p.flow() == nil {
					count++
				}
			}
			return count
		}),
		gauge("muster_alerts", "Active emergency alerts.", func() int64 { return int64(len(s.alerts)) }),
		gauge("muster_files", "Files on their way.", func() int64 { return int64(len(s.distributions)) }),
		gauge("muster_spool_bytes", "The size of those files, which fd.spool_quota bounds.", func() int64 { return s.spooled }),
		gauge("muster_backlog", "Standalone messages on their way to devices, which sip.max_backlog bounds.", func() int64 { return int64(s.letters) }),
		prometheus.NewCounterFunc(prometheus.CounterOpts{Name: "muster_audit_lost_total", Help: "Records that the audit trail has lost."},
			func() float64 { return float64(s.trail.Status().Lost) }),
	}
}
