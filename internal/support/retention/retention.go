// Package retention decides what is old enough to delete, on a machine whose clock may be wrong.
//
// A clock that has jumped ahead looks just like a machine that was switched off. So a
// gap in the clock's readings counts toward a record's age only once the clock has gone
// on from there for a week. A wrong clock that is set right by then has deleted nothing.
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

// Cutoff returns the time before which records have surely been kept for long enough.
// The readings are times that the clock has shown, in any order. Of those from before
// the probation, only the latest matters.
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
