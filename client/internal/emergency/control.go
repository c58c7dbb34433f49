package emergency

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"sync"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/device"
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

// owedControl is a control alert that is yet to be raised. It is kept in the journal, so that the next
// process raises it if this one is killed.
type owedControl struct {
	Message mcdata.MessageID `json:"message"`
	Alias   mcdata.Alias     `json:"alias"`
}

// Control is a control alert that is under way beside its first alert. A nil Control does nothing.
//
// It leaves out those who have the first alert, so that nobody is alarmed twice. If the report on
// the first is late, it goes out without those whom the first is addressed to, and is corrected later.
type Control struct {
	alerts *Alerts
	ctx    context.Context
	owed   owedControl
	timer  *time.Timer

	mu       sync.Mutex // held while the alert is raised or corrected
	raised   bool
	id       mcdata.GroupID
	excluded []mcdata.UserID
	outcome  report.Outcome
	err      error
}

// StartControl is called just before a first alert is sent, with those whom that is known to be addressed to.
// The message's ID keeps a retry from raising a second control alert. The caller must call [Control.Finish].
func (a *Alerts) StartControl(ctx context.Context, message mcdata.MessageID, alias mcdata.Alias, addressed []mcdata.UserID) *Control {
	if a.Criteria == "" || !a.claimControl(message) {
		return nil
	}
	c := &Control{alerts: a, ctx: ctx, owed: owedControl{message, alias}}
	a.State.update(func(state *storedState) { state.Owed = append(device.Without(state.Owed, c.owed), c.owed) })
	c.timer = time.AfterFunc(reportPatience, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if !c.raised {
			c.raise(addressed)
		}
	})
	return c
}

// claimControl reports false if this process has raised a message's control alert, or is raising it.
func (a *Alerts) claimControl(message mcdata.MessageID) (claimed bool) {
	a.controlClaimed.Update(message, func(taken, _ bool) bool {
		claimed = !taken
		return true
	})
	return claimed
}

// Finish raises or corrects the control alert, and warns the user if it has reached nobody. It takes
// the first alert's group and who has that alert, or else why that has failed.
func (c *Control) Finish(first mcdata.GroupID, alerted []mcdata.UserID, failure error) {
	if c == nil {
		return
	}
	a := c.alerts
	c.timer.Stop()
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case fault.RefusedWith(failure, mcdata.WarnEmergencyNotAllowed):
		c.raised, c.err = true, failure
	case !c.raised || c.err != nil || len(device.Without(c.excluded, alerted...)) > 0:
		c.raise(alerted)
	}
	stillOwed := errors.Is(c.err, fault.ErrUnreachable) || errors.Is(c.err, context.Canceled)
	a.controlClaimed.Put(c.owed.Message, !stillOwed)
	a.State.update(func(state *storedState) {
		if !stillOwed {
			state.Owed = device.Without(state.Owed, c.owed)
		}
		if first != "" && c.id != "" {
			state.Control = append(state.Control, controlAlert{c.id, first})
		}
	})
	switch {
	case stillOwed:
		a.device.Warn("your EMERGENCY alert has not gone to %s yet; the console, headless or listen raises it after the next sign-on: %v", a.Criteria, c.err)
	case fault.RefusedWith(failure, mcdata.WarnEmergencyNotAllowed): // the user is told by the first alert's error
	case c.err != nil:
		a.device.Warn("your EMERGENCY alert could not be raised for %s: %v", a.Criteria, c.err)
	case c.outcome.Known && len(c.outcome.Reached) == 0 && !a.anyoneMatches(c.ctx, alerted):
		a.device.Warn("your EMERGENCY alert has reached nobody who matches %s yet; it stays active for whoever comes online", a.Criteria)
	}
}

// raise raises the alert, or gives it new criteria if it is raised. The caller holds the lock.
func (c *Control) raise(excluded []mcdata.UserID) {
	a := c.alerts
	request := wire.RaiseAlert{
		Group: c.id, Modifies: c.id != "", Criteria: a.Criteria, Alias: c.owed.Alias, Location: wire.ReportOf(a.Position(), mcdata.Emergency),
	}
	if values := idValues(excluded); values != "" {
		request.Criteria += ", id!=" + values
	}
	id, outcome, err := a.raise(c.ctx, request)
	c.raised, c.id, c.excluded, c.outcome, c.err = true, cmp.Or(id, c.id), excluded, outcome, err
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

// anyoneMatches reports whether one of some users matches the profile's criteria. It asks the server
// to determine a group, which unlike `who` needs no right to the directory.
func (a *Alerts) anyoneMatches(ctx context.Context, users []mcdata.UserID) bool {
	values := idValues(users)
	if values == "" {
		return false
	}
	setup := wire.Setup{Target: wire.Target{Criteria: a.Criteria + ", id=" + values}, ClientID: a.device.ClientID, Priority: mcdata.Emergency}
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
