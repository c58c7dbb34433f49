package gps

import (
	"regexp"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/internal/support/table"
)

// Each list has the surest pattern first. The patterns see a heading as [headingWords] returns it.
var (
	latitudeHeadings  = patterns(`^lat(itude)?$`, `^((gps|gnss|pos|position|location|wgs84) ?)?(lat|latitud(e|ine)?|breite|breitengrad) ?(deg|degrees?|dd|decimal|wgs ?84|n|n s|y)?$`, `^y$`)
	longitudeHeadings = patterns(`^(lon|lng|long|longitude)$`, `^((gps|gnss|pos|position|location|wgs84) ?)?(lon|lng|long|longitud(e|ine)?|länge|längengrad) ?(deg|degrees?|dd|decimal|wgs ?84|e|e w|x)?$`, `^x$`)
	timeHeadings      = patterns(`^(time|timestamp|seconds)$`, `^(fix|gps|gnss|utc|iso|unix|epoch|date) ?(time|timestamp)\b|^(time|time ?stamp) ?(utc|iso|s|ms|us|ns|millis)?$|^(utc|epoch|zeit|uhrzeit|heure|hora)$`)
	dateHeadings      = patterns(`^((gps|utc) ?)?(date|datum|fecha)( utc)?$`, `^local date$`)
	validityHeadings  = patterns(`^(valid|validity|fix|fix ?(type|quality|status))$`)
)

func patterns(expressions ...string) (compiled []*regexp.Regexp) {
	for _, expression := range expressions {
		compiled = append(compiled, regexp.MustCompile(expression))
	}
	return compiled
}

var (
	inBrackets = regexp.MustCompile(`[(\[].*`)
	camelCase  = regexp.MustCompile(`(\p{Ll})(\p{Lu})`)
	word       = regexp.MustCompile(`[\pL\d]+`)
)

// headingWords turns a heading such as "# fixTime_UTC" into "fix time utc".
func headingWords(heading string) string {
	spaced := strings.ToLower(camelCase.ReplaceAllString(heading, "$1 $2"))
	return strings.Join(word.FindAllString(spaced, -1), " ")
}

// findColumns returns those whose headings match the first pattern that any matches. A unit in brackets does not count.
func findColumns(header table.Row, headings []*regexp.Regexp) (columns []int) {
	for _, pattern := range headings {
		for column, heading := range header.Cells {
			if pattern.MatchString(headingWords(inBrackets.ReplaceAllString(heading, ""))) {
				columns = append(columns, column)
			}
		}
		if columns != nil {
			break
		}
	}
	return columns
}

// findColumn returns the first of those, or -1.
func findColumn(header table.Row, headings []*regexp.Regexp) int {
	return append(findColumns(header, headings), -1)[0]
}

var timeUnits = map[string]time.Duration{
	"s": time.Second, "sec": time.Second, "seconds": time.Second, "min": time.Minute, "minutes": time.Minute,
	"ms": time.Millisecond, "millis": time.Millisecond, "milliseconds": time.Millisecond,
	"us": time.Microsecond, "µs": time.Microsecond, "ns": time.Nanosecond, "nanos": time.Nanosecond,
}

// unitIn returns the unit that ends a heading such as "time (ms)", or 0.
func unitIn(heading string) time.Duration {
	words := headingWords(heading)
	return timeUnits[words[strings.LastIndex(words, " ")+1:]]
}
