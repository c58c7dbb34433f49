package table

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/mcdata"
)

// PositionColumns says where a table has its positions. A column that it lacks is -1.
type PositionColumns struct {
	Lat, Lon int
	// NorthSouth and EastWest hold the hemispheres' letters, as receivers' logs have them.
	NorthSouth, EastWest int
	// Doubt is a warning about the choice of those two, or empty.
	Doubt string
}

type axis struct {
	name               string
	positive, negative string
	heading            *regexp.Regexp // of a column of hemispheres, without spaces and punctuation
}

var (
	latitude  = axis{"latitude", "north", "south", regexp.MustCompile(`^(?:gps)?(?:(?:lat|latitude)?(?:ns|nors|northsouth)(?:indicator)?|(?:lat|latitude)(?:dir|direction|ref|hem|hemi|hemisphere)|hemisphere)$`)}
	longitude = axis{"longitude", "east", "west", regexp.MustCompile(`^(?:gps)?(?:(?:lon|lng|long|longitude)?(?:ew|we|eorw|eastwest)(?:indicator)?|(?:lon|lng|long|longitude)(?:dir|direction|ref|hem|hemi|hemisphere)|hemisphere)$`)}
	notLetter = regexp.MustCompile(`\PL`)
)

// sign is 1 or -1 for one of the axis's hemispheres, and 0 for any other text.
func (a axis) sign(cell string) float64 {
	switch strings.ToLower(cell) {
	case a.positive, a.positive[:1]:
		return 1
	case a.negative, a.negative[:1]:
		return -1
	}
	return 0
}

// count returns how many of a column's cells name a hemisphere, and how many hold something else.
func (a axis) count(rows []Row, column int) (hemispheres, others int) {
	for _, r := range rows {
		if a.sign(r.Cell(column)) != 0 {
			hemispheres++
		} else if r.Cell(column) != "" {
			others++
		}
	}
	return hemispheres, others
}

// byHeading returns the column that is headed as one of hemispheres, and holds some.
func (a axis) byHeading(header Row, rows []Row) int {
	for column, heading := range header.Cells {
		if !a.heading.MatchString(notLetter.ReplaceAllString(strings.ToLower(heading), "")) {
			continue
		}
		hemispheres, _ := a.count(rows, column)
		if hemispheres > 0 {
			return column
		}
	}
	return -1
}

func (a axis) holdsOnlyHemispheres(rows []Row, column int) bool {
	hemispheres, others := a.count(rows, column)
	return hemispheres > 0 && others == 0
}

// FindHemispheres looks for columns of hemispheres, by their headings or else
// by their place beside the coordinates. The header may be empty.
func FindHemispheres(header Row, rows []Row, lat, lon int) PositionColumns {
	p := PositionColumns{Lat: lat, Lon: lon, NorthSouth: -1, EastWest: -1}
	if lat < 0 || lon < 0 {
		return p
	}
	p.NorthSouth, p.EastWest = latitude.byHeading(header, rows), longitude.byHeading(header, rows)
	if p.NorthSouth >= 0 && p.EastWest >= 0 {
		return p
	}
	for _, side := range []int{1, -1} {
		if latitude.holdsOnlyHemispheres(rows, lat+side) && longitude.holdsOnlyHemispheres(rows, lon+side) {
			p.NorthSouth, p.EastWest = lat+side, lon+side
			p.Doubt = fmt.Sprintf("columns %d and %d hold N or S and E or W, and are taken as the hemispheres of the position", lat+side+1, lon+side+1)
			return p
		}
	}
	p.Doubt = p.unappliedHemispheres(header, rows)
	return p
}

// unappliedHemispheres warns of a pair of columns that would move some position, if they are hemispheres.
// They may as well be a night shift and a western sector.
func (p PositionColumns) unappliedHemispheres(header Row, rows []Row) string {
	northSouth, eastWest := -1, -1
	for column := range header.Cells {
		if latitude.holdsOnlyHemispheres(rows, column) {
			northSouth = column
		} else if longitude.holdsOnlyHemispheres(rows, column) {
			eastWest = column
		}
	}
	wouldMove := func(r Row) bool {
		return p.NorthSouth < 0 && latitude.sign(r.Cell(northSouth)) < 0 && unsigned.MatchString(r.Cell(p.Lat)) ||
			p.EastWest < 0 && longitude.sign(r.Cell(eastWest)) < 0 && unsigned.MatchString(r.Cell(p.Lon))
	}
	if northSouth < 0 || eastWest < 0 || !slices.ContainsFunc(rows, wouldMove) {
		return ""
	}
	return fmt.Sprintf(`the columns %.40q and %.40q are not taken as the hemispheres of the position; if they are, head them "N/S" and "E/W"`,
		header.Cell(northSouth), header.Cell(eastWest))
}

// unsigned matches a coordinate with neither a minus sign nor a hemisphere's letter.
var unsigned = regexp.MustCompile(`^[+\d][^\pL]*$`)

// ApplyHemispheres gives a position, as read from a row's coordinates, the signs that the row's
// hemispheres call for. A minus sign beside S or W is no contradiction.
func (p PositionColumns) ApplyHemispheres(r Row, position mcdata.Location) (_ mcdata.Location, doubt string, err error) {
	for _, c := range []struct {
		axis
		degrees            *float64
		column, hemisphere int
	}{{latitude, &position.Lat, p.Lat, p.NorthSouth}, {longitude, &position.Lon, p.Lon, p.EastWest}} {
		coordinate, hemisphere := r.Cell(c.column), r.Cell(c.hemisphere)
		sign := c.sign(hemisphere)
		switch {
		case c.hemisphere < 0 || *c.degrees == 0:
		case sign == 0 && (hemisphere != "" || unsigned.MatchString(coordinate)):
			doubt = fmt.Sprintf("the hemisphere of the %s %.40q is %.40q, which is neither %s nor %s; the %[1]s is taken as it stands", c.name, coordinate, hemisphere, c.positive, c.negative)
		case sign > 0 && *c.degrees < 0:
			doubt = fmt.Sprintf("the %s %.40q is %s, but its hemisphere is %q; it is taken as %[3]s", c.name, coordinate, c.negative, hemisphere)
		case sign < 0 && *c.degrees > 0 && strings.Contains(strings.ToLower(coordinate), c.positive[:1]):
			return position, "", fmt.Errorf("the %s %.40q is %s, but its hemisphere is %q; mend one of them", c.name, coordinate, c.positive, hemisphere)
		case sign < 0:
			*c.degrees = -math.Abs(*c.degrees)
		}
	}
	return position, doubt, nil
}
