// Package controlling is the controlling function: the group's side of each procedure. It finds
// out whom a request is for, and runs standalone messages, sessions, files, alerts and receipts.
// The rules of a session are a pure state machine, in package group.
//
// It owns the live sessions and their legs, the groups that wait for their one message, the files
// on their way, the active alerts and the receipts that wait for TDC1. The state lock guards them.
// Sessions and alerts are in the store too, and outlive a restart (restart.go).
//
// Its callers have authenticated each request, and have checked the rights that the request alone
// decides. It checks those that depend on a group. A guest is a user like any other here.
//
// A method that takes a request either answers it, now or later, or returns the refusal.
package controlling

import (
	"maps"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/audit"
	"github.com/adhoc-mcx/muster/internal/server/config"
	"github.com/adhoc-mcx/muster/internal/server/delivery"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/interconnect"
	"github.com/adhoc-mcx/muster/internal/server/ledger"
	"github.com/adhoc-mcx/muster/internal/server/monitor"
	"github.com/adhoc-mcx/muster/internal/server/registrar"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/internal/server/statelock"
	"github.com/adhoc-mcx/muster/internal/server/store"
	"github.com/adhoc-mcx/muster/mcdata"
)

// reasonExpelled is why a user who is gone from the roster is out of everything.
const reasonExpelled = "removed from the system"

// Setup is what a [Function] is made from, and what each of its parts works with.
type Setup struct {
	Config    config.Config
	Lock      *statelock.Lock
	Edge      *signalling.Edge
	Directory *directory.Directory
	Registrar *registrar.Registrar
	Delivery  *delivery.Service
	Partners  *interconnect.Service
	Ledger    *ledger.Ledger
	Store     *store.Store // may be nil
	Trail     *audit.Trail // may be nil
	Counters  *monitor.Counters
}

func (s *Setup) audit(record audit.Record) {
	s.Counters.Audited(record.Event)
	s.Trail.Add(record)
}

// callerOf returns a device's user, with the rights that they have now.
func (s *Setup) callerOf(d signalling.Device) directory.Caller {
	return s.Directory.Caller(d.User, d.Claimed)
}

// Function is the controlling function of this system's groups.
type Function struct {
	*Setup
	intake     *intake
	determined *determinedTable
	sessions   *sessionTable
	files      *fileTable
	alerts     *alertTable
	receipts   *receiptRouter
}

// New returns a function without groups.
func New(setup Setup) *Function {
	f := &Function{Setup: &setup}
	f.alerts = &alertTable{Setup: f.Setup, ends: &endTable{Setup: f.Setup, owed: map[mcdata.UserID][]*alertEnd{}}}
	f.intake = &intake{Setup: f.Setup, alerts: f.alerts, removals: newRemovalTable(f.Store)}
	f.determined = newDeterminedTable(f.Lock)
	f.files = &fileTable{Setup: f.Setup, byID: map[mcdata.MessageID]*distribution{}}
	f.sessions = newSessionTable(f.Setup, f.intake, f.files, f.alerts)
	f.receipts = newReceiptRouter(f.Setup, f.sessions.receiptCarriers)
	f.sessions.receipts = f.receipts
	return f
}

// Counts is how much the function holds.
type Counts struct {
	Sessions, Alerts, Files int
	SpoolBytes              int64
}

// Counts returns how much the function holds now.
func (f *Function) Counts() Counts {
	return Counts{Sessions: len(f.sessions.byID), Alerts: len(f.alerts.active), Files: len(f.files.byID), SpoolBytes: f.files.spooled}
}

// HasSession reports that a session identity is that of a live session.
func (f *Function) HasSession(identity string) bool { return f.sessions.byIdentity[identity] != nil }

// HasFile reports that a file is on its way, so that an offer of it resumes its upload.
func (f *Function) HasFile(id mcdata.MessageID) bool { return f.files.byID[id] != nil }

