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

	Alerts       []mcdata.GroupID // those of theirs that are active, the newest last
	Cancelled    bool             // their alert was, before anyone acknowledged it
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

// Alarms returns them all, the oldest first.
func (d *Timeline) Alarms() []*Alarm { return d.alarms }

// Ringing returns those that nobody has acknowledged: emergencies first, then the oldest.
func (d *Timeline) Ringing() []*Alarm {
	ringing := slices.DeleteFunc(slices.Clone(d.alarms), func(a *Alarm) bool { return a.Acknowledged })
	slices.SortStableFunc(ringing, func(a, b *Alarm) int { return cmp.Compare(b.Priority, a.Priority) })
	return ringing
}

// AlarmIn returns an alarm that was raised in a thread, or nil.
func (d *Timeline) AlarmIn(t *Thread) *Alarm {
	return d.findAlarm(func(a *Alarm) bool { return a.In(t) })
}

// AlarmFrom returns a user's alarm, or nil.
func (d *Timeline) AlarmFrom(user mcdata.UserID) *Alarm {
	return d.findAlarm(func(a *Alarm) bool { return a.From == user })
}

// FocusedAlert returns an alarm in the focused thread whose alert is active, or nil.
func (d *Timeline) FocusedAlert() *Alarm {
	return d.findAlarm(func(a *Alarm) bool { return a.In(d.Focus) && a.Alert() != "" })
}

func (d *Timeline) findAlarm(wanted func(*Alarm) bool) *Alarm {
	if i := slices.IndexFunc(d.alarms, wanted); i >= 0 {
		return d.alarms[i]
	}
	return nil
}

// Acknowledge silences an alarm. It cancels nothing: an active alert stays on the desk.
func (d *Timeline) Acknowledge(a *Alarm, now time.Time) {
	a.Acknowledged = true
	d.note(a.Thread, now, &Note{Text: "you acknowledged the " + a.Priority.String() + " of " + a.From.NameFor(d.Self)})
	d.dropSettled()
}

func (d *Timeline) dropSettled() {
	d.alarms = slices.DeleteFunc(d.alarms, func(a *Alarm) bool { return a.Acknowledged && len(a.Alerts) == 0 })
}

// raise makes a user's alarm ring, and returns it. It returns nil for a routine
// priority, and for the user's own emergency.
func (d *Timeline) raise(news Alarm) *Alarm {
	if news.Priority == mcdata.Normal || news.From == d.Self {
		return nil
	}
	a := d.AlarmFrom(news.From)
	switch {
	case a == nil:
		a = &Alarm{From: news.From, Since: news.Since, Thread: news.Thread}
		d.alarms = append(d.alarms, a)
	case a.Acknowledged: // only its active alerts carry over
		*a = Alarm{From: a.From, Since: news.Since, Thread: news.Thread, Priority: a.Priority, Location: a.Location, Alerts: a.Alerts, threads: a.threads}
	}
	a.Priority = max(a.Priority, news.Priority)
	a.Location = cmp.Or(news.Location, a.Location)
	a.Invited = a.Invited || news.Invited
	a.Cancelled = false
	if !slices.Contains(a.threads, news.Thread) {
		a.threads = append(a.threads[max(0, len(a.threads)+1-maxAlarmThreads):], news.Thread)
	}
	return a
}

// alarmOf makes no exception for an emergency group. All of its messages have that
// priority, so a new call for help there cannot be told from the talk around it.
func (d *Timeline) alarmOf(e *Entry) {
	m := e.Message
	a := d.raise(Alarm{From: m.From, Priority: m.Priority, Location: m.Location, Since: e.Stored, Thread: e.Thread})
	if a != nil {
		a.addMessage(e)
	}
}

func (d *Timeline) alert(e client.AlertChanged, now time.Time) {
	a := d.AlarmFrom(e.From)
	switch {
	case e.From == d.Self:
	case !e.Active:
		d.CancelAlert(e.From, e.Group, now)
	case a != nil && slices.Contains(a.Alerts, e.Group):
		a.Location = cmp.Or(e.Location, a.Location)
	default:
		t := d.Group(e.Group)
		if t == nil {
			t = d.With(e.From)
		}
		if a = d.raise(Alarm{From: e.From, Priority: mcdata.Emergency, Location: e.Location, Since: now, Thread: t}); e.Group != "" {
			a.Alerts = append(a.Alerts, e.Group)
		}
		d.note(t, now, &Note{Text: e.From.NameFor(d.Self) + " raised an EMERGENCY alert", Abnormal: true})
	}
}

// CancelAlert records that one of a user's alerts is over: whoever controls one group has
// no say over another's alert. The alarm still has to be acknowledged.
func (d *Timeline) CancelAlert(from mcdata.UserID, id mcdata.GroupID, now time.Time) {
	a := d.AlarmFrom(from)
	if a == nil || !slices.Contains(a.Alerts, id) {
		return
	}
	a.Alerts = slices.DeleteFunc(a.Alerts, func(other mcdata.GroupID) bool { return other == id })
	note := &Note{Text: "the alert of " + from.NameFor(d.Self) + " is cancelled"}
	if a.Cancelled = len(a.Alerts) == 0; !a.Cancelled {
		note = &Note{Text: "one alert of " + from.NameFor(d.Self) + " is cancelled, and another is still active", Abnormal: true}
	}
	d.note(a.Thread, now, note)
	d.dropSettled()
}
