package journal

import (
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// The log is three tables that share one sequence, so a message or a receipt is written only once.
const selectLog = `
SELECT seq, 'entries', id, sender, group_id, stored, 0, FALSE, sealed FROM entries WHERE seq > ?1 AND seq <= ?2
UNION ALL
SELECT log_seq, 'receipts', message, sender, status,
	coalesce(stored, (SELECT stored FROM entries WHERE id = message), 0), 0, stored IS NULL, sealed
	FROM receipts WHERE log_seq > ?1 AND log_seq <= ?2
UNION ALL
SELECT seq, 'events', NULL, '', subject, stored, whole_seq, FALSE, sealed FROM events WHERE seq > ?1 AND seq <= ?2
ORDER BY 1`

// logRow is a row of any of the three tables.
type logRow struct {
	seq      int64
	table    string
	message  []byte
	sender   mcdata.UserID
	about    string // an entry's group, a receipt's status, or an event's subject
	stored   int64
	wholeSeq int64
	migrated bool
	sealed   []byte
}

// Span picks the events with a Seq above After and up to Last, that were stored at or after Since.
type Span struct {
	After, Last int64
	Since       time.Time
}

// Events yields the events of a span in order. The user's own sending is not an event. It holds
// nothing while it yields. A damaged event comes as an error with its Seq, and the loop can
// go on. An error from the database itself is the last thing yielded.
func (j *Journal) Events(span Span) iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		reader := logReader{journal: j, lists: map[string]progress{}}
		for after := span.After; after < span.Last; {
			page, err := j.logPage(after, span.Last)
			for _, r := range page {
				after = r.seq
				if time.UnixMicro(r.stored).Before(span.Since) {
					continue
				}
				e, err := reader.open(r)
				if (err != nil || e.Kind != "") && !yield(e, err) {
					return
				}
			}
			if err != nil {
				yield(Event{}, withAdvice(err))
			}
			if err != nil || len(page) == 0 {
				return
			}
		}
	}
}

// LastChanges returns so many of the newest events of groups and alerts, oldest first.
// If some are damaged, it returns the others along with the error.
func (j *Journal) LastChanges(count int) ([]Event, error) {
	return j.eventsIn(`SELECT seq FROM events WHERE subject GLOB 'alert *' OR subject GLOB 'group *' OR subject GLOB 'participants *'
		ORDER BY seq DESC LIMIT ?`, max(count, 0))
}

// LastOfEachAlert returns the newest event of each alert, in the way of [Journal.LastChanges].
func (j *Journal) LastOfEachAlert() ([]Event, error) {
	return j.eventsIn(`SELECT max(seq) FROM events WHERE subject GLOB 'alert *' GROUP BY subject`)
}

func (j *Journal) eventsIn(selectSeqs string, args ...any) (events []Event, fault error) {
	rows, fault := readEventRows(j.db, ` WHERE seq IN (`+selectSeqs+`) ORDER BY seq`, args...)
	reader := logReader{journal: j, lists: map[string]progress{}}
	for _, r := range rows {
		e := Event{Seq: r.seq, Stored: time.UnixMicro(r.stored).UTC()}
		if err := reader.fillFromEvent(&e, r); err != nil {
			fault = errors.Join(fault, err)
		} else {
			events = append(events, e)
		}
	}
	return events, withAdvice(fault)
}

// logPage returns the rows that it could read, even with an error.
func (j *Journal) logPage(after, last int64) (page []logRow, err error) {
	rows, err := j.db.Query(selectLog, after, last)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for size := 0; len(page) < pageRows && size < pageBytes && rows.Next(); {
		var r logRow
		if err := rows.Scan(&r.seq, &r.table, &r.message, &r.sender, &r.about, &r.stored, &r.wholeSeq, &r.migrated, &r.sealed); err != nil {
			return page, err
		}
		page, size = append(page, r), size+len(r.sealed)
	}
	return page, rows.Err()
}

// logReader decrypts rows in their order.
type logReader struct {
	journal *Journal
	lists   map[string]progress // the participants that it has read last, by subject
}

// open returns an event without a Kind for a row that is none.
func (l logReader) open(r logRow) (Event, error) {
	e := Event{Seq: r.seq, Stored: time.UnixMicro(r.stored).UTC(), Migrated: r.migrated}
	var err error
	switch r.table {
	case "entries":
		err = l.fillFromEntry(&e, row{r.seq, r.message, r.sender, mcdata.GroupID(r.about), r.stored, r.sealed})
	case "receipts":
		e.Kind, e.Receipt = ReceiptReceived, mcdata.Receipt{From: r.sender, Status: mcdata.ReceiptStatus(r.about)}
		copy(e.Receipt.Message[:], r.message)
		err = l.journal.openReceipt(&e.Receipt, r.sealed)
	default:
		err = l.fillFromEvent(&e, eventRow{r.seq, r.about, r.stored, r.wholeSeq, r.sealed})
	}
	return e, withAdvice(err)
}

func (l logReader) fillFromEntry(e *Event, r row) error {
	entry, err := r.open(l.journal.sealer)
	if err != nil || entry.Outgoing {
		return err
	}
	e.Kind, e.Message = MessageReceived, entry.Message
	file := e.Message.File
	if file == nil {
		return nil
	}
	e.Kind = FileReceived
	arrivals, err := readEventRows(l.journal.db, ` WHERE subject = ?`, e.subject())
	if file.Path == "" || len(arrivals) > 0 { // version 1 stored no event for a file's arrival
		e.Kind, file.Path, file.SHA256 = FileOffered, "", nil
	}
	return err
}

func (l logReader) fillFromEvent(e *Event, r eventRow) error {
	body, err := r.open(l.journal.sealer)
	if err != nil {
		return fmt.Errorf("cannot read event %d (%s): %w", r.seq, r.subject, err)
	}
	body.fill(e)
	switch e.Kind {
	case ParticipantsChanged:
		return l.completeList(e, r, body.Previous)
	case OwnMessageReceived, FileReceived, FileFailed:
		entry, err := l.journal.entry(l.journal.db, e.Message.ID)
		if errors.Is(err, ErrNotFound) { // it has passed its retention
			e.Kind = ""
			return nil
		}
		e.Message = entry.Message
		return err
	default:
		return nil
	}
}

func (l logReader) completeList(e *Event, r eventRow, previous int64) (err error) {
	switch before := l.lists[r.subject]; previous {
	case 0:
	case before.seq:
		e.Group.Participants = withChanges(before.participants, e.Group.Participants)
	default:
		if e.Group.Participants, err = l.journal.participantsAt(l.journal.db, r); err != nil {
			return err
		}
	}
	if len(l.lists) >= maxSubjects {
		clear(l.lists)
	}
	l.lists[r.subject] = progress{seq: r.seq, participants: withChanges(e.Group.Participants, nil)}
	return nil
}
