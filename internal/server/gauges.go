package server

import (
	"github.com/adhoc-mcx/muster/internal/server/audit"
	"github.com/adhoc-mcx/muster/internal/server/controlling"
	"github.com/adhoc-mcx/muster/internal/server/delivery"
	"github.com/adhoc-mcx/muster/internal/server/interconnect"
	"github.com/adhoc-mcx/muster/internal/server/monitor"
	"github.com/adhoc-mcx/muster/internal/server/registrar"
	"github.com/adhoc-mcx/muster/internal/server/statelock"
	"github.com/adhoc-mcx/muster/internal/server/store"
)

// gauges reads the state of the server's parts for the monitor.
type gauges struct {
	lock         *statelock.Lock
	trail        *audit.Trail
	store        *store.Store
	historyFault error
	registrar    *registrar.Registrar
	delivery     *delivery.Service
	partners     *interconnect.Service
	controlling  *controlling.Function
}

// read needs the lock.
func (g gauges) read() monitor.Readings {
	counts := g.controlling.Counts()
	return monitor.Readings{
		Devices: g.registrar.Count(), PartnersDown: g.partners.Unlinked(), Backlog: g.delivery.Posted(),
		Sessions: counts.Sessions, Alerts: counts.Alerts, Files: counts.Files, SpoolBytes: counts.SpoolBytes,
		Closing: g.lock.Closing(), Overloaded: g.delivery.CheckLoad() != nil, Audit: g.trail.Status(),
		StoreFault: g.store.Fault(), HistoryFault: g.historyFault,
	}
}
