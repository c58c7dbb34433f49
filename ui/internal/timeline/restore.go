package timeline

import (
	"cmp"
	"encoding/json"
	"errors"
	"slices"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Past is what the journal has of the time before the start. Each list has the oldest first.
type Past struct {
	Messages []Stored
	Changes  []client.Logged // of groups and alerts
	Alerts   []client.Logged // those that have not ended

	groups map[mcdata.GroupID]client.Group // the sessions that the changes are about, as they were last
}

// ReadPast reads so many of the latest messages and changes. It returns what it could read along with any error.
func ReadPast(c *client.Client, messages, changes int) (Past, error) {
	past := Past{groups: map[mcdata.GroupID]client.Group{}}
	var messagesErr, changesErr, alertsErr error
	past.Messages, messagesErr = Find(c, client.Query{Last: messages})
	past.Changes, changesErr = c.LastChanges(changes)
	past.Alerts, alertsErr = c.ActiveAlerts()
	for _, change := range past.Changes {
		id := groupOf(change.Event)
		if _, known := past.groups[id]; known || id == "" {
			continue
		}
		if g, ok := c.Group(id); ok {
			past.groups[id] = g
		}
	}
	return past, errors.Join(messagesErr, changesErr, alertsErr)
}

// groupOf returns the session that an event changes, if any.
func groupOf(event client.Event) mcdata.GroupID {
	switch e := event.(type) {
	case client.Invited:
		return e.Group.ID
	case client.Joined:
		return e.Group.ID
	case client.Left:
		return e.Group
	case client.Released:
		return e.Group
	case client.ParticipantsChanged:
		return e.Group
	default:
		return ""
	}
}

// Restore puts the past in the timeline at the start of a shift, with its original times.
// An emergency message that was never read rings again, and so does an alert that has not ended.
func (tl *Timeline) Restore(past Past) {
	r := restorer{Timeline: tl, groups: past.groups, begun: map[*Thread]bool{}, alerts: map[alertID]*Thread{}}
	messages := past.Messages
	for _, change := range past.Changes {
		for ; len(messages) > 0 && messages[0].Seq < change.Seq; messages = messages[1:] {
			r.restoreMessage(messages[0])
		}
		r.restoreChange(change)
	}
	for _, s := range messages {
		r.restoreMessage(s)
	}
	for t := range r.begun { // the user is in none of them now, even if a crash has kept the journal from saying so
		t.Group.State, t.Group.Criteria = client.Ended, cmp.Or(past.groups[t.Group.ID].Criteria, t.Group.Criteria)
	}
	tl.restoreAlerts(past.Alerts)
}

// restorer writes the notes of past changes. Unlike [Timeline.Apply] it raises no alarm for them.
type restorer struct {
	*Timeline
	groups map[mcdata.GroupID]client.Group
	begun  map[*Thread]bool    // the sessions that have had a change
	alerts map[alertID]*Thread // where each alert that is active at this point was noted
}

func (r restorer) restoreMessage(s Stored) {
	restored := r.Entry(s.Message.ID) != nil
	e := r.Add(s)
	a := r.AlarmFrom(e.Message.From)
	acknowledged := a != nil && e.Stored.Before(a.Since) // otherwise the restored alarm would include it
	if e.Unread() && !restored && !acknowledged {
		r.raiseForMessage(e)
	}
}

func (r restorer) restoreChange(change client.Logged) {
	switch e := change.Event.(type) {
	case client.AlertChanged:
		r.noteAlert(e, change)
	case client.Invited:
		r.begin(r.Track(e.Group), nil)
		r.noteInvitation(e.Group, change.Stored)
	case client.Joined:
		r.begin(r.Track(e.Group), nil)
		r.Apply(e, change.Stored)
	default:
		g, isSession := r.groups[groupOf(e)]
		if !isSession {
			return
		}
		// The group was entered before the first change, so it is not known who is new in its first list.
		first, _ := e.(client.ParticipantsChanged)
		r.begin(r.Track(g), first.Participants)
		r.Apply(e, change.Stored)
	}
}

// begin takes a thread's notes back from the group's last participants to those before its first change.
func (r restorer) begin(t *Thread, participants []mcdata.Participant) {
	if !r.begun[t] {
		r.begun[t] = true
		clear(t.noted)
		for _, p := range participants {
			t.noted[p.User] = p.State
		}
	}
}

func (r restorer) noteAlert(e client.AlertChanged, change client.Logged) {
	id := alertID{e.Group, e.From}
	noted := r.alerts[id]
	switch {
	case e.From == r.Self:
	case e.Active && noted == nil:
		r.alerts[id] = r.threadOfAlert(e)
		r.note(r.alerts[id], change.Stored, r.alertNote(e.From))
	case !e.Active && noted != nil:
		delete(r.alerts, id)
		another := false
		for other := range r.alerts {
			another = another || other.from == e.From
		}
		r.note(noted, change.Stored, r.cancellationNote(e.From, another))
	}
}

type alertID struct {
	group mcdata.GroupID
	from  mcdata.UserID
}

// doubtedAlerts are the alerts that only the journal calls active. A server that has lost one never
// tells of its end. So if the user acknowledges or cancels one that the server has not repeated,
// it rings at no later start.
type doubtedAlerts struct {
	seqs    map[alertID]int64
	settled []int64
}

func (d *doubtedAlerts) settle(from mcdata.UserID, groups ...mcdata.GroupID) {
	for _, group := range groups {
		if seq, ok := d.seqs[alertID{group, from}]; ok && !slices.Contains(d.settled, seq) {
			d.settled = append(d.settled, seq)
		}
	}
}

// confirm takes the server's word on an alert.
func (d *doubtedAlerts) confirm(id alertID) {
	d.settled = slices.DeleteFunc(d.settled, func(seq int64) bool { return seq == d.seqs[id] })
	delete(d.seqs, id)
}

func (tl *Timeline) restoreAlerts(active []client.Logged) {
	d := &tl.doubted
	d.seqs = map[alertID]int64{}
	for _, logged := range active {
		e, _ := logged.Event.(client.AlertChanged)
		d.seqs[alertID{e.Group, e.From}] = logged.Seq
		// An alert on no group can never be cancelled, and so is over for the user once it is acknowledged.
		if !slices.Contains(d.settled, logged.Seq) && e.Group != "" && e.From != tl.Self {
			tl.raiseAlert(e, logged.Stored)
		}
	}
	d.settled = slices.DeleteFunc(d.settled, func(seq int64) bool {
		return !slices.ContainsFunc(active, func(logged client.Logged) bool { return logged.Seq == seq })
	})
}

// The names of the journal's values for [KeptAlarms].
const (
	unacknowledgedName = "unacknowledged"
	settledName        = "settled-alerts"
)

// KeptAlarms is what the next start needs to know of the alarms, beyond the journal's events.
type KeptAlarms struct {
	unacknowledged string // the IDs of the messages whose alarm still rings
	settled        string // see doubtedAlerts
}

// KeptAlarms encodes the alarms as they are now.
func (tl *Timeline) KeptAlarms() KeptAlarms {
	var ids []mcdata.MessageID
	for _, a := range tl.alarms {
		if !a.Acknowledged {
			ids = append(ids, a.messages...)
		}
	}
	unacknowledged, _ := json.Marshal(ids) // IDs and numbers always encode
	settled, _ := json.Marshal(tl.doubted.settled)
	return KeptAlarms{string(unacknowledged), string(settled)}
}

// Write stores them. The client has warned of a journal that fails.
func (k KeptAlarms) Write(c *client.Client) {
	_ = c.Keep(unacknowledgedName, []byte(k.unacknowledged))
	_ = c.Keep(settledName, []byte(k.settled))
}

// RestoreKeptAlarms raises the alarms again that were ringing at the last exit, even
// if their messages have been read. It reads the disk, and must come before [Timeline.Restore].
func (tl *Timeline) RestoreKeptAlarms(c *client.Client) {
	var ids []mcdata.MessageID
	_ = json.Unmarshal(c.Kept(unacknowledgedName), &ids) // a list that cannot be read counts as empty
	_ = json.Unmarshal(c.Kept(settledName), &tl.doubted.settled)
	for _, id := range ids {
		if record, err := c.Record(id); err == nil {
			tl.Receive(Complete(c, record))
		}
	}
}
