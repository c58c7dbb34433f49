package journal

import (
	"fmt"
	"slices"

	"github.com/adhoc-mcx/muster/mcdata"
)

// A list of participants is stored whole now and then, and otherwise as its changes since
// the list before. The column whole_seq of each such row is the Seq of the last whole list.

// changesTo returns the participants who are new or have changed. It reports
// false if changes alone cannot give the new list, because someone is gone from it.
func changesTo(before, after []mcdata.Participant) (changes []mcdata.Participant, ok bool) {
	if len(after) < len(before) {
		return nil, false
	}
	for i, was := range before {
		if after[i].User != was.User {
			return nil, false
		}
		if !sameParticipant(was, after[i]) {
			changes = append(changes, after[i])
		}
	}
	return append(changes, after[len(before):]...), true
}

func sameParticipant(a, b mcdata.Participant) bool {
	return a.User == b.User && a.Alias == b.Alias && a.State == b.State && a.Reason == b.Reason && a.Since.Equal(b.Since)
}

// sameParticipants ignores the order, which depends on when a process subscribed.
func sameParticipants(a, b []mcdata.Participant) bool {
	return len(a) == len(b) && slices.EqualFunc(a, withChanges(a, b), sameParticipant)
}

// withChanges returns a new list.
func withChanges(list, changes []mcdata.Participant) []mcdata.Participant {
	list = slices.Clone(list)
	for _, changed := range changes {
		i := slices.IndexFunc(list, func(p mcdata.Participant) bool { return p.User == changed.User })
		if i >= 0 {
			list[i] = changed
		} else {
			list = append(list, changed)
		}
	}
	return list
}

// participantsAt returns the whole list as it was at a row.
func (j *Journal) participantsAt(from reader, last eventRow) (list []mcdata.Participant, err error) {
	chain, err := readEventRows(from, ` WHERE subject = ? AND seq BETWEEN ? AND ? ORDER BY seq`, last.subject, last.wholeSeq, last.seq)
	if err != nil {
		return nil, err
	}
	var previous int64
	for _, r := range chain {
		body, err := r.open(j.sealer)
		if err != nil || body.Previous != previous {
			return nil, fmt.Errorf("cannot read the participants at event %d: %w", last.seq, ErrDamaged)
		}
		list, previous = withChanges(list, body.participants()), r.seq
	}
	return list, nil
}
