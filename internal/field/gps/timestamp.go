package gps

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

var (
	numberForm     = regexp.MustCompile(`^\+?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?$`)
	roundedEpoch   = regexp.MustCompile(`^\d[.,]\d{1,5}E\+(?:09|1\d)$`)
	compactClock   = regexp.MustCompile(`^(?:[01]\d|2[0-3])[0-5]\d[0-5]\d(?:[.,]\d+)?$`)
	compactISO     = regexp.MustCompile(`^((?:19|20)\d\d[01]\d[0-3]\d)T?([0-2]\d[0-5]\d[0-5]\d)`)
	trailingHHMMSS = regexp.MustCompile(`(^| )(\d\d)(\d\d)(\d\d)((?:[.,]\d+)?(?:Z|[+-][\d:]+)?)$`)
	// timestampForm captures the date, hour, minute, second, AM or PM, and zone.
	timestampForm = regexp.MustCompile(`(?i)^(?:(.*?),?[ T_])??(\d{1,2}):([0-5]\d)(?::((?:[0-5]\d|60)(?:[.,]\d+)?))? ?([ap]\.?m\b\.?)? ?((?:[a-z+\[-].*)?)$`)
	offsetForm    = regexp.MustCompile(`(?i)^(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?(?:$|[ \[])`)
	weekday       = regexp.MustCompile(`(?i)^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? `)
	dateSeparator = regexp.MustCompile(`[-/., ]+`)
)

// dateOrder is one way to read a column of dates. Its layouts have spaces for all separators.
type dateOrder struct {
	name    string
	layouts []string
}

var dateOrders = []dateOrder{
	{"day first", []string{"2 1 2006", "2 1 06", "020106"}},
	{"month first", []string{"1 2 2006", "1 2 06"}},
	{"year first", []string{"06 1 2", "060102"}},
}

// plainDateLayouts can be read in only one way.
var plainDateLayouts = []string{"2006 1 2", "20060102", "2 Jan 2006", "2 January 2006", "2 Jan 06", "Jan 2 2006", "January 2 2006"}

// zoneHours are the abbreviations that logs hold. CST and BST mean other zones in Asia,
// which does no harm, since only the gaps between times count.
var zoneHours = map[string]int{
	"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3,
	"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
}

// parseTimes reads a track's times together, because one alone often has several readings.
func (t *trackReader) parseTimes(records []record) ([]time.Time, error) {
	all := func(form *regexp.Regexp) bool {
		return !slices.ContainsFunc(records, func(r record) bool { return !form.MatchString(r.timeText) })
	}
	switch {
	case t.timeUnit == 0 && all(compactClock):
		t.warn("times such as %q are taken as hours, minutes and seconds; head the column \"seconds\" if they count those", records[0].timeText)
	case numberForm.MatchString(records[0].timeText) && !all(compactISO):
		return t.parseCounts(records)
	}
	return t.parseTimestamps(records)
}

// parseCounts reads times that count from some start.
func (t *trackReader) parseCounts(records []record) ([]time.Time, error) {
	counts := make([]float64, len(records))
	for i, r := range records {
		if roundedEpoch.MatchString(r.timeText) {
			return nil, fmt.Errorf("line %d: a spreadsheet has rounded the time to %q; format the column as whole numbers, and save the file again", r.line, r.timeText)
		}
		counts[i] = decimal(r.timeText)
		if !numberForm.MatchString(r.timeText) || counts[i] > math.MaxInt64 {
			return nil, notATime(r)
		}
	}
	unit := cmp.Or(t.timeUnit, t.guessUnit(counts))
	times := make([]time.Time, len(records))
	for i, count := range counts {
		times[i] = time.UnixMilli(int64(math.Round(count * float64(unit) / float64(time.Millisecond)))).UTC()
	}
	return times, nil
}

// guessUnit tells Unix time in seconds from that in smaller units by its size.
func (t *trackReader) guessUnit(counts []float64) time.Duration {
	const serial2000, serial2100 = 36526, 73051 // as spreadsheets count days
	least, most := slices.Min(counts), slices.Max(counts)
	if t.timeUnit == 0 && least >= serial2000 && most < serial2100 && most > least && most-least < 0.01*float64(len(counts)) {
		t.warn("times such as %v are taken as a spreadsheet's days; head the column \"seconds\" if they count those", counts[0])
		return day
	}
	unit := time.Second
	for limit := 1e11; most >= limit && unit > time.Nanosecond; limit *= 1000 {
		unit /= 1000
	}
	return unit
}

// decimal reads a number whose form is checked already. An empty one is 0.
func decimal(number string) float64 {
	value, _ := strconv.ParseFloat(strings.Replace(number, ",", ".", 1), 64)
	return value
}

func notATime(r record) error {
	return fmt.Errorf("line %d: %.60q is not a time; write seconds throughout, or times as in 2026-03-01T08:00:00Z", r.line, r.timeText)
}

// timestamp is a time of day with its date, which is yet to be read and may be empty.
type timestamp struct {
	record
	date  string
	clock time.Duration
	zone  *time.Location
}

