package probe

import (
	"fmt"
	"time"

	"github.com/adhoc-mcx/muster/internal/field/report"
)

// Limits are what a run must keep to. A zero duration sets none.
type Limits struct {
	Loss          float64 // in percent
	P50, P95, P99 time.Duration
	Setup         time.Duration // at the 95th percentile
}

// check is one limit, held against a run.
type check struct {
	flag, title     string
	limit, measured string
	breach          string // empty if the limit is kept
}

func (l Limits) checks(s Summary) []check {
	loss := check{flag: "--max-loss", title: "Copies lost", limit: fmt.Sprintf("%g%%", l.Loss), measured: fmt.Sprintf("%.1f%%", s.Loss)}
	switch {
	case s.Sent == 0:
		loss.measured, loss.breach = "", "no probe was sent"
		return []check{loss}
	case s.Loss > l.Loss:
		loss.breach = fmt.Sprintf("%d of %d copies were lost (%.1f%%), and --max-loss is %g%%", s.Lost, s.Copies, s.Loss, l.Loss)
	}
	checks := []check{loss}
	add := func(flag, title string, got Delay, limit time.Duration) {
		if limit == 0 {
			return
		}
		c := check{flag: flag, title: title, limit: report.Limit(limit), measured: report.Duration(time.Duration(got))}
		if got == 0 || got > Delay(limit) {
			c.breach = fmt.Sprintf("%s is %s, and the run has %s", flag, limit, got)
		}
		checks = append(checks, c)
	}
	add("--max-p50", "Delivery time, median", s.Delivery.P50, l.P50)
	add("--max-p95", "Delivery time, 95th percentile", s.Delivery.P95, l.P95)
	add("--max-p99", "Delivery time, 99th percentile", s.Delivery.P99, l.P99)
	add("--max-setup", "Set-up time, 95th percentile", s.Setup.P95, l.Setup)
	return checks
}

// Breaches names each limit that a run did not keep. A limit on a time that was never measured is not kept.
func (l Limits) Breaches(s Summary) (breaches []string) {
	for _, c := range l.checks(s) {
		if c.breach != "" {
			breaches = append(breaches, c.breach)
		}
	}
	return breaches
}