// Involves reports that a session or an alert has had a user of the given system.
func (f *Function) Involves(id mcdata.GroupID, domain string) bool {
	inDomain := func(user mcdata.UserID) bool { return user.Domain() == domain }
	if s := f.sessions.byID[id]; s != nil && slices.ContainsFunc(s.everyone(), inDomain) {
		return true
	}
	return slices.ContainsFunc(f.alerts.active, func(a *alert) bool {
		return a.id == id && (inDomain(a.originator) || slices.ContainsFunc(a.alerted(), inDomain))
	})
}

// UserChanged lets each group and alert with live criteria act on a change in the directory.
func (f *Function) UserChanged(change directory.Change) {
	for _, s := range f.sessions.index.touchedBy(change) {
		s.track(f.Directory.Verdicts(s.criteria, change, s.everyone))
	}
	for _, a := range f.alerts.active {
		if a.criteria != nil {
			a.track(f.Directory.Verdicts(a.criteria, change, a.members))
		}
	}
}

// DeviceArrived gives a device the invitations, files and alerts that its user has, and the ends of alerts that it has missed.
func (f *Function) DeviceArrived(d signalling.Device) {
	for _, s := range f.sessions.index.sessionsOf(d.User) {
		s.deviceArrived(d)
	}
	for _, file := range f.files.byID {
		file.resume(d)
	}
	f.alerts.ends.catchUp(d)
	for _, a := range f.alerts.active {
		if a.hasAlerted(d.User) {
			a.raise(d)
		}
	}
}

// DeviceGone takes a device out of its sessions.
func (f *Function) DeviceGone(d signalling.Device) {
	for _, s := range f.sessions.index.sessionsOf(d.User) {
		l := s.legOf(d)
		if l != nil {
			l.depart(mcdata.Unreached, wire.CauseLost.Error())
		}
	}
}

// NoteClaim applies the rights that a partner claims for a guest in a body to each of that guest's legs.
// An MSRP message claims none, so it is judged by the latest claim on any way.
func (f *Function) NoteClaim(guest mcdata.UserID, body wire.Body) { f.sessions.noteClaim(guest, body) }

// CatchUp gives a guest's device what its server says that it lacks.
func (f *Function) CatchUp(req *signalling.Request, asked wire.CatchUp) {
	d := req.From
	switch {
	case asked.File != nil:
		if file := f.files.byID[*asked.File]; file != nil {
			file.resume(d)
		}
	case asked.Group != "":
		if s := f.sessions.byID[asked.Group]; s != nil && s.rules.Present(d.User) {
			s.inviteDevice(d)
		}
	default:
		f.DeviceArrived(d)
		f.Partners.Rematch(d.User.Domain(), d.User)
	}
	req.OK(wire.Body{})
}

// PartnerLinked gives a partner's users what they have missed while the link was down.
func (f *Function) PartnerLinked(domain string) {
	eachDevice := func(users []mcdata.UserID, visit func(signalling.Device)) {
		for _, guest := range directory.InDomain(domain, users) {
			for _, d := range f.Delivery.Reachable(guest) {
				visit(d)
			}
		}
	}
	for _, s := range f.sessions.byID {
		eachDevice(s.everyone(), s.deviceArrived)
	}
	for _, file := range f.files.byID {
		eachDevice(slices.Collect(maps.Keys(file.recipients)), file.resume)
	}
	eachDevice(slices.Collect(maps.Keys(f.alerts.ends.owed)), f.alerts.ends.catchUp)
	for _, a := range f.alerts.active {
		eachDevice(a.unacknowledged(), a.raise)
	}
}

// Expel takes a user who is gone from the roster out of every session, and takes from them the files on offer.
func (f *Function) Expel(user mcdata.UserID) {
	for _, s := range f.sessions.byID {
		s.rules.Expel(time.Now(), user, reasonExpelled)
		s.save()
		s.apply()
	}
	f.files.withdraw(user, nil, reasonExpelled)
	f.alerts.ends.set(user, nil)
}