func (t *trackReader) parseTimestamps(records []record) ([]time.Time, error) {
	stamps := make([]timestamp, len(records))
	zones := zoneNames{known: map[string]*time.Location{}}
	for i, r := range records {
		stamp, ok := parseTimestamp(r, &zones)
		if !ok || i > 0 && (stamp.date == "") != (stamps[0].date == "") {
			return nil, notATime(r)
		}
		stamps[i] = stamp
	}
	if len(zones.unknown) > 0 && len(zones.known) > 1 {
		t.warn("its times are in several zones, and %.40q is taken as UTC; write offsets such as +01:00", cmp.Or(zones.unknown[0], "no zone"))
	}
	if stamps[0].date == "" {
		return t.acrossMidnight(stamps), nil
	}
	return t.withDates(stamps)
}

func parseTimestamp(r record, zones *zoneNames) (timestamp, bool) {
	text := compactISO.ReplaceAllString(r.timeText, "$1 $2")
	match := timestampForm.FindStringSubmatch(trailingHHMMSS.ReplaceAllString(text, "$1$2:$3:$4$5"))
	if match == nil {
		return timestamp{}, false
	}
	date, hour, minute, second, half := match[1], decimal(match[2]), decimal(match[3]), match[4], strings.ToLower(match[5])
	mayBeMinutesAndSeconds := date == "" && second == "" && half == ""
	if hour > 23 || half != "" && hour > 12 || mayBeMinutesAndSeconds {
		return timestamp{}, false
	}
	if half != "" {
		hour = math.Mod(hour, 12)
	}
	if strings.HasPrefix(half, "p") {
		hour += 12
	}
	clock := time.Duration(math.Round((hour*3600+minute*60+decimal(second))*1000)) * time.Millisecond
	date = dateSeparator.ReplaceAllString(weekday.ReplaceAllString(date, ""), " ")
	return timestamp{record: r, date: strings.TrimSpace(date), clock: clock, zone: zones.find(match[6])}, true
}

// zoneNames looks each zone of a file up once.
type zoneNames struct {
	known   map[string]*time.Location
	unknown []string // taken as UTC, which is right enough if the whole file is in one of them
}

func (z *zoneNames) find(name string) *time.Location {
	if z.known[name] == nil {
		zone, err := parseZone(name)
		if err != nil {
			zone, z.unknown = time.UTC, append(z.unknown, name)
		}
		z.known[name] = zone
	}
	return z.known[name]
}

// parseZone prefers an offset to the name that may follow it, as in +01:00[Europe/Brussels] (RFC 9557).
func parseZone(text string) (*time.Location, error) {
	match := offsetForm.FindStringSubmatch(text)
	if match != nil {
		return time.FixedZone(text, int(decimal(match[1]+"1")*(decimal(match[2])*3600+decimal(match[3])*60))), nil
	}
	abbreviation, _, _ := strings.Cut(text, "[")
	if hours, ok := zoneHours[strings.ToUpper(abbreviation)]; ok {
		return time.FixedZone(text, hours*3600), nil
	}
	if text == "" {
		return nil, errors.New("there is no zone")
	}
	return time.LoadLocation(strings.Trim(text, "[]"))
}

func (s timestamp) on(date time.Time) time.Time {
	return time.Date(date.Year(), date.Month(), date.Day(), 0, 0, int(s.clock/time.Second), int(s.clock%time.Second), s.zone)
}

// acrossMidnight takes a step back of more than half a day as one into the next day.
func (t *trackReader) acrossMidnight(stamps []timestamp) []time.Time {
	date := time.Date(2001, time.January, 1, 0, 0, 0, 0, time.UTC) // Any will do.
	times := make([]time.Time, len(stamps))
	for i, stamp := range stamps {
		if i > 0 && stamps[i-1].clock-stamp.clock > day/2 {
			date = date.Add(day)
			t.warn("line %d: the times have no date, and this one is taken as after midnight", stamp.line)
		}
		times[i] = stamp.on(date)
	}
	return times
}

// withDates tries each order of day, month and year. If several fit, the one that makes the shortest track wins.
func (t *trackReader) withDates(stamps []timestamp) ([]time.Time, error) {
	var best []time.Time
	var bestOrder dateOrder
	ambiguous, farthest := false, 0
	for _, order := range dateOrders {
		times := order.read(stamps)
		if len(times) < len(stamps) {
			farthest = max(farthest, len(times))
			continue
		}
		ambiguous = ambiguous || best != nil && span(times) != span(best)
		if best == nil || span(times) < span(best) {
			best, bestOrder = times, order
		}
	}
	if best == nil {
		return nil, notATime(stamps[farthest].record)
	}
	if ambiguous {
		t.warn("dates as in %q can be read in several ways, and are taken %s; write them as in 2026-03-01", stamps[0].timeText, bestOrder.name)
	}
	return best, nil
}

// read stops at the first date that does not fit.
func (order dateOrder) read(stamps []timestamp) (times []time.Time) {
	var date time.Time
	for i, stamp := range stamps {
		if i == 0 || stamp.date != stamps[i-1].date {
			var ok bool
			date, ok = order.parse(stamp.date)
			if !ok {
				break
			}
		}
		times = append(times, stamp.on(date))
	}
	return times
}

func (order dateOrder) parse(text string) (time.Time, bool) {
	for _, layout := range slices.Concat(plainDateLayouts, order.layouts) {
		date, err := time.Parse(layout, text)
		if err == nil {
			return date, true
		}
	}
	return time.Time{}, false
}

func span(times []time.Time) time.Duration {
	return slices.MaxFunc(times, time.Time.Compare).Sub(slices.MinFunc(times, time.Time.Compare))
}
