package geo

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/project"
)

// likeWGS84 are the EPSG codes of systems in degrees that are within a few metres of WGS 84:
// itself, ETRS89 and its national forms, NAD83, GDA, NZGD2000, JGD, SIRGAS, CGCS2000 and others.
var likeWGS84 = []int{4326, 4979, 4258, 4937, 4171, 4619, 4269, 4152, 4617, 4759, 6318, 4283, 7844, 4167, 4612, 6668, 4674, 4490, 4148}

var webMercator = []int{3857, 3785, 900913, 102100, 102113}

// utmCodes are runs of EPSG codes, one for each zone, on datums like WGS 84.
var utmCodes = []struct {
	base, firstZone, lastZone int
	south                     bool
}{
	{32600, 1, 60, false}, {32700, 1, 60, true}, // WGS 84
	{25800, 28, 38, false},                      // ETRS89
	{26900, 1, 23, false},                       // NAD83
	{28300, 48, 58, true}, {7800, 46, 59, true}, // GDA94 and GDA2020
}

var (
	crs84    = regexp.MustCompile(`(?i)\bCRS:?8[34]h?$|^WGS ?84$`)
	epsgCode = regexp.MustCompile(`(?i)\b(?:EPSG|ESRI)\b.*?(\d{4,6})\D*$`)
)

// projectionOf returns how to get degrees of WGS 84 from a system's coordinates. That is nil if they are such already.
func projectionOf(crs string) (toDegrees orb.Projection, known bool) {
	if crs == "" || crs84.MatchString(crs) {
		return nil, true
	}
	var code int
	match := epsgCode.FindStringSubmatch(crs)
	if match != nil {
		code, _ = strconv.Atoi(match[1]) // It has six digits at most.
	}
	if slices.Contains(webMercator, code) {
		return project.Mercator.ToWGS84, true
	}
	for _, run := range utmCodes {
		if zone := code - run.base; zone >= run.firstZone && zone <= run.lastZone {
			return func(p orb.Point) orb.Point { return fromUTM(p, zone, run.south) }, true
		}
	}
	return nil, slices.Contains(likeWGS84, code)
}

// toWGS84 converts the features' coordinates in place, and warns once for each system.
func (r *areaReader) toWGS84(features []feature) error {
	warnOnce := func(format, crs string) {
		warning := fmt.Sprintf(format, crs)
		if !slices.Contains(r.warnings, warning) {
			r.warn("%s", warning)
		}
	}
	for _, f := range features {
		const unknown = "its crs is %.80q, which is not WGS 84, and which Muster cannot convert"
		rings := slices.Concat(f.shapes.polygons...)
		inDegrees := !slices.ContainsFunc(rings, func(ring []position) bool { return slices.ContainsFunc(ring, position.isOffEarth) })
		toDegrees, known := projectionOf(f.shapes.crs)
		switch {
		case len(rings) == 0 || known && toDegrees == nil:
		case !known && (r.importing || !inDegrees):
			return fmt.Errorf(unknown+"; export it as EPSG:4326, or convert it with: %s", f.shapes.crs, convertHint)
		case !known:
			warnOnce(unknown+", so the areas may be hundreds of metres off; convert it with: "+convertHint, f.shapes.crs)
		case inDegrees:
			warnOnce("its crs %.80q is in metres, but its coordinates look like degrees, and are taken as WGS 84", f.shapes.crs)
		default:
			warnOnce("its coordinates are converted from %.80q to WGS 84", f.shapes.crs)
			for _, ring := range rings {
				for i, p := range ring {
					ring[i] = position(toDegrees(orb.Point(p)))
				}
			}
		}
	}
	return nil
}

// fromUTM inverts the transverse Mercator projection with Krüger's series to the third order.
func fromUTM(p orb.Point, zone int, south bool) orb.Point {
	const (
		flattening       = 1 / 298.257223563
		n                = flattening / (2 - flattening)
		rectifyingRadius = orb.EarthRadius / (1 + n) * (1 + n*n/4)
		scale            = 0.9996
		falseEasting     = 500_000
		falseNorthing    = 10_000_000 // in the south
	)
	toSphere := [...]float64{n/2 - 2*n*n/3 + 37*n*n*n/96, n*n/48 + n*n*n/15, 17 * n * n * n / 480}
	toLatitude := [...]float64{2*n - 2*n*n/3 - 2*n*n*n, 7*n*n/3 - 8*n*n*n/5, 56 * n * n * n / 15}
	if south {
		p[1] -= falseNorthing
	}
	north, east := p.Y()/(scale*rectifyingRadius), (p.X()-falseEasting)/(scale*rectifyingRadius)
	sphereNorth, sphereEast := north, east
	for i, term := range toSphere {
		k := float64(2 * (i + 1))
		sphereNorth -= term * math.Sin(k*north) * math.Cosh(k*east)
		sphereEast -= term * math.Cos(k*north) * math.Sinh(k*east)
	}
	conformalLat := math.Asin(math.Sin(sphereNorth) / math.Cosh(sphereEast))
	lat := conformalLat
	for i, term := range toLatitude {
		lat += term * math.Sin(float64(2*(i+1))*conformalLat)
	}
	centralMeridian := float64(6*zone - 183)
	return orb.Point{centralMeridian + math.Atan2(math.Sinh(sphereEast), math.Cos(sphereNorth))*180/math.Pi, lat * 180 / math.Pi}
}
