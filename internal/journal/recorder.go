package journal

import (
	"database/sql"
	"errors"
	"reflect"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// sharedWithin is how far apart two processes may receive an event, and still take it for one.
	sharedWithin = time.Minute
	// wholeListEvery is well under the shortest retention, so changes never build on a list that is deleted.
	wholeListEvery = time.Hour
	// maxSubjects bounds what a recorder remembers. Past it, it forgets them all, and so stores some lists whole.
	maxSubjects = 256
)

// Recorder stores the events that one process receives, apart from messages, offers and
// receipts. Those have IDs, but these do not. So it takes an event for the same as one of another
// process if that has the same content, and is later than all of its subject that this process has had.
//
// A Recorder is for one goroutine at a time.
type Recorder struct {
	journal  *Journal
	floor    int64 // how far this process has come with the subjects that are not in the map
	subjects map[string]progress
}

// progress is the last event of a subject that a process has had.
type progress struct {
	seq int64

	participants []mcdata.Participant
	wholeSeq     int64
	wholeStored  time.Time
	changes      int // the participants that have been stored since the whole list
}

// NewRecorder returns one for a process that started when the journal's last Seq was the given one.
func (j *Journal) NewRecorder(lastSeq int64) *Recorder {
	return &Recorder{journal: j, floor: lastSeq, subjects: map[string]progress{}}
}

// Add stores an event unless another process has, and returns it with its Seq and Stored.
// An alert or a list of participants that only repeats the last one is not stored, and gets no Seq.
// For [FileReceived] it also records the file in its entry.
func (r *Recorder) Add(e Event) (Event, error) {
	subject := e.subject()
	had, known := r.subjects[subject]
	if !known {
		had.seq = r.floor
	}
	now, added := time.Now().UTC().Truncate(time.Microsecond), e
	err := r.journal.write(func(tx *sql.Tx) error {
		shared, found, err := r.findShared(tx, e, had.seq, now)
		if err != nil {
			return err
		}
		if found {
			added.Seq, added.Stored = shared.seq, time.UnixMicro(shared.stored).UTC()
			had = progress{seq: shared.seq} // so its next list is stored whole
			return nil
		}
		latest, err := readEventRows(tx, ` WHERE subject = ? ORDER BY seq DESC LIMIT 1`, subject)
		if err != nil {
			return err
		}
		if len(latest) == 0 || latest[0].seq != had.seq {
			had.participants = nil
		}
		if len(latest) > 0 && r.repeats(tx, e, latest[0], had) {
			return nil
		}
		added.Stored = now
		if added.Seq, err = nextSeq(tx); err != nil {
			return err
		}
		had, err = r.insert(tx, added, had)
		return err
	})
	if err != nil {
		return e, err
	}
	r.remember(subject, had)
	return added, nil
}

func (r *Recorder) remember(subject string, had progress) {
	if len(r.subjects) >= maxSubjects {
		for _, other := range r.subjects {
			r.floor = max(r.floor, other.seq)
		}
		clear(r.subjects)
	}
	r.subjects[subject] = had
}

// findShared returns the row in which another process has stored the event.
func (r *Recorder) findShared(tx *sql.Tx, e Event, after int64, now time.Time) (shared eventRow, found bool, err error) {
	if e.Kind == Left && e.Resumes { // each process has a link of its own to lose
		return eventRow{}, false, nil
	}
	rows, err := readEventRows(tx, ` WHERE subject = ? AND seq > ? AND stored > ? ORDER BY seq`, e.subject(), after, now.Add(-sharedWithin).UnixMicro())
	for _, row := range rows {
		if r.holds(tx, row, e) {
			return row, true, nil
		}
	}
	return eventRow{}, false, err
}

// repeats reports news that the log has already, as when a server tells each new client of an active alert.
func (r *Recorder) repeats(tx *sql.Tx, e Event, latest eventRow, had progress) bool {
	if had.participants != nil {
		changes, ok := changesTo(had.participants, e.Group.Participants)
		return ok && len(changes) == 0
	}
	return (e.Kind == AlertChanged || e.Kind == ParticipantsChanged) && r.holds(tx, latest, e)
}

// holds reports whether a row of an event's subject says the same as the event. A damaged one does not.
func (r *Recorder) holds(tx *sql.Tx, row eventRow, e Event) bool {
	body, err := row.open(r.journal.sealer)
	if err != nil {
		return false
	}
	if e.Kind == ParticipantsChanged {
		list, err := r.journal.participantsAt(tx, row)
		return err == nil && sameParticipants(list, e.Group.Participants)
	}
	var stored Event
	body.fill(&stored)
	return stored.Kind == e.Kind && stored.Reason == e.Reason && stored.Resumes == e.Resumes && reflect.DeepEqual(stored.Alert, e.Alert)
}

func (r *Recorder) insert(tx *sql.Tx, e Event, had progress) (progress, error) {
	next, previous := progress{seq: e.Seq}, int64(0)
	switch e.Kind {
	case ParticipantsChanged:
		list := e.Group.Participants
		next = progress{seq: e.Seq, participants: withChanges(list, nil), wholeSeq: e.Seq, wholeStored: e.Stored}
		changes, ok := changesTo(had.participants, list)
		if ok && had.participants != nil && had.changes+len(changes) <= len(list) && e.Stored.Sub(had.wholeStored).Abs() < wholeListEvery {
			next.wholeSeq, next.wholeStored, next.changes = had.wholeSeq, had.wholeStored, had.changes+len(changes)
			e.Group.Participants, previous = changes, had.seq
		}
	case FileReceived:
		_, err := r.journal.update(tx, e.Message.ID, func(entry *Entry) { entry.Message.File, entry.Failure = e.Message.File, "" })
		if err != nil {
			return had, err
		}
	default:
	}
	body := eventBodyOf(e)
	body.Previous = previous
	sealed, err := sealBody(r.journal.sealer, body, eventAssociatedData(e.Seq, e.subject(), e.Stored.UnixMicro()))
	if err != nil {
		return had, err
	}
	_, err = tx.Exec(`INSERT INTO events (seq, subject, stored, whole_seq, sealed) VALUES (?, ?, ?, ?, ?)`,
		e.Seq, e.subject(), e.Stored.UnixMicro(), next.wholeSeq, sealed)
	return next, err
}

// nextSeq takes a number from the sequence that SQLite keeps for the table entries.
func nextSeq(tx *sql.Tx) (seq int64, err error) {
	err = tx.QueryRow(`UPDATE sqlite_sequence SET seq = seq + 1 WHERE name = 'entries' RETURNING seq`).Scan(&seq)
	return seq, err
}

// eventRow is a row of the table events.
type eventRow struct {
	seq      int64
	subject  string
	stored   int64
	wholeSeq int64
	sealed   []byte
}

func (r eventRow) open(s sealer) (eventBody, error) {
	return openBody[eventBody](s, r.sealed, eventAssociatedData(r.seq, r.subject, r.stored))
}

func readEventRows(from reader, where string, args ...any) (found []eventRow, err error) {
	rows, err := from.Query(`SELECT seq, subject, stored, whole_seq, sealed FROM events`+where, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for err == nil && rows.Next() {
		var r eventRow
		err = rows.Scan(&r.seq, &r.subject, &r.stored, &r.wholeSeq, &r.sealed)
		found = append(found, r)
	}
	return found, errors.Join(err, rows.Err())
}
