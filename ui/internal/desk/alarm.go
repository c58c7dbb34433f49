package desk

import (
	"cmp"
	"slices"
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
	Text     string // empty for an alert alone
	Location *mcdata.Location
	Since    time.Time
	Repeats  int
	Thread   *Thread

	Alerts       []mcdata.GroupID // those of theirs that are active, the newest last
	Cancelled    bool             // their alert was, before anyone acknowledged it
	Acknowledged bool

	messages int
}

// Alert returns the newest of the active alerts, or "".
func (a *Alarm) Alert() mcdata.GroupID {
	if len(a.Alerts) == 0 {
		return ""
	}
	return a.Alerts[len(a.Alerts)-1]
}

// Alarms returns them all, the oldest first.
func (d *Desk) Alarms() []*Alarm { return d.alarms }

// Ringing returns those that nobody has acknowledged: emergencies first, then the oldest.
func (d *Desk) Ringing() []*Alarm {
	ringing := slices.DeleteFunc(slices.Clone(d.alarms), func(a *Alarm) bool { return a.Acknowledged })
	slices.SortStableFunc(ringing, func(a, b *Alarm) int { return cmp.Compare(b.Priority, a.Priority) })
	return ringing
}

// AlarmIn returns an alarm that was raised in a thread, or nil.
func (d *Desk) AlarmIn(t *Thread) *Alarm {
	return d.findAlarm(func(a *Alarm) bool { return a.Thread == t })
}

// AlarmFrom returns a user's alarm, or nil.
func (d *Desk) AlarmFrom(user mcdata.UserID) *Alarm {
	return d.findAlarm(func(a *Alarm) bool { return a.From == user })
}

func (d *Desk) findAlarm(wanted func(*Alarm) bool) *Alarm {
	if i := slices.IndexFunc(d.alarms, wanted); i >= 0 {
		return d.alarms[i]
	}
	return nil
}

// Acknowledge silences an alarm. It cancels nothing: an active alert stays on the desk.
func (d *Desk) Acknowledge(a *Alarm, now time.Time) {
	a.Acknowledged = true
	d.note(a.Thread, now, &Note{Text: "you acknowledged the " + a.Priority.String() + " of " + a.From.NameFor(d.Self)})
	d.dropSettled()
}

func (d *Desk) dropSettled() {
	d.alarms = slices.DeleteFunc(d.alarms, func(a *Alarm) bool { return a.Acknowledged && len(a.Alerts) == 0 })
}

func (d *Desk) raise(news Alarm) *Alarm {
	if news.Priority == mcdata.Normal || news.From == d.Self {
		return nil
	}
	a := d.AlarmFrom(news.From)
	if a == nil {
		d.alarms = append(d.alarms, &news)
		return &news
	}
	if a.Acknowledged {
		a.Since, a.Repeats, a.messages = news.Since, 0, 0
	}
	if news.Priority >= a.Priority {
		a.Priority, a.Text, a.Thread = news.Priority, cmp.Or(news.Text, a.Text), news.Thread
	}
	a.Location, a.Acknowledged, a.Cancelled = cmp.Or(news.Location, a.Location), false, false
	return a
}

// alarmOf makes no exception for an emergency group. All of its messages have that
// priority, so a new call for help there cannot be told from the talk around it.
func (d *Desk) alarmOf(e *Entry) {
	m := e.Message
	if a := d.raise(Alarm{From: m.From, Priority: m.Priority, Text: e.Text, Location: m.Location, Since: e.Stored, Thread: e.Thread}); a != nil {
		a.Repeats = a.messages
		a.messages++
	}
}

func (d *Desk) alert(e client.AlertChanged, now time.Time) {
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
func (d *Desk) CancelAlert(from mcdata.UserID, id mcdata.GroupID, now time.Time) {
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
