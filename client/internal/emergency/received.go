package emergency

import (
	"maps"
	"slices"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Show tells the user that an alert is raised or cancelled.
func (a *Alerts) Show(alert wire.AlertNotice) {
	a.mu.Lock()
	delete(a.others, alert.Group)
	if alert.Active && len(a.others) < device.MaxRecent {
		a.others[alert.Group] = alert.From
	}
	a.mu.Unlock()
	a.Observer.AlertChanged(alert)

	if !alert.Active && alert.From == a.device.User { // someone else has cancelled the user's alert
		// If this fails, the control alert lasts until `emergency cancel`.
		a.device.Tasks.Go(func() { _ = a.cancelControlAlerts(a.device.Context(), alert.Group) })
	}
}

// IsShown reports whether an alert is the one that the user has last been shown for its group.
func (a *Alerts) IsShown(alert wire.AlertNotice) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.others[alert.Group] == alert.From
}

// AnyReceived reports whether another user's alert is active.
func (a *Alerts) AnyReceived() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return len(a.others) > 0
}

// WarnOfLoss tells the user of each alert that a system has forgotten. The text says how that came,
// and is followed by the alert. No alert is shown as ended, as the emergency may well go on.
func (a *Alerts) WarnOfLoss(domain, how string) {
	isLost := func(group mcdata.GroupID) bool { return mcdata.UserID(group).Domain() == domain }
	a.mu.Lock()
	before := maps.Clone(a.others)
	maps.DeleteFunc(a.others, func(group mcdata.GroupID, _ mcdata.UserID) bool { return isLost(group) })
	a.mu.Unlock()
	for group, from := range before {
		if isLost(group) {
			a.device.Warn("%s the EMERGENCY alert of %s (%s), so you will not hear of its end: ask them", how, from.NameFor(a.device.User), group.Name())
		}
	}
	if slices.ContainsFunc(a.State.load().Alerts, isLost) {
		a.State.update(func(state *storedState) { state.Alerts = slices.DeleteFunc(state.Alerts, isLost) })
		a.device.Warn("%s your EMERGENCY alert, so nobody new is alerted: raise it again with `alert`", how)
	}
}
