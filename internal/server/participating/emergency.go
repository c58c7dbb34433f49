package participating

import (
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

// ReportLocation takes a position report, and acts on it at once.
func (f *Function) ReportLocation(req *signalling.Request, asked wire.ReportLocation) {
	f.locate(req.From, asked.Report)
	req.OK(wire.Body{})
}

func (f *Function) locate(from signalling.Device, report wire.LocationReport) {
	f.Directory.SetPosition(from.User, report.Location)
	if !from.Extended { // our clients say when an emergency ends; for others the type of each report has to do
		f.Directory.EndEmergency(from.User)
	}
	if report.Emergency {
		f.Directory.DeclareEmergency(from.User)
	}
	f.userChanged(directory.Change{User: from.User, Moved: true})
}

// RaiseAlert takes the position in an alert first, as the alert's criteria may follow its sender.
func (f *Function) RaiseAlert(req *signalling.Request, asked wire.RaiseAlert) *wire.Refusal {
	wanted, refusal := f.Directory.Compile(f.callerOf(req.From), asked.Criteria)
	if refusal != nil {
		return refusal
	}
	if refusal := f.Controlling.CheckAlert(req, asked); refusal != nil {
		return refusal
	}
	if asked.Location != nil {
		f.locate(req.From, wire.LocationReport{Location: asked.Location.Location, Emergency: true})
	}
	f.Controlling.RaiseAlert(req, asked, wanted)
	return nil
}

// EndEmergency ends a user's emergency state, and with it their alerts here and in partner systems.
func (f *Function) EndEmergency(req *signalling.Request) {
	if req.From.ViaPartner { // their own server keeps their state
		f.Controlling.CancelAlertsOf(req.From.User)
	} else {
		f.endEmergency(req.From.User)
	}
	f.Store.AfterSync(func() { req.OK(wire.Body{}) })
}

func (f *Function) endEmergency(user mcdata.UserID) {
	f.Controlling.CancelAlertsOf(user)
	if f.Directory.InEmergency(user) {
		f.Partners.EndEmergency(user)
	}
	f.Directory.EndEmergency(user)
	f.userChanged(directory.Change{User: user})
}
