package emergency

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/report"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// A call for help must reach the control room, whomever it was addressed to. So each alert is followed
// by a control alert: a second one, for those who match the profile's emergency criteria and lack the first.

const (
	// reportPatience is how long the control alert waits to learn who has the first alert.
	reportPatience = 700 * time.Millisecond
	// maxExcludedBytes keeps the criteria well within their limit. Anyone past it may be alerted twice.
	maxExcludedBytes = 2048
)

// controlAlert ties a control alert to the first alert, with which it ends.
type controlAlert struct {
	Alert mcdata.GroupID `json:"alert"`
	First mcdata.GroupID `json:"first"`
}

// AlertControlFor raises the control alert for a message that carries an alert. It does so once,
// whether the message was sent or has failed. The attempt is used only if it has not failed.
func (a *Alerts) AlertControlFor(ctx context.Context, m mcdata.Message, attempt *report.Attempt, failure error) {
	_, offline := a.Links.Get()
	_, done := a.controlAlerted.Get(m.ID)
	if done || offline != nil || a.Criteria == "" || fault.RefusedWith(failure, mcdata.WarnEmergencyNotAllowed) {
		return
	}
	var first mcdata.GroupID
	var alerted []mcdata.UserID
	if failure == nil {
		waiting, cancel := context.WithTimeout(ctx, reportPatience)
		defer cancel()
		outcome, _ := attempt.Outcome(waiting) // without a report, nobody is left out
		first, alerted = m.Group, outcome.Reached
	}
	err := a.alertControl(ctx, first, m.Alias, alerted)
	if !errors.Is(err, fault.ErrUnreachable) {
		a.controlAlerted.Put(m.ID, struct{}{})
	}
}

func (a *Alerts) alertControl(ctx context.Context, first mcdata.GroupID, alias mcdata.Alias, alerted []mcdata.UserID) error {
	request := wire.RaiseAlert{Criteria: a.Criteria, Alias: alias, Location: wire.ReportOf(a.Position(), mcdata.Emergency)}
	excluded := idValues(alerted)
	if excluded != "" {
		request.Criteria += ", id!=" + excluded
	}
	id, outcome, err := a.raise(ctx, request)
	if err != nil {
		a.device.Warn("your EMERGENCY alert could not be raised for %s: %v", a.Criteria, err)
		return err
	}
	if first != "" && id != "" {
		a.State.update(func(state *storedState) { state.Control = append(state.Control, controlAlert{id, first}) })
	}
	if !outcome.Known || len(outcome.Reached) > 0 {
		return nil
	}
	if excluded == "" || !a.anyoneMatches(ctx, a.Criteria+", id="+excluded) {
		a.device.Warn("your EMERGENCY alert has reached nobody who matches %s yet; it stays active for whoever comes online", a.Criteria)
	}
	return nil
}

// idValues writes users as the values of an id term. It leaves out any whose ID holds the syntax of criteria.
func idValues(users []mcdata.UserID) string {
	var values []string
	length := 0
	for _, user := range users {
		address := user.Name() + "@" + user.Domain()
		length += len(address) + 1
		if length <= maxExcludedBytes && !strings.ContainsAny(address, `*,|=!"'() `) {
			values = append(values, address)
		}
	}
	return strings.Join(values, "|")
}

// anyoneMatches asks the server to determine a group. Unlike `who`, that needs no right to the directory.
func (a *Alerts) anyoneMatches(ctx context.Context, criteria string) bool {
	setup := wire.Setup{Target: wire.Target{Criteria: criteria}, ClientID: a.device.ClientID, Priority: mcdata.Emergency}
	_, err := a.Links.Send(ctx, wire.DetermineGroup{Setup: setup})
	return err == nil
}

func (a *Alerts) controlAlertsOf(first mcdata.GroupID) (ids []mcdata.GroupID) {
	for _, control := range a.State.load().Control {
		if control.First == first {
			ids = append(ids, control.Alert)
		}
	}
	return ids
}

func (a *Alerts) cancelControlAlerts(ctx context.Context, first mcdata.GroupID) error {
	for _, id := range a.controlAlertsOf(first) {
		err := a.Cancel(ctx, id)
		if err != nil && !fault.RefusedWith(err, mcdata.WarnUnknownGroup) {
			return err
		}
	}
	return nil
}
