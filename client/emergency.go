package client

import (
	"cmp"
	"context"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// InEmergency reports whether the user is in the emergency state, which marks
// all that they initiate as an emergency until [Client.CancelEmergency].
func (c *Client) InEmergency() bool { return c.parts.emergency.Active() }

func errInEmergency(what string) error {
	return fault.Invalid("you are in an emergency, so %s cannot be sent: end that state first with `emergency cancel`", what)
}

// CancelEmergency ends the user's emergency state and cancels their alerts.
// An emergency group stays one until it is released.
func (c *Client) CancelEmergency(ctx context.Context) error {
	return exported(c.parts.alerts.EndEmergency(ctx))
}

// AlertOptions describes an ad hoc emergency alert.
type AlertOptions struct {
	Where string         // whom to alert; by default the profile's emergency criteria
	Group mcdata.GroupID // if set, the user's own active alert, which gets these criteria
	As    mcdata.Alias
	// Once, if set, is a key under which the profile does this only once. A repeat returns a [*RepeatError].
	Once string
}

// Alert raises an emergency alert, with the user's position if it is known
// (TS 24.282 §16.2A), and starts the emergency state. Until it is cancelled the
// server alerts whoever comes to match. The outcome says who has acknowledged it.
//
// Those who match the profile's emergency criteria are alerted in any case, by a second alert
// that ends with the first. A [Warning] says so if that has reached none of them.
//
// If the server cannot be reached, a new alert waits in the journal, and the error matches [ErrAlertQueued].
func (c *Client) Alert(ctx context.Context, o AlertOptions) (mcdata.GroupID, Outcome, error) {
	if repeat := c.Repeat(ActionAlert, o.Once); repeat != nil {
		return "", Outcome{}, repeat
	}
	criteria := cmp.Or(o.Where, c.config.Profile.EmergencyCriteria)
	if criteria == "" {
		return "", Outcome{}, fault.Invalid("say whom to alert, or set emergency_criteria in the profile")
	}
	options, location, err := c.resolveOptions(Options{Priority: mcdata.Emergency, As: o.As, WithLocation: true})
	if err != nil {
		return "", Outcome{}, err
	}
	id, outcome, err := c.parts.alerts.Raise(ctx, wire.RaiseAlert{
		Group: o.Group, Modifies: o.Group != "", Criteria: criteria, Alias: options.As, Location: wire.ReportOf(location, mcdata.Emergency),
	})
	if err == nil {
		c.storeOnce(ActionAlert, o.Once, id, nil)
	}
	return id, outcomeOf(outcome), exported(err)
}

// CancelAlert cancels an alert: the user's own, or with the right someone else's.
// It leaves the emergency state as it is.
func (c *Client) CancelAlert(ctx context.Context, id mcdata.GroupID) error {
	return exported(c.parts.alerts.Cancel(ctx, id))
}
