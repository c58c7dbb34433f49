package gps

import (
	"slices"
	"time"
)

const (
	day = 24 * time.Hour
	// longPause is a gap between two points that a tester is told of, as the replay waits it out.
	longPause = time.Hour
)

// defaultDates are where receivers' clocks start before they have heard a satellite:
// the epochs of Unix and GPS, the rollovers of the GPS week, and 1980 read as 2080.
var defaultDates = []string{"1970-01-01", "1980-01-06", "1999-08-22", "2000-01-01", "2019-04-07", "2080-01-06"}

// readTimes gives each record its time, or none of them one.
func (t *trackReader) readTimes() error {
	var untimed []int
	for _, r := range t.records {
		if r.timeText == "" {
			untimed = append(untimed, r.line)
		}
	}
	if len(untimed) == len(t.records) {
		return nil
	}
	timed := slices.DeleteFunc(slices.Clone(t.records), func(r record) bool { return r.timeText == "" })
	times, err := t.parseTimes(timed)
	if err != nil {
		return err
	}
	if len(untimed) > 0 {
		t.warn("none of its times is used, because there is none for %s", somePoints(untimed))
		return nil
	}
	for i := range t.records {
		t.records[i].Time = times[i]
	}
	t.skipDefaultDates()
	t.orderTimes()
	t.warnOfGaps()
	return nil
}

func isDefaultDate(when time.Time) bool {
	return when.IsZero() || slices.ContainsFunc(defaultDates, func(date string) bool {
		start, _ := time.Parse(time.DateOnly, date) // They are constants.
		return when.Sub(start).Abs() < 2*day
	})
}

// skipDefaultDates drops the points from before the receiver knew the date. Their positions
// are as a rule those of its last use. A track that lies wholly on such a date is left alone.
func (t *trackReader) skipDefaultDates() {
	dated := slices.IndexFunc(t.records, func(r record) bool { return !isDefaultDate(r.Time) })
	if dated < 0 {
		return
	}
	trueDate := t.records[dated].Time
	var lines []int
	var defaultDate time.Time
	t.records = slices.DeleteFunc(t.records, func(r record) bool {
		skip := r.Time.Sub(trueDate).Abs() > 30*day && isDefaultDate(r.Time)
		if skip {
			lines, defaultDate = append(lines, r.line), r.Time
		}
		return skip
	})
	if len(lines) > 0 {
		t.warn("skipped for having a receiver's default date, %s: %s", defaultDate.Format(time.DateOnly), somePoints(lines))
	}
}

// orderTimes turns round a track that has its newest point first. In any other,
// a point that goes back in time keeps its place, and gets the time of the one before.
func (t *trackReader) orderTimes() {
	if slices.IsSortedFunc(t.records, func(a, b record) int { return a.Time.Compare(b.Time) }) {
		return
	}
	if slices.IsSortedFunc(t.records, func(a, b record) int { return b.Time.Compare(a.Time) }) {
		slices.Reverse(t.records)
		t.warn("its newest point comes first, so it is played from its end")
		return
	}
	var lines []int
	for i := 1; i < len(t.records); i++ {
		if before := t.records[i-1].Time; t.records[i].Time.Before(before) {
			t.records[i].Time, lines = before, append(lines, t.records[i].line)
		}
	}
	t.warn("played without a pause for going back in time: %s; sort the file, and keep one vehicle in it", somePoints(lines))
}

func (t *trackReader) warnOfGaps() {
	repeated := 0
	for i := 1; i < len(t.records); i++ {
		r, before := t.records[i], t.records[i-1]
		gap := r.Time.Sub(before.Time)
		if gap > longPause {
			t.warn("line %d: this point comes %s after the one before; to skip the wait, use --every", r.line, gap.Round(time.Second))
		}
		if r.timeText == before.timeText {
			repeated++
		}
	}
	if repeated > 0 && 2*repeated >= len(t.records)-1 {
		t.warn("%d of its %d points have the same time as the one before; a spreadsheet may have dropped the seconds", repeated, len(t.records))
	}
}
