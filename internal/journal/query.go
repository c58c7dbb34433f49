package journal

import (
	"errors"
	"iter"
	"strings"
	"time"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/adhoc-mcx/muster/mcdata"
)

// A page ends at whichever limit comes first.
const (
	pageRows  = 256
	pageBytes = 4 << 20
)

// Query picks entries. Each field that is set narrows it.
type Query struct {
	Group  mcdata.GroupID
	Since  time.Time // stored at or after
	Search string    // in the text, the sender or the alias, ignoring letter case
	Before int64     // with a lower Seq
	Last   int       // at most this many, namely the newest that match
}

// Entries yields the matching entries, oldest first, leaving out those added
// meanwhile. It holds nothing while it yields, so the loop may use the journal.
//
// A damaged entry that may match comes as an error, with its Seq, Stored, ID,
// sender and group, and the loop can go on. It does not count toward Last. An
// error from the database itself is the last thing yielded.
func (j *Journal) Entries(q Query) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		within, err := j.spanOf(q)
		if err != nil {
			yield(Entry{}, err)
			return
		}
		j.scan(q, within, oldestFirst)(yield)
	}
}

// span is a range of Seq, both ends included.
type span struct{ first, last int64 }

type order string

const (
	oldestFirst order = "ASC"
	newestFirst order = "DESC"
)

func (j *Journal) spanOf(q Query) (span, error) {
	last, err := j.LastSeq()
	if err != nil {
		return span{}, err
	}
	if q.Before > 0 {
		last = min(last, q.Before-1)
	}
	whole := span{first: 1, last: last}
	if q.Last <= 0 {
		return whole, nil
	}
	found := 0
	for e, err := range j.scan(q, whole, newestFirst) {
		if errors.Is(err, ErrDamaged) {
			continue
		}
		if err != nil {
			return span{}, err
		}
		found++
		if found == q.Last {
			return span{first: e.Seq, last: last}, nil
		}
	}
	return whole, nil
}

// scan yields the entries that match. It searches in Go and not in SQL, because the stored
// text is encrypted.
func (j *Journal) scan(q Query, within span, by order) iter.Seq2[Entry, error] {
	search := fold(q.Search)
	return func(yield func(Entry, error) bool) {
		for r, err := range j.rows(q, within, by) {
			if err != nil {
				yield(Entry{}, withAdvice(err))
				return
			}
			e, err := r.open(j.sealer)
			if (err != nil || matchesSearch(e.Message, search)) && !yield(e, err) {
				return
			}
		}
	}
}

func (j *Journal) rows(q Query, within span, by order) iter.Seq2[row, error] {
	return func(yield func(row, error) bool) {
		for {
			page, err := j.page(q, within, by)
			for _, r := range page {
				if !yield(r, nil) {
					return
				}
			}
			if err != nil {
				yield(row{}, err)
				return
			}
			if len(page) == 0 {
				return
			}
			reached := page[len(page)-1].seq
			if by == oldestFirst {
				within.first = reached + 1
			} else {
				within.last = reached - 1
			}
		}
	}
}

// page returns the rows that it could read, even with an error.
func (j *Journal) page(q Query, within span, by order) ([]row, error) {
	where, args := ` WHERE seq BETWEEN ? AND ? AND stored >= ?`, []any{within.first, within.last, q.Since.UnixMicro()}
	if q.Group != "" {
		where, args = where+` AND group_id = ?`, append(args, q.Group)
	}
	rows, err := j.db.Query(selectRows+where+` ORDER BY seq `+string(by), args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()

	var page []row
	for size := 0; len(page) < pageRows && size < pageBytes && rows.Next(); {
		var r row
		if err := rows.Scan(r.columns()...); err != nil {
			return page, err
		}
		page, size = append(page, r), size+len(r.sealed)
	}
	return page, rows.Err()
}

func matchesSearch(m mcdata.Message, folded string) bool {
	has := func(text string) bool { return strings.Contains(fold(text), folded) }
	return folded == "" || has(string(m.From)) || has(string(m.Alias)) || has(m.Text())
}

// fold normalises letter case and Unicode composition, so that a search ignores both.
func fold(text string) string { return norm.NFC.String(cases.Fold().String(text)) }
