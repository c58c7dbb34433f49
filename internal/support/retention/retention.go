// Package retention decides what is old enough to delete, on a machine whose clock may be wrong.
//
// A clock that has jumped ahead cannot be told from a machine that was switched off. So a
// long gap between two readings of the clock counts toward a record's age only a week after
// the gap has ended. If a wrong clock is corrected within that week, its jump has deleted
// nothing.
package retention

import (
	"slices"
	"time"
)

const (
	// MaxStep is the longest time between two readings that counts at once.
	MaxStep = 25 * time.Hour
	// Probation is how long after its end a longer gap begins to count.
	Probation = 7 * 24 * time.Hour
)

// Cutoff returns the time before which records are certainly older than keep. readings are
// times that the clock has shown, in any order. Among the readings older than [Probation],
// only the latest is used, so a caller may discard the others.
func Cutoff(now time.Time, keep time.Duration, readings []time.Time) time.Time {
	cutoff, later := now.Add(-keep), now
	for _, reading := range slices.Backward(slices.SortedFunc(slices.Values(readings), time.Time.Compare)) {
		if now.Sub(later) >= Probation {
			break
		}
		if reading.After(now) { // the clock has been set back since
			continue
		}
		if gap := later.Sub(reading); gap > MaxStep {
			cutoff = cutoff.Add(-gap)
		}
		later = reading
	}
	return cutoff
}
