package retention

import (
	"testing"
	"time"
)

func TestCutoffLeavesOutRecentGaps(t *testing.T) {
	const day = 24 * time.Hour
	now := time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)
	for name, c := range map[string]struct {
		daysAgo []time.Duration
		want    time.Duration // the cutoff, in days ago
	}{
		"no readings":              {nil, 30},
		"a reading each day":       {[]time.Duration{3, 1, 2}, 30},
		"a gap up to now":          {[]time.Duration{40}, 70},
		"two gaps":                 {[]time.Duration{1, 4, 44}, 73},
		"a gap that is a week old": {[]time.Duration{47, 7, 6, 5, 4, 3, 2, 1}, 30},
		"a reading in the future":  {[]time.Duration{1, -40}, 30},
	} {
		var readings []time.Time
		for _, days := range c.daysAgo {
			readings = append(readings, now.Add(-days*day))
		}
		if got := now.Sub(Cutoff(now, 30*day, readings)); got != c.want*day {
			t.Errorf("%s: the cutoff is %v ago, want %d days", name, got, c.want)
		}
	}
}
