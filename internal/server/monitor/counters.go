// Package monitor is the server's metrics and health check, and the HTTP port that serves them.
// It owns the counters, which are safe for concurrent use without the state lock.
// No label names a user or a group.
package monitor

import (
	"strconv"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/audit"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Counters are what the server counts.
type Counters struct {
	events, messages, copies, refusals *prometheus.CounterVec
	wrongPasswords                     prometheus.Counter
}

// NewCounters returns counters at zero.
func NewCounters() *Counters {
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	c := &Counters{
		events:   counter("muster_events_total", "Events of the audit trail, whether or not one is kept.", "event"),
		messages: counter("muster_messages_total", "Messages and files taken from senders.", "priority"),
		copies:   counter("muster_copies_total", "What senders were told of each recipient.", "outcome"),
		refusals: counter("muster_refusals_total", "SIP requests of known users that were refused.", "status"),
		wrongPasswords: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "muster_wrong_passwords_total", Help: "Attempts to sign on with a wrong name or password.",
		}),
	}
	// Each series starts at zero. One that first appears at 1 shows no increase, and would hide the first emergency.
	for priority := range mcdata.Emergency + 1 {
		c.messages.WithLabelValues(priority.String())
	}
	c.Reported(wire.Outcome{})
	return c
}

// Audited counts an event of the audit trail.
func (c *Counters) Audited(event audit.Event) { c.events.WithLabelValues(string(event)).Inc() }

// Accepted counts a message or a file that the server has taken.
func (c *Counters) Accepted(priority mcdata.Priority) {
	c.messages.WithLabelValues(priority.String()).Inc()
}

// Refused counts a refusal.
func (c *Counters) Refused(status wire.Status) {
	c.refusals.WithLabelValues(strconv.Itoa(int(status))).Inc()
}

// Reported counts the recipients in a delivery report.
func (c *Counters) Reported(outcome wire.Outcome) {
	c.copies.WithLabelValues("reached").Add(float64(len(outcome.Reached)))
	c.copies.WithLabelValues("missed").Add(float64(len(outcome.Misses)))
}

// WrongPassword counts a failed attempt to sign on.
func (c *Counters) WrongPassword() { c.wrongPasswords.Inc() }
