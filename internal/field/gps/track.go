package gps

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/internal/support/textfile"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Track is a recorded journey.
type Track struct {
	// Points has at least one. Either each has a time, and none is before the one
	// before it, or all their times are zero. Only the gaps between times mean anything.
	Points []Point
	// Warnings say what was skipped or guessed. Each starts with the file's name.
	Warnings []string
}

// Point is one position of a track.
type Point struct {
	mcdata.Location
	Time time.Time
}

// record is a point as a file has it.
type record struct {
	Point
	line     int
	timeText string // with the date, if that has a column of its own
}

// trackReader collects a file's records and the warnings about them.
type trackReader struct {
	records  []record
	timeUnit time.Duration // of times that are numbers, if their heading names it
	noFix    []int         // the lines of the points that have no position
	warnings []string
}

func (t *trackReader) warn(format string, args ...any) {
	t.warnings = append(t.warnings, fmt.Sprintf(format, args...))
}

// add passes over 0,0, which loggers write while they have no fix.
func (t *trackReader) add(line int, position mcdata.Location, timeText string) {
	if position == (mcdata.Location{}) {
		t.noFix = append(t.noFix, line)
		return
	}
	t.records = append(t.records, record{Point: Point{Location: position}, line: line, timeText: strings.Join(strings.Fields(timeText), " ")})
}

// ReadTrack reads GPX, or CSV with the columns lat, lon and perhaps time. It tells them apart by content.
func ReadTrack(path string) (Track, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return Track{}, err
	}
	var reader trackReader
	if err := reader.read(text); err != nil {
		return Track{}, fmt.Errorf("%s: %w", path, err)
	}
	var track Track
	for _, r := range reader.records {
		track.Points = append(track.Points, r.Point)
	}
	for _, warning := range reader.warnings {
		track.Warnings = append(track.Warnings, path+": "+warning)
	}
	track.Warnings = textfile.Abridge(track.Warnings, path)
	return track, nil
}

var nmeaLog = regexp.MustCompile(`(?m)^\$[A-Z]{2}(?:RMC|GGA|GNS|GLL),`)

func otherFormat(name string) error {
	return fmt.Errorf("it is %s, and a track must be GPX or CSV; convert it, as GPSBabel does", name)
}

func (t *trackReader) read(text string) (err error) {
	switch start := strings.TrimSpace(text); {
	case strings.HasPrefix(start, "<"):
		err = t.readGPX(text)
	case strings.HasPrefix(start, "{"):
		err = otherFormat("JSON")
	case nmeaLog.MatchString(text):
		err = otherFormat("an NMEA log")
	default:
		err = t.readCSV(text)
	}
	switch {
	case err != nil:
		return err
	case len(t.records) == 0 && len(t.noFix) > 0:
		return errors.New("none of its points has a fix")
	case len(t.records) == 0:
		return errors.New("it holds no points; give a GPX track or route, or CSV with the columns lat and lon")
	case len(t.noFix) > 0:
		t.warn("skipped for having no fix: %s", somePoints(t.noFix))
	}
	if err := t.readTimes(); err != nil {
		return err
	}
	t.checkJumps()
	return nil
}

// checkJumps warns of points that no vehicle could have reached. They come from a row that is cut short
// or has its axes swapped, from row numbers taken as latitudes, or from several vehicles in one file.
func (t *trackReader) checkJumps() {
	const (
		leastPoints = 3      // Two points far apart are the plain way to write a change of place.
		leastJump   = 50_000 // metres
		topSpeed    = 350    // metres a second, which is more than an airliner's
	)
	if len(t.records) < leastPoints {
		return
	}
	var jumps []int
	for i, r := range t.records[1:] {
		before := t.records[i]
		metres := geo.Distance(before.Location, r.Location)
		if metres > leastJump && metres > topSpeed*r.Time.Sub(before.Time).Seconds() {
			jumps = append(jumps, r.line)
		}
	}
	if len(jumps) > 0 {
		t.warn("played although it jumps by more than %d km at once: %s; check the columns, and that the file is whole and of one vehicle", leastJump/1000, somePoints(jumps))
	}
}

// somePoints names the points on some lines.
func somePoints(lines []int) string {
	if len(lines) == 1 {
		return fmt.Sprintf("the point on line %d", lines[0])
	}
	return fmt.Sprintf("%d points, the first on line %d", len(lines), lines[0])
}
