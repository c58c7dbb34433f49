package gps

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/internal/support/table"
	"github.com/adhoc-mcx/muster/mcdata"
)

// csvTrack is a track's table. Without a header its columns are lat, lon and time.
type csvTrack struct {
	header     table.Row
	rows       []table.Row
	position   table.PositionColumns
	date, time int // -1 if there is none
	validity   int
}

func (t *trackReader) readCSV(text string) error {
	c, scanner, err := findHeader(text)
	if err != nil {
		return err
	}
	if err := c.readRows(scanner, t.warn); err != nil {
		return err
	}
	c.findOtherColumns(t)
	var tooWide []int
	for _, r := range c.rows {
		position, err := c.positionIn(r, t.warn)
		if err != nil {
			return fmt.Errorf("line %d: %w", r.Line, err)
		}
		if c.isTooWide(r) {
			tooWide = append(tooWide, r.Line)
		}
		t.add(r.Line, position, r.Cell(c.date)+" "+r.Cell(c.time))
	}
	if len(tooWide) > 0 {
		t.warn("cells that have no heading are not read, in %s", somePoints(tooWide))
	}
	return nil
}

// findHeader takes the first line that names a latitude and a longitude, and what is above it
// as a title. The scanner starts at that line, or at the first if there is no such line.
func findHeader(text string) (*csvTrack, *table.Scanner, error) {
	separators := table.Separators
	number, offset := 0, 0
	for line := range strings.Lines(text) {
		number++
		separators = cmp.Or(table.DeclaredSeparator(line), separators)
		c, separator := asHeader(line, number, separators)
		if c != nil {
			return c, table.NewScanner(text[offset:], number, separator), c.checkTitle(text[:offset], separator)
		}
		offset += len(line)
	}
	return &csvTrack{position: table.PositionColumns{Lat: 0, Lon: 1}}, table.NewScanner(text, 1, firstSeparator(text)), nil
}

// asHeader returns nil if none of the separators finds a latitude and a longitude in a line.
func asHeader(line string, number int, separators string) (*csvTrack, rune) {
	if !mayBeHeader.MatchString(line) {
		return nil, 0
	}
	for _, separator := range separators {
		header := table.SplitLine(line, number, separator)
		lat, lon := findColumn(header, latitudeHeadings), findColumn(header, longitudeHeadings)
		if lat >= 0 && lon >= 0 {
			return &csvTrack{header: header, position: table.PositionColumns{Lat: lat, Lon: lon}}, separator
		}
	}
	return nil, 0
}

// mayBeHeader spares the rows of a long file without a header the search for headings.
var mayBeHeader = regexp.MustCompile(`(?i)lat|breite|y`)

// firstSeparator prefers any other to the comma, which may be a decimal one.
func firstSeparator(text string) rune {
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(line)
		if line == "" || strings.HasPrefix(line, "#") {
			continue
		}
		i := strings.IndexAny(line, ";\t|")
		if i >= 0 {
			return rune(line[i])
		}
		break
	}
	return ','
}

func (c *csvTrack) hasPosition(r table.Row) bool {
	_, err := geo.ParseLocation(r.Cell(c.position.Lat), r.Cell(c.position.Lon))
	return err == nil
}

// checkTitle refuses points above the header, as sorting a sheet leaves them.
func (c *csvTrack) checkTitle(title string, separator rune) error {
	number := 0
	for line := range strings.Lines(title) {
		number++
		r := table.SplitLine(line, number, separator)
		if len(r.Cells) == len(c.header.Cells) && !r.HasCommentMark() && c.hasPosition(r) {
			return fmt.Errorf("line %d: this looks like a point, but the header is on line %d; move it below", number, c.header.Line)
		}
	}
	return nil
}

// readRows leaves out empty rows, comments and the header, wherever it is repeated.
func (c *csvTrack) readRows(scanner *table.Scanner, warn func(string, ...any)) error {
	startsWithTime := findColumn(c.header, timeHeadings) == 0 || findColumn(c.header, dateHeadings) == 0
	var marked []int // points whose first cell starts with "#", as a row number or a name may
	for scanner.More() {
		next := scanner.PeekLine()
		isComment := next.HasCommentMark() && (startsWithTime || !c.hasPosition(next))
		if isComment || strings.HasPrefix(next.Cell(0), "sep=") {
			scanner.SkipLine()
			continue
		}
		r, err := scanner.Row()
		if err != nil {
			return fmt.Errorf("line %w", err)
		}
		if r.Filled() == 0 || slices.Equal(r.Cells, c.header.Cells) {
			continue
		}
		if r.IsTotal() {
			warn("line %d is skipped as a row of totals", r.Line)
			continue
		}
		c.rows = append(c.rows, r)
		if r.HasCommentMark() {
			marked = append(marked, r.Line)
		}
	}
	if len(marked) > 0 && len(marked) < len(c.rows) {
		warn(`read although the row starts with "#": %s`, somePoints(marked))
	}
	return nil
}

