package timeline

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Alarm is one user's emergency or imminent peril, however often they have signalled it.
//
//	raised ──► acknowledged ──► gone, once no alert of theirs is active
//	   ▲            │
//	   └── repeat ──┘
type Alarm struct {
	From     mcdata.UserID
	Priority mcdata.Priority
	Location *mcdata.Location
	Since    time.Time
	Repeats  int
	Thread   *Thread // the one that holds Text

	// Text is the sender's first text at this priority. Nothing replaces it until the
	// alarm is acknowledged. It is empty while there is only an alert or an invitation.
	Text    string
	Before  string // their first text of imminent peril, if an emergency has followed it
	Latest  string // their newest text after Text
	Invited bool   // they have called the user into a group

	Alerts       []mcdata.GroupID // the sender's active alerts, the newest last
	Cancelled    bool             // their last alert was cancelled before the alarm was acknowledged
	Acknowledged bool

	textPriority mcdata.Priority
	messageCount int
	messages     []mcdata.MessageID // the first maxAlarmMessages
	threads      []*Thread          // the last maxAlarmThreads that it was signalled in
}

const (
	maxAlarmMessages = 200
	maxAlarmThreads  = 10
)

// Summary returns the first text, or says how the alarm was raised if there is none.
func (a *Alarm) Summary() string {
	switch {
	case a.Text != "":
		return a.Text
	case a.Invited:
		return "calls you into a group"
	case a.messageCount > 0 && a.Alert() == "":
		return "sent no text"
	default:
		return "raised an alert"
	}
}

// In reports whether the alarm was signalled in a thread.
func (a *Alarm) In(t *Thread) bool { return a.Thread == t || slices.Contains(a.threads, t) }

func (a *Alarm) addMessage(e *Entry) {
	a.Repeats = a.messageCount
	a.messageCount++
	if len(a.messages) < maxAlarmMessages {
		a.messages = append(a.messages, e.Message.ID)
	}
	switch {
	case strings.TrimSpace(e.Text) == "":
	case e.Message.Priority > a.textPriority:
		a.Before, a.Text, a.Latest = a.Text, e.Text, ""
		a.textPriority, a.Thread = e.Message.Priority, e.Thread
	case e.Text != a.Text:
		a.Latest = e.Text
	}
}

// Alert returns the newest of the active alerts, or "".
func (a *Alarm) Alert() mcdata.GroupID {
	if len(a.Alerts) == 0 {
		return ""
	}
	return a.Alerts[len(a.Alerts)-1]
}

// Alarms returns every alarm, the oldest first.
func (tl *Timeline) Alarms() []*Alarm { return tl.alarms }

// Unacknowledged returns the alarms that wait to be acknowledged: emergencies before imminent peril, and the oldest first.
func (tl *Timeline) Unacknowledged() []*Alarm {
	ringing := slices.DeleteFunc(slices.Clone(tl.alarms), func(a *Alarm) bool { return a.Acknowledged })
	slices.SortStableFunc(ringing, func(a, b *Alarm) int { return cmp.Compare(b.Priority, a.Priority) })
	return ringing
}

// AlarmIn returns an alarm that was raised in a thread, or nil.
func (tl *Timeline) AlarmIn(t *Thread) *Alarm {
	return tl.findAlarm(func(a *Alarm) bool { return a.In(t) })
}

// AlarmFrom returns a user's alarm, or nil.
func (tl *Timeline) AlarmFrom(user mcdata.UserID) *Alarm {
	return tl.findAlarm(func(a *Alarm) bool { return a.From == user })
}

// FocusedAlert returns an alarm in the focused thread whose alert is active, or nil.
func (tl *Timeline) FocusedAlert() *Alarm {
	return tl.findAlarm(func(a *Alarm) bool { return a.In(tl.Focus) && a.Alert() != "" })
}

func (tl *Timeline) findAlarm(wanted func(*Alarm) bool) *Alarm {
	i := slices.IndexFunc(tl.alarms, wanted)
	if i >= 0 {
		return tl.alarms[i]
	}
	return nil
}

// Acknowledge silences an alarm. It cancels nothing: an active alert stays listed.
func (tl *Timeline) Acknowledge(a *Alarm, now time.Time) {
	a.Acknowledged = true
	tl.doubted.settle(a.From, a.Alerts...)
	tl.note(a.Thread, now, &Note{Text: "you acknowledged the " + a.Priority.String() + " of " + a.From.NameFor(tl.Self)})
	tl.dropFinishedAlarms()
}

