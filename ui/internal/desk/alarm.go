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

	Alert        mcdata.GroupID // set while an alert of theirs is active
	Cancelled    bool           // their alert was, before anyone acknowledged it
	Acknowledged bool

	messages int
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
	d.alarms = slices.DeleteFunc(d.alarms, func(a *Alarm) bool { return a.Acknowledged && a.Alert == "" })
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
		if a != nil && a.Alert == e.Group { // whoever controls one group has no say over another's alert
			d.CancelAlert(e.From, now)
		}
	case a != nil && a.Alert == e.Group:
		a.Location = cmp.Or(e.Location, a.Location)
	default:
		t := d.Group(e.Group)
		if t == nil {
			t = d.With(e.From)
		}
		d.raise(Alarm{From: e.From, Priority: mcdata.Emergency, Location: e.Location, Since: now, Thread: t}).Alert = e.Group
		d.note(t, now, &Note{Text: e.From.NameFor(d.Self) + " raised an EMERGENCY alert", Abnormal: true})
	}
}

// CancelAlert records that a user's alert is over. Its alarm still has to be acknowledged.
func (d *Desk) CancelAlert(from mcdata.UserID, now time.Time) {
	if a := d.AlarmFrom(from); a != nil && a.Alert != "" {
		a.Alert, a.Cancelled = "", true
		d.note(a.Thread, now, &Note{Text: "the alert of " + from.NameFor(d.Self) + " is cancelled"})
		d.dropSettled()
	}
}
