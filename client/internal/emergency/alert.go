package emergency

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/client/internal/link"
	"github.com/adhoc-mcx/muster/client/internal/report"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Observer is told of alerts. Its methods wait for nothing but the journal.
type Observer interface {
	AlertChanged(wire.AlertNotice)
	// AlertAcknowledged says who has and who has not acknowledged one of the user's own alerts.
	AlertAcknowledged(mcdata.GroupID, []mcdata.Participant)
}

// Config ties the alerts to the rest of the client.
type Config struct {
	State    *State
	Links    *link.Current
	Criteria string // the profile's emergency criteria, which each alert goes to
	Position func() *mcdata.Location
	Observer Observer
}

// Alerts raises, cancels and receives ad hoc emergency alerts (TS 24.282 §16.2A).
type Alerts struct {
	Config
	device *device.Device

	reports        device.Recent[mcdata.GroupID, chan report.Outcome] // each has room for an alert's first report
	controlClaimed device.Recent[mcdata.MessageID, bool]

	mu     sync.Mutex
	others map[mcdata.GroupID]mcdata.UserID // the active alerts of other users
}

// NewAlerts knows of no alert of another user yet.
func NewAlerts(d *device.Device, config Config) *Alerts {
	return &Alerts{Config: config, device: d, others: map[mcdata.GroupID]mcdata.UserID{}}
}

// Raise raises an alert, or gives one new criteria, and starts the emergency state.
// Those who match the profile's criteria are alerted in any case.
func (a *Alerts) Raise(ctx context.Context, request wire.RaiseAlert) (mcdata.GroupID, report.Outcome, error) {
	var control *Control
	if request.Criteria != a.Criteria && len(a.controlAlertsOf(request.Group)) == 0 {
		control = a.StartControl(ctx, mcdata.NewMessageID(), request.Alias, nil)
	}
	id, outcome, err := a.raise(ctx, request)
	control.Finish(id, outcome.Reached, err) // criteria with a mistake in them must not keep the alert from the control room
	switch {
	case request.Modifies:
	case err == nil:
		a.unqueue(queuedAlert{request.Criteria, request.Alias})
	case errors.Is(err, fault.ErrUnreachable) && a.queue(request):
		err = fmt.Errorf("%w; %w", err, ErrQueued)
	}
	return id, outcome, err
}

func (a *Alerts) raise(ctx context.Context, request wire.RaiseAlert) (mcdata.GroupID, report.Outcome, error) {
	if request.Modifies {
		a.dropReport(request.Group)
	}
	conclude := a.State.Enter(mcdata.Emergency)
	l, err := a.Links.Get()
	if err != nil {
		return "", report.Outcome{}, err
	}
	request.ClientID = a.device.ClientID
	answer, err := l.Send(ctx, request)
	conclude(err)
	id := cmp.Or(answer.Params().CallingGroup, request.Group)
	if err != nil || id == "" {
		return "", report.Outcome{}, err
	}
	a.State.NoteAlert(id)
	if !l.Extended() {
		return id, report.Outcome{}, nil
	}
	select {
	case outcome := <-a.reportOn(id):
		return id, outcome, nil
	case <-time.After(l.ReportTimeout()):
	case <-ctx.Done():
	}
	return id, report.Outcome{}, nil
}

// reportOn returns where the first report on an alert is left. That may overtake the answer that names the alert.
func (a *Alerts) reportOn(id mcdata.GroupID) chan report.Outcome {
	return a.reports.Update(id, func(existing chan report.Outcome, known bool) chan report.Outcome {
		if known {
			return existing
		}
		return make(chan report.Outcome, 1)
	})
}

func (a *Alerts) dropReport(id mcdata.GroupID) {
	select {
	case <-a.reportOn(id):
	default:
	}
}

// TakeReport takes the server's word on who has acknowledged one of the user's alerts.
func (a *Alerts) TakeReport(notice wire.AlertReportNotice) {
	outcome := report.Outcome{Known: true, Reached: notice.Acknowledged}
	participants := outcome.Participants()
	for _, user := range notice.Unacknowledged {
		outcome.Unreached = append(outcome.Unreached, wire.Miss{User: user, Reason: "no acknowledgement"})
		participants = append(participants, mcdata.Participant{User: user, State: mcdata.Unacknowledged})
	}
	a.Observer.AlertAcknowledged(notice.Group, participants)
	select {
	case a.reportOn(notice.Group) <- outcome:
	default:
	}
}

// Cancel cancels an alert, and its control alert. It leaves the emergency state as it is.
func (a *Alerts) Cancel(ctx context.Context, id mcdata.GroupID) error {
	request := wire.CancelAlert{Group: id, ClientID: a.device.ClientID}
	if slices.Contains(a.State.load().Alerts, id) {
		request.OriginatedBy = a.device.User // a session's group may have the alerts of others too
	}
	if _, err := a.Links.Send(ctx, request); err != nil {
		return err
	}
	a.State.update(func(state *storedState) { state.Alerts = device.Without(state.Alerts, id) })
	return a.cancelControlAlerts(ctx, id)
}

// EndEmergency cancels the user's alerts, and ends their emergency state.
func (a *Alerts) EndEmergency(ctx context.Context) error {
	a.withdrawWaiting()
	l, err := a.Links.Get()
	if err != nil {
		return err
	}
	for _, id := range a.State.load().Alerts {
		err := a.Cancel(ctx, id)
		endedAlready := fault.AsRefusal(err) != nil && !errors.Is(err, fault.ErrUnreachable)
		if err != nil && !endedAlready {
			return err
		}
	}
	if l.Extended() {
		if _, err := a.Links.Ask(ctx, "end an emergency", wire.EndEmergency{}); err != nil {
			return err
		}
	}
	a.State.update(func(state *storedState) { *state = storedState{} })
	return nil
}
