package command

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

var emergencyVerbs = []Verb{
	{Name: "alert", Summary: "Raise an emergency alert with your position, or cancel one", Example: `alert --where "role=dispatcher"`, define: defineAlert},
	{Name: "emergency cancel", Summary: "End your emergency state and your alerts", define: withoutFlags(CancelEmergency{}.run)},
}

const emergencyLasts = "all that you send is marked so until `emergency cancel`"

// earlierEmergency reminds a user of the shell or of headless mode, who has no header that shows the state.
var earlierEmergency = warning{"you are still in an EMERGENCY: " + emergencyLasts}

// remindOfEmergency tells a user of the shell that their emergency state outlasts the command.
func (j *job) remindOfEmergency(asked mcdata.Priority) {
	switch {
	case j.Frontend != Shell || !j.Client.InEmergency():
	case asked == mcdata.Emergency:
		j.result.say("you are in an EMERGENCY: %s", emergencyLasts)
	default:
		j.Emit(earlierEmergency)
	}
}

func defineAlert(flags *pflag.FlagSet) action {
	var where, group, as string
	singleString(flags, &where, "where", "the `CRITERIA` for whom to alert, if not the profile's")
	singleString(flags, &as, "as", "as an active functional `ALIAS`")
	singleString(flags, &group, "group", "the `ID` of an active alert: to cancel, or to give new criteria")
	cancel := flags.Bool("cancel", false, "cancel the alert of --group")
	var once onceFlag
	once.define(flags)
	return func(j *job) error {
		o := client.AlertOptions{Where: j.criteria(where), Once: once.key}
		var faults [2]error
		o.As, faults[0] = j.alias(as)
		o.Group, faults[1] = j.groupID(group)
		if err := errors.Join(faults[:]...); err != nil {
			return err
		}
		if *cancel && (group == "" || where != "") {
			return Invalid("--cancel takes --group ID alone; `emergency cancel` ends all of your own alerts")
		}
		if *cancel {
			return CancelAlert{o.Group}.run(j)
		}
		j.result.Group = o.Group
		return once.run(j, client.ActionAlert, func(j *job) error { return raiseAlert(j, o) })
	}
}

func raiseAlert(j *job, o client.AlertOptions) error {
	offline := j.connect()
	if offline != nil && !errors.Is(offline, client.ErrUnreachable) {
		return offline
	}
	id, outcome, err := j.Client.Alert(j.ctx, o)
	if errors.Is(err, client.ErrAlertQueued) {
		j.result.Delivery, j.result.Queued = deliveryQueued, true
		j.result.say("the EMERGENCY alert is not raised yet; the console, headless or listen raises it once the server is back")
	}
	if err != nil {
		return cmp.Or(offline, err)
	}
	r := &j.result
	r.Group = id
	r.note(outcome)
	r.say("EMERGENCY alert %s is active; end it with: emergency cancel", id.Name())
	r.sayWho("acknowledged by", r.Reached)
	r.Delivery = deliveryIncomplete
	switch {
	case !outcome.Known:
		r.Delivery = deliveryUnknown
	case len(r.Unreached) > 0:
		return unreached("not reached: %s", r.explained(r.Unreached))
	case len(r.Reached) == 0:
		return unreached("the alert has reached nobody yet; it stays active for whoever comes to match")
	default:
		r.Delivery = deliveryReached
	}
	return nil
}

// CancelAlert is the request to end the alert with that group ID.
type CancelAlert struct{ Group mcdata.GroupID }

func (CancelAlert) verbName() string { return "alert" }

func (c CancelAlert) run(j *job) error {
	if err := j.connect(); err != nil {
		return err
	}
	j.result.Group = c.Group
	j.result.say("cancelled the alert %s", c.Group.NameFor(j.self()))
	return j.Client.CancelAlert(j.ctx, c.Group)
}

// CancelEmergency is the request to end the user's emergency state and alerts.
type CancelEmergency struct{}

func (CancelEmergency) verbName() string { return "emergency cancel" }

func (CancelEmergency) run(j *job) error {
	connectErr := j.connect()
	if connectErr != nil && !errors.Is(connectErr, client.ErrUnreachable) { // without a server, an alert that waits is still withdrawn
		return connectErr
	}
	outcome := "you were not in an emergency"
	if j.Client.InEmergency() {
		outcome = "your emergency has ended"
	}
	if err := j.Client.CancelEmergency(j.ctx); err != nil {
		return cmp.Or(connectErr, err)
	}
	j.result.say("%s", outcome)
	for _, q := range j.Client.Outbox() {
		record, err := j.Client.Record(q.Message)
		if err == nil && record.Message.Priority == mcdata.Emergency {
			j.Emit(warning{fmt.Sprintf("an EMERGENCY message still waits in the outbox, and will go out as one; drop it with `cancel %s`", q.Message)})
		}
	}
	return nil
}

// alertWithoutMessage raises the alert of a message that cannot be sent, such as for a group that has ended.
func (j *job) alertWithoutMessage() {
	if j.checking || j.Client.Profile().EmergencyCriteria == "" {
		return
	}
	err := j.connect()
	var outcome client.Outcome
	if err == nil {
		_, outcome, err = j.Client.Alert(j.ctx, client.AlertOptions{})
	}
	switch {
	case err != nil:
		j.Emit(Warning("your EMERGENCY alert could not be raised either: %v", err))
	case outcome.Known && len(outcome.Reached) == 0:
		j.Emit(Warning("your EMERGENCY alert is raised without the message, but has reached nobody yet"))
	default:
		j.Emit(Warning("your EMERGENCY alert is raised without the message"))
	}
}
