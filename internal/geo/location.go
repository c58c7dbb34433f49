package geo

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/width"

	"github.com/adhoc-mcx/muster/mcdata"
)

type axis struct {
	name               string
	positive, negative string // the hemispheres' letters
}

var (
	latitude  = axis{"latitude", "n", "s"}
	longitude = axis{"longitude", "e", "w"}
)

// plainSymbols undoes what keyboards and word processors make of a coordinate.
var plainSymbols = strings.NewReplacer(
	"−", "-", "–", "-", "—", "-", "‐", "-", "‑", "-",
	"º", "°", "˚", "°",
	"''", `"`, "′′", `"`, "’’", `"`, "″", `"`, "”", `"`, "“", `"`,
	"′", "'", "’", "'", "‘", "'", "´", "'",
	"north", "n", "south", "s", "east", "e", "west", "w",
)

const (
	whole    = `(\d+)`
	fraction = `(\d+(?:[.,]\d*)?|[.,]\d+)`
	degrees  = `(?: ?[°:] ?| )`
	minutes  = `(?: ?[':] ?| )`
)

var (
	coordinateForm = regexp.MustCompile(`^([nsew]?) ?([+-]?) ?(.*?) ?([nsew]?)$`)

	// angleForms capture degrees, then minutes and seconds if there are any.
	angleForms = []*regexp.Regexp{
		regexp.MustCompile(`^` + fraction + `(?: ?°)?$`),
		regexp.MustCompile(`^(\d+(?:[.,]\d+)?e[+-]\d+)$`),
		regexp.MustCompile(`^` + whole + degrees + fraction + `(?: ?')?$`),
		regexp.MustCompile(`^` + whole + degrees + whole + minutes + fraction + `(?: ?")?$`),
	}
)

// ParseLocation reads a latitude and a longitude, each in a form such as
// 51.5072, 51,5072, −0.1276, 51.5072 N, N 51° 30.43' or 51°30'26"N.
func ParseLocation(lat, lon string) (mcdata.Location, error) {
	north, err := latitude.parse(lat)
	if err != nil {
		return mcdata.Location{}, err
	}
	east, err := longitude.parse(lon)
	if err != nil {
		return mcdata.Location{}, err
	}
	location := mcdata.Location{Lat: north, Lon: east}
	if err := location.Validate(); err != nil {
		return mcdata.Location{}, err
	}
	return location, nil
}

func (a axis) parse(text string) (float64, error) {
	plain := plainSymbols.Replace(strings.ToLower(singleSpaced(width.Fold.String(text))))
	// A pair copied from a map brings its comma, and a spreadsheet marks text with an apostrophe.
	plain = strings.TrimPrefix(strings.TrimSuffix(plain, ","), "'")

	match := coordinateForm.FindStringSubmatch(plain)
	hemisphere, sign := match[1]+match[4], match[2]
	angle, ok := parseAngle(match[3])
	switch {
	case !ok || len(hemisphere) > 1:
		return 0, fmt.Errorf(`%.40q is not a %s; write it like 12.5825, -12.5825 or 12°34'57"%s`,
			text, a.name, strings.ToUpper(a.positive))
	case hemisphere != "" && hemisphere != a.positive && hemisphere != a.negative:
		return 0, fmt.Errorf("%.40q is not a %s; latitude (N or S) comes first, then longitude (E or W)", text, a.name)
	case hemisphere != "" && sign != "":
		return 0, fmt.Errorf("%s %.40q has both a sign and a hemisphere; drop one", a.name, text)
	case sign == "-" || hemisphere == a.negative:
		return -angle, nil
	}
	return angle, nil
}

func parseAngle(text string) (float64, bool) {
	for _, form := range angleForms {
		match := form.FindStringSubmatch(text)
		if match == nil {
			continue
		}
		angle, perDegree := decimal(match[1]), 1.0
		for _, part := range match[2:] {
			if decimal(part) >= 60 {
				return 0, false
			}
			perDegree *= 60
			angle += decimal(part) / perDegree
		}
		return angle, true
	}
	return 0, false
}

// decimal reads a number whose form is already checked. One that is too large
// comes back infinite.
func decimal(number string) float64 {
	value, _ := strconv.ParseFloat(strings.Replace(number, ",", ".", 1), 64)
	return value
}

func singleSpaced(text string) string {
	return strings.Join(strings.Fields(text), " ")
}
