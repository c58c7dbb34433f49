// Package geo reads positions, distances and areas as people write them, and
// measures between them. Its only I/O is to read a file of areas.
package geo

import (
	"fmt"
	"math"
	"regexp"
	"strings"

	"github.com/paulmach/orb"
	orbgeo "github.com/paulmach/orb/geo"

	"github.com/adhoc-mcx/muster/internal/support/spelling"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Distance is the great-circle distance between a and b, in metres.
func Distance(a, b mcdata.Location) float64 {
	metres := orbgeo.DistanceHaversine(orb.Point{a.Lon, a.Lat}, orb.Point{b.Lon, b.Lat})
	if math.IsNaN(metres) {
		return math.Pi * orb.EarthRadius // Rounding breaks the formula at opposite points.
	}
	return metres
}

var units = []struct {
	metres float64
	names  []string
}{
	{1000, []string{"km", "kilometre", "kilometres", "kilometer", "kilometers"}},
	{1, []string{"m", "metre", "metres", "meter", "meters"}},
	{1609.344, []string{"mi", "mile", "miles"}},
	{1852, []string{"nm", "nmi"}},
}

var (
	distanceForm  = regexp.MustCompile(`^(\d+|\d*[.,]\d+) ?(\pL*)$`)
	thousandsForm = regexp.MustCompile(`^[1-9]\d{0,2}[.,]\d{3}$`)
)

// UnitError reports a distance in a unit that [ParseDistance] doesn't know.
type UnitError struct {
	Unit    string // as written
	Nearest string // the unit probably meant, or empty
}

func (e *UnitError) Error() string {
	return fmt.Sprintf("unknown unit %q (use m, km, mi or nm)", e.Unit)
}

// ParseDistance reads a distance above zero with its unit, such as "500m",
// "1,5 km", "2 mi" or "3nm".
func ParseDistance(text string) (metres float64, err error) {
	match := distanceForm.FindStringSubmatch(singleSpaced(text))
	if match == nil {
		return 0, fmt.Errorf("%.40q is not a distance; write it like 500m or 1.5km", text)
	}
	number, unit := match[1], match[2]
	if unit == "" {
		return 0, fmt.Errorf("distance %.40q has no unit; add m, km, mi or nm", text)
	}
	scale, err := metresIn(unit)
	if err != nil {
		return 0, err
	}
	// 1.609km is a plain decimal, but nobody means 1.500m to the millimetre.
	if thousandsForm.MatchString(number) && (scale == 1 || strings.Contains(number, ",")) {
		return 0, fmt.Errorf("%q could hold a decimal or a thousands separator; write it like 1500m or 1.5km", text)
	}
	metres = decimal(number) * scale
	if metres <= 0 || math.IsInf(metres, 0) {
		return 0, fmt.Errorf("distance %.40q is out of range; it must be above zero and finite", text)
	}
	return metres, nil
}

func metresIn(unit string) (float64, error) {
	var known []string
	for _, u := range units {
		for _, name := range u.names {
			if strings.EqualFold(name, unit) {
				return u.metres, nil
			}
		}
		known = append(known, u.names...)
	}
	nearest, _ := spelling.Nearest(unit, known)
	return 0, &UnitError{Unit: unit, Nearest: nearest}
}
