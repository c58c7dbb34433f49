package geomap

import (
	"math"
	"strconv"

	"github.com/adhoc-mcx/muster/mcdata"
)

// A cell has two by four braille dots, which makes a dot about square.
const (
	dotsAcross = 2
	dotsDown   = 4
)

const (
	metresPerDegree = 111_320
	maxLatitude     = 85 // nearer the poles, east and west lose their meaning
	minScale        = 1
	maxScale        = 1 << 16
)

// View is the part of the Earth that a map shows, taken as flat around its centre.
type View struct {
	Centre mcdata.Location
	Scale  float64 // metres from one dot to the next
}

// projection converts between places and dots, which count right and down from the top left corner.
type projection struct {
	centre         mcdata.Location
	perLon, perLat float64
	x, y           float64 // where the centre is
}

// project puts the view's centre in the middle of the middle cell.
func (v View) project(columns, rows int) projection {
	perLat := metresPerDegree / v.Scale
	return projection{
		centre: v.Centre, perLat: perLat, perLon: perLat * math.Cos(clampLatitude(v.Centre.Lat)*math.Pi/180),
		x: float64(columns/2*dotsAcross + dotsAcross/2), y: float64(rows/2*dotsDown + dotsDown/2),
	}
}

func (p projection) dot(l mcdata.Location) (x, y float64) {
	return p.x + wrapLongitude(l.Lon-p.centre.Lon)*p.perLon, p.y - (l.Lat-p.centre.Lat)*p.perLat
}

func (p projection) place(x, y float64) mcdata.Location {
	return mcdata.Location{Lat: p.centre.Lat - (y-p.y)/p.perLat, Lon: wrapLongitude(p.centre.Lon + (x-p.x)/p.perLon)}
}

func clampLatitude(lat float64) float64 { return min(max(lat, -maxLatitude), maxLatitude) }

func wrapLongitude(lon float64) float64 { return lon - 360*math.RoundToEven(lon/360) }

// Pan moves the view right and down by some cells.
func (v View) Pan(columns, rows int) View {
	p := v.project(0, 0)
	v.Centre = p.place(p.x+float64(columns*dotsAcross), p.y+float64(rows*dotsDown))
	v.Centre.Lat = clampLatitude(v.Centre.Lat)
	return v
}

// Zoom magnifies the view.
func (v View) Zoom(factor float64) View {
	v.Scale = min(max(v.Scale/factor, minScale), maxScale)
	return v
}

// Fit returns a view that holds the circles, of which there must be one at least. It
// changes in steps, so that the map stands still while the units move.
func Fit(circles []Circle, columns, rows int) View {
	const (
		leastSpan = 600 // metres, so that a lone unit has surroundings
		margin    = 1.15
	)
	inMetres := View{Centre: circles[0].Centre, Scale: 1}.project(0, 0)
	left, top, right, bottom := math.Inf(1), math.Inf(1), math.Inf(-1), math.Inf(-1)
	for _, c := range circles {
		x, y := inMetres.dot(c.Centre)
		left, top, right, bottom = min(left, x-c.Radius), min(top, y-c.Radius), max(right, x+c.Radius), max(bottom, y+c.Radius)
	}
	needed := max(
		max(right-left, leastSpan)/float64(max(1, columns-4)*dotsAcross),
		max(bottom-top, leastSpan)/float64(max(1, rows-2)*dotsDown))
	v := View{Centre: inMetres.place((left+right)/2, (top+bottom)/2), Scale: math.Exp2(math.Ceil(4*math.Log2(needed*margin)) / 4)}.Zoom(1)
	step := dotsDown * v.Scale / metresPerDegree
	v.Centre = mcdata.Location{Lat: clampLatitude(math.Round(v.Centre.Lat/step) * step), Lon: wrapLongitude(math.Round(v.Centre.Lon/step) * step)}
	return v
}

// Distance writes metres as criteria take them.
func Distance(metres float64) string {
	if metres < 1000 {
		return strconv.FormatFloat(metres, 'f', 0, 64) + "m"
	}
	return strconv.FormatFloat(math.Round(metres/100)/10, 'f', -1, 64) + "km"
}

// roundDown returns 1, 2 or 5 times a power of ten.
func roundDown(metres float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(metres)))
	for _, digit := range []float64{5, 2} {
		if digit*power <= metres {
			return digit * power
		}
	}
	return power
}