// findOtherColumns finds the hemispheres, the date, the time and the receiver's word on its fix.
func (c *csvTrack) findOtherColumns(t *trackReader) {
	c.position = table.FindHemispheres(c.header, c.rows, c.position.Lat, c.position.Lon)
	c.validity = findColumn(c.header, validityHeadings)
	if c.header.Cells == nil {
		c.date, c.time = -1, 2
		asInNMEA := table.FindHemispheres(c.header, c.rows, 0, 2) // lat, N or S, lon, E or W
		if asInNMEA.NorthSouth == 1 {
			c.position, c.time = asInNMEA, 4
		}
	} else {
		c.findTimeColumns(t)
	}
	if c.position.Doubt != "" {
		t.warn("%s", c.position.Doubt)
	}
	for _, headings := range [][]*regexp.Regexp{latitudeHeadings, longitudeHeadings, timeHeadings} {
		columns := findColumns(c.header, headings)
		if len(columns) > 1 {
			t.warn("the column %.40q is used, not %.40q; remove or rename the one that is not meant", c.header.Cell(columns[0]), c.header.Cell(columns[1]))
		}
	}
}

func (c *csvTrack) findTimeColumns(t *trackReader) {
	c.date, c.time = findColumn(c.header, dateHeadings), findColumn(c.header, timeHeadings)
	if c.time < 0 || c.time == c.date {
		c.time = slices.IndexFunc(c.firstRow().Cells, holdsClock.MatchString)
		if c.time >= 0 && c.time != c.date {
			t.warn("the times are taken from the column %.40q; head the right one \"time\" if it is another", c.header.Cell(c.time))
		}
	}
	if c.time < 0 {
		c.date = -1
		read := []int{c.position.Lat, c.position.Lon, c.position.NorthSouth, c.position.EastWest, c.validity}
		var others []string
		for column, heading := range c.header.Cells {
			if heading != "" && !slices.Contains(read, column) {
				others = append(others, heading)
			}
		}
		if len(others) > 0 {
			t.warn("no column of times was recognised among %.200q, so the track has none; head one \"time\"", strings.Join(others, ", "))
		}
		return
	}
	if !slices.ContainsFunc(c.rows, func(r table.Row) bool { return r.Cell(c.time) != "" }) {
		t.warn("the column %.40q is empty, so the track has no times", c.header.Cell(c.time))
	}
	t.timeUnit = unitIn(c.header.Cell(c.time))
	if c.time == c.date || !timeOfDay.MatchString(c.firstRow().Cell(c.time)) {
		c.date = -1 // The time says it all.
	}
}

// firstRow returns the first that has a position, as those before a fix often lack their times too.
func (c *csvTrack) firstRow() table.Row {
	i := slices.IndexFunc(c.rows, c.hasPosition)
	if i >= 0 {
		return c.rows[i]
	}
	return table.Row{}
}

var (
	holdsClock  = regexp.MustCompile(`(?:^|[ T])\d{1,2}:\d\d:\d\d`)
	timeOfDay   = regexp.MustCompile(`^(?:\d{1,2}:\d\d|\d{6}(?:[.,]\d+)?$)`)
	wholeNumber = regexp.MustCompile(`^[+-]?\d+$`)
	invalidFix  = regexp.MustCompile(`(?i)^(?:0|v|no|false|none|invalid|no[ _-]?fix)$`)
)

func (c *csvTrack) isTooWide(r table.Row) bool {
	width := max(len(c.header.Cells), c.time+1)
	return len(r.Cells) > width && strings.Join(r.Cells[width:], "") != ""
}

// positionIn returns 0,0 for a row without a fix.
func (c *csvTrack) positionIn(r table.Row, warn func(string, ...any)) (mcdata.Location, error) {
	for _, column := range []int{c.position.Lat, c.position.Lon, c.position.NorthSouth, c.position.EastWest, c.date, c.time} {
		if table.IsErrorValue(r.Cell(column)) {
			return mcdata.Location{}, table.ErrorValueFault(r.Cell(column))
		}
	}
	lat, lon := r.Cell(c.position.Lat), r.Cell(c.position.Lon)
	switch {
	case lat == "" && lon == "" || invalidFix.MatchString(r.Cell(c.validity)):
		return mcdata.Location{}, nil
	case c.isTooWide(r) && wholeNumber.MatchString(lat) && wholeNumber.MatchString(lon):
		return mcdata.Location{}, fmt.Errorf("it has %d cells, which looks like decimal commas in a file of commas; write decimal points, or put semicolons between the cells", len(r.Cells))
	}
	position, err := geo.ParseLocation(lat, lon)
	if err != nil && c.header.Cells == nil {
		return position, fmt.Errorf("%w; no header names the columns lat and lon, so they are taken as lat, lon and perhaps time", err)
	}
	if err != nil {
		return position, err
	}
	position, doubt, err := c.position.ApplyHemispheres(r, position)
	if doubt != "" {
		warn("line %d: %s", r.Line, doubt)
	}
	return position, err
}
