package emergency

import (
	"context"
	"errors"
	"slices"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// ErrQueued is part of the error of an alert that waits for the server.
var ErrQueued = errors.New("the alert is raised as soon as a client that stays is online")

// queuedAlert is an alert that could not reach the server. It is kept in the journal.
type queuedAlert struct {
	Criteria string       `json:"criteria"`
	Alias    mcdata.Alias `json:"alias"`
}

// queue keeps an alert for the next sign-on, and reports whether a client will find it there.
func (a *Alerts) queue(request wire.RaiseAlert) bool {
	alert := queuedAlert{request.Criteria, request.Alias}
	stored := a.State.update(func(state *storedState) { state.Queued = append(device.Without(state.Queued, alert), alert) })
	return !a.device.SendOnly || stored && a.device.JournalFault == nil
}

func (a *Alerts) unqueue(alert queuedAlert) {
	if slices.Contains(a.State.load().Queued, alert) {
		a.State.update(func(state *storedState) { state.Queued = device.Without(state.Queued, alert) })
	}
}

// withdrawWaiting drops the alerts that have not left this device. It needs no server.
func (a *Alerts) withdrawWaiting() {
	if state := a.State.load(); len(state.Queued) > 0 || len(state.Owed) > 0 {
		a.State.update(func(state *storedState) { state.Queued, state.Owed = nil, nil })
		a.device.Warn("your alert that waited for the server is withdrawn")
	}
}

// RaiseWaiting raises the alerts that an outage, a lost link or a killed process has left.
func (a *Alerts) RaiseWaiting(ctx context.Context) {
	state := a.State.load()
	for _, alert := range state.Queued {
		id, outcome, err := a.raise(ctx, wire.RaiseAlert{Criteria: alert.Criteria, Alias: alert.Alias, Location: wire.ReportOf(a.Position(), mcdata.Emergency)})
		if errors.Is(err, fault.ErrUnreachable) || errors.Is(err, context.Canceled) {
			return
		}
		a.unqueue(alert)
		if err != nil {
			a.device.Warn("your EMERGENCY alert for %s, which waited for the server, was refused: %v", alert.Criteria, err)
		} else {
			a.device.Warn("your EMERGENCY alert %s waited for the server, and is now raised; it has reached %d so far", id.Name(), len(outcome.Reached))
		}
	}
	for _, owed := range state.Owed {
		a.StartControl(ctx, owed.Message, owed.Alias, nil).Finish("", nil, nil)
	}
}
