package journal

import (
	"database/sql"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/support/retention"
)

// pruneTimesName is the name of the value that holds the times of the latest calls of Prune.
// These times show that the clock has advanced steadily, even while no message was stored.
const pruneTimesName = "prune-times"

const entriesAndEvents = `(SELECT seq, stored FROM entries UNION ALL SELECT seq, stored FROM events)`

// Prune deletes the events and the messages that have been kept for long enough, with their receipts.
// A jump of the clock does not age them at once; see package retention.
func (j *Journal) Prune(now time.Time, keep time.Duration) error {
	pruneTimes, err := j.notePruneTime(now)
	if err != nil {
		return err
	}
	storeTimes, err := j.storeTimes()
	if err != nil {
		return withAdvice(err)
	}
	cutoff := retention.Cutoff(now, keep, slices.Concat(pruneTimes, storeTimes))
	return j.write(func(tx *sql.Tx) error {
		// A message that was stored after one that is kept cannot be old. Its early time only means
		// that the clock was behind.
		var firstKept sql.NullInt64
		err := tx.QueryRow(`SELECT min(seq) FROM `+entriesAndEvents+` WHERE stored BETWEEN ? AND ?`, cutoff.UnixMicro(), now.UnixMicro()).Scan(&firstKept)
		if err != nil {
			return err
		}
		// A list of participants stays for as long as a later change builds on it.
		const old = `(stored < ?1 AND (?2 IS NULL OR seq < ?2))`
		_, err = tx.Exec(`
			DELETE FROM receipts WHERE message IN (SELECT id FROM entries WHERE `+old+`);
			DELETE FROM named_values WHERE name IN (SELECT '`+overtakingPrefix+`' || seq FROM `+entriesAndEvents+` WHERE `+old+`);
			DELETE FROM events WHERE `+old+` AND whole_seq NOT IN (SELECT whole_seq FROM events WHERE whole_seq > 0 AND NOT `+old+`);
			DELETE FROM entries WHERE `+old, cutoff.UnixMicro(), firstKept)
		return err
	})
}

// notePruneTime adds a time to the earlier ones, and returns those that still matter.
func (j *Journal) notePruneTime(now time.Time) ([]time.Time, error) {
	data, err := j.Get(pruneTimesName)
	if err != nil && !errors.Is(err, ErrDamaged) {
		return nil, err
	}
	var times []time.Time
	_ = json.Unmarshal(data, &times) // with fewer readings of the clock, messages are only kept longer
	times = slices.DeleteFunc(times, func(t time.Time) bool { return t.After(now) })
	for len(times) > 1 && now.Sub(times[1]) > retention.Probation {
		times = times[1:]
	}
	if len(times) > 0 && now.Sub(times[len(times)-1]) < time.Hour {
		return times, nil // frequent starts must not make the list long
	}
	times = append(times, now.UTC())
	data, err = json.Marshal(times)
	if err != nil {
		return nil, err
	}
	return times, j.Put(pruneTimesName, data)
}

// storeTimes returns the first and the last time of storing of each day.
func (j *Journal) storeTimes() (times []time.Time, err error) {
	rows, err := j.db.Query(`SELECT min(stored), max(stored) FROM `+entriesAndEvents+` GROUP BY stored / ?`, (24 * time.Hour).Microseconds())
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var first, last int64
		if err := rows.Scan(&first, &last); err != nil {
			return nil, err
		}
		times = append(times, time.UnixMicro(first), time.UnixMicro(last))
	}
	return times, rows.Err()
}