// dropFinishedAlarms removes the alarms that are acknowledged and have no active alert.
func (tl *Timeline) dropFinishedAlarms() {
	tl.alarms = slices.DeleteFunc(tl.alarms, func(a *Alarm) bool { return a.Acknowledged && len(a.Alerts) == 0 })
}

// raise makes a user's alarm ring, and returns it. It returns nil for a routine
// priority, and for the user's own emergency.
func (tl *Timeline) raise(signal Alarm) *Alarm {
	if signal.Priority == mcdata.Normal || signal.From == tl.Self {
		return nil
	}
	a := tl.AlarmFrom(signal.From)
	switch {
	case a == nil:
		a = &Alarm{From: signal.From, Since: signal.Since, Thread: signal.Thread}
		tl.alarms = append(tl.alarms, a)
	case a.Acknowledged: // only its active alerts carry over
		*a = Alarm{From: a.From, Since: signal.Since, Thread: signal.Thread, Priority: a.Priority, Location: a.Location, Alerts: a.Alerts, threads: a.threads}
	}
	a.Priority = max(a.Priority, signal.Priority)
	a.Location = cmp.Or(signal.Location, a.Location)
	a.Invited = a.Invited || signal.Invited
	a.Cancelled = false
	if !slices.Contains(a.threads, signal.Thread) {
		a.threads = append(a.threads[max(0, len(a.threads)+1-maxAlarmThreads):], signal.Thread)
	}
	return a
}

// raiseForMessage raises the alarm for an urgent message. That includes each message in an emergency
// group: they all have that priority, so a new call for help cannot be told from the others.
func (tl *Timeline) raiseForMessage(e *Entry) {
	m := e.Message
	a := tl.raise(Alarm{From: m.From, Priority: m.Priority, Location: m.Location, Since: e.Stored, Thread: e.Thread})
	if a != nil {
		a.addMessage(e)
	}
}

func (tl *Timeline) applyAlert(e client.AlertChanged, now time.Time) {
	tl.doubted.confirm(alertID{e.Group, e.From})
	a := tl.AlarmFrom(e.From)
	switch {
	case e.From == tl.Self:
	case !e.Active:
		tl.CancelAlert(e.From, e.Group, now)
	case a != nil && slices.Contains(a.Alerts, e.Group):
		a.Location = cmp.Or(e.Location, a.Location)
	default:
		tl.raiseAlert(e, now)
		tl.note(tl.threadOfAlert(e), now, tl.alertNote(e.From))
	}
}

func (tl *Timeline) raiseAlert(e client.AlertChanged, since time.Time) {
	a := tl.raise(Alarm{From: e.From, Priority: mcdata.Emergency, Location: e.Location, Since: since, Thread: tl.threadOfAlert(e)})
	if e.Group != "" {
		a.Alerts = append(a.Alerts, e.Group)
	}
}

func (tl *Timeline) threadOfAlert(e client.AlertChanged) *Thread {
	if t := tl.Group(e.Group); t != nil {
		return t
	}
	return tl.ThreadWith(e.From)
}

func (tl *Timeline) alertNote(from mcdata.UserID) *Note {
	return &Note{Text: from.NameFor(tl.Self) + " raised an EMERGENCY alert", Abnormal: true}
}

func (tl *Timeline) cancellationNote(from mcdata.UserID, anotherIsActive bool) *Note {
	if anotherIsActive {
		return &Note{Text: "one alert of " + from.NameFor(tl.Self) + " is cancelled, and another is still active", Abnormal: true}
	}
	return &Note{Text: "the alert of " + from.NameFor(tl.Self) + " is cancelled"}
}

// CancelAlert ends the user's alert with that ID, and no other: whoever controls one group must
// not be able to end an alert in another. The alarm still has to be acknowledged.
func (tl *Timeline) CancelAlert(from mcdata.UserID, id mcdata.GroupID, now time.Time) {
	a := tl.AlarmFrom(from)
	if a == nil || !slices.Contains(a.Alerts, id) {
		return
	}
	tl.doubted.settle(from, id)
	a.Alerts = slices.DeleteFunc(a.Alerts, func(other mcdata.GroupID) bool { return other == id })
	a.Cancelled = len(a.Alerts) == 0
	tl.note(a.Thread, now, tl.cancellationNote(from, !a.Cancelled))
	tl.dropFinishedAlarms()
}
