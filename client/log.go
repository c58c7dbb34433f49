package client

import (
	"iter"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/internal/journal"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Logged is an event with its place in the profile's journal. That stores [MessageReceived],
// [ReceiptReceived], [FileOffered], [FileReceived], [FileFailed], [AlertChanged], [Invited],
// [Joined], [Left], [Released] and [ParticipantsChanged].
type Logged struct {
	Event Event
	// Seq rises with each stored event and each [Record] of the profile. It is zero for other kinds
	// of event, for one that only repeats what is stored, and while the journal fails.
	Seq    int64
	Stored time.Time // zero without a Seq
	// Replayed means that the event was read back from the journal.
	Replayed bool
	// Ahead marks an early copy of an emergency, which has no Seq; see [Config.After].
	Ahead bool
}

// LogQuery picks stored events. Each field that is set narrows it.
type LogQuery struct {
	// After is the Seq of the last event that a program has handled. If that was an emergency
	// that had overtaken others, those are included.
	After int64
	// AfterMessage takes the place of After for a program that keeps a message's ID.
	AfterMessage mcdata.MessageID
	Since        time.Time // stored at or after
}

// Log yields the matching events, oldest first, leaving out those that are stored
// meanwhile. A damaged one comes as an error, and the loop can go on.
func (c *Client) Log(q LogQuery) iter.Seq2[Logged, error] {
	return func(yield func(Logged, error) bool) {
		d := c.parts.device
		reader, err := newLogReader(d, q)
		if err != nil {
			yield(Logged{}, err)
			return
		}
		last, err := c.LastSeq()
		if err != nil {
			yield(Logged{}, err)
			return
		}
		reader.upTo(last)(yield)
	}
}

// LastChanges returns so many of the newest stored events of groups and alerts, oldest first.
// If some are damaged, it returns the others along with the error.
func (c *Client) LastChanges(count int) ([]Logged, error) {
	events, err := c.parts.device.Journal.LastChanges(count)
	return replayedAll(events), err
}

// ActiveAlerts returns the [AlertChanged] of each alert that the profile has received and whose end
// it has not heard, oldest first. If some are damaged, it returns the others along with the error.
func (c *Client) ActiveAlerts() ([]Logged, error) {
	events, err := c.parts.device.Journal.LastOfEachAlert()
	return replayedAll(slices.DeleteFunc(events, func(e journal.Event) bool { return !e.Alert.Active })), err
}

// LastSeq returns the last Seq that the profile has used, or zero. As [Config.After], it leaves out the past.
func (c *Client) LastSeq() (int64, error) {
	if err := c.parts.device.JournalFault; err != nil {
		return 0, err
	}
	return c.parts.device.Journal.LastSeq()
}

// logReader reads each event that a query asks for once.
type logReader struct {
	journal *journal.Journal
	since   time.Time
	handled journal.Entry // the last event that the program had handled; only its Seq, unless the query names a message
	reached int64         // it has read up to this Seq
}

func newLogReader(d *device.Device, q LogQuery) (*logReader, error) {
	if d.JournalFault != nil {
		return nil, d.JournalFault
	}
	last, err := d.Journal.LastSeq()
	if err != nil {
		return nil, err
	}
	if q.After < 0 || q.After > last {
		return nil, fault.Invalid("this profile's journal has no seq %d, as its last is %d; if it is a new journal, start after 0", q.After, last)
	}
	r := &logReader{journal: d.Journal, since: q.Since, handled: journal.Entry{Seq: q.After}}
	if !q.AfterMessage.IsZero() {
		if r.handled, err = d.Record(q.AfterMessage); err != nil {
			return nil, err
		}
	}
	r.reached = resumeAfter(d.Journal, r.handled.Seq)
	return r, nil
}

// upTo yields the events that follow those that it has yielded before, up to a Seq.
func (r *logReader) upTo(last int64) iter.Seq2[Logged, error] {
	return func(yield func(Logged, error) bool) {
		span := journal.Span{After: r.reached, Last: last, Since: r.since}
		r.reached = max(r.reached, last)
		for e, err := range r.journal.Events(span) {
			logged := replayed(e)
			if (err != nil || !r.wasHandled(e, logged.Event)) && !yield(logged, err) {
				return
			}
		}
	}
}

func (r *logReader) wasHandled(e journal.Event, event Event) bool {
	_, emergency := isEmergency(event)
	switch {
	case e.Seq <= r.handled.Seq: // the last one handled had overtaken this one, unless both are emergencies
		return emergency || e.Seq == r.handled.Seq
	case e.Migrated: // its Seq says nothing of when it came
		return e.Stored.Before(r.handled.Stored)
	default: // the ID of a file stands for its arrival too
		return e.Kind == journal.FileReceived && e.Message.ID == r.handled.Message.ID
	}
}

func loggedOf(e journal.Event) Logged {
	if e.Seq == 0 {
		return Logged{Event: eventOf(e)}
	}
	return Logged{Event: eventOf(e), Seq: e.Seq, Stored: e.Stored}
}

func replayed(e journal.Event) Logged {
	return Logged{Event: eventOf(e), Seq: e.Seq, Stored: e.Stored, Replayed: true}
}

func replayedAll(events []journal.Event) (all []Logged) {
	for _, e := range events {
		all = append(all, replayed(e))
	}
	return all
}

func eventOf(e journal.Event) Event {
	switch e.Kind {
	case journal.MessageReceived, journal.OwnMessageReceived:
		return MessageReceived{e.Message}
	case journal.ReceiptReceived:
		return ReceiptReceived{e.Receipt}
	case journal.FileOffered:
		return FileOffered{e.Message, e.Waiting}
	case journal.FileReceived:
		return FileReceived{e.Message}
	case journal.FileFailed:
		return FileFailed{e.Message, e.Reason, e.Resumes}
	case journal.AlertChanged:
		return AlertChanged(e.Alert)
	case journal.Invited:
		return Invited{groupIn(Ringing, e.Group)}
	case journal.Joined:
		return Joined{groupIn(Live, e.Group)}
	case journal.Left:
		return Left{e.Group.ID, e.Reason, e.Resumes}
	case journal.Released:
		return Released{e.Group.ID, e.Reason}
	case journal.ParticipantsChanged:
		return ParticipantsChanged{e.Group.ID, e.Group.Participants}
	default:
		return nil
	}
}

func groupIn(state GroupState, g journal.Group) Group {
	return Group{
		ID: g.ID, State: state, Since: g.Since, Initiator: g.Initiator, Alias: g.Alias, Location: g.Location, Priority: g.Priority, Level: g.Level,
		Broadcast: g.Broadcast, Encrypted: g.Encrypted, FreshKey: g.FreshKey, Criteria: g.Criteria, Participants: g.Participants,
	}
}
