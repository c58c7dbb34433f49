package report

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	metresPerDegree = 111_195 // along a meridian
	mapMargin       = 50
	// minMapSpan, in metres, keeps a receiver's jitter from filling the map.
	minMapSpan = 500
)

// coverageClasses sort the samples on the map, from best to worst. The worse are drawn over the better.
var coverageClasses = []struct {
	upTo        time.Duration
	class, name string
	marker      marker
}{
	{300 * time.Millisecond, "dot good", "Up to 300 ms", circle},
	{time.Second, "dot fair", "Up to 1 s", square},
	{math.MaxInt64, "dot poor", "More than 1 s", triangle},
	{0, "lost", "Lost", cross},
}

func coverageClassOf(s Sample) int {
	for i, class := range coverageClasses {
		if !s.Lost && s.Latency <= class.upTo {
			return i
		}
	}
	return len(coverageClasses) - 1
}

// projection is equirectangular around the middle of the map, which is true enough for a drive or a railway line.
type projection struct {
	centre         mcdata.Location
	pixelsPerMetre float64
	height         float64
}

// eastOf returns the difference of two longitudes the short way round, so that a map may cross the 180th meridian.
func eastOf(origin, lon float64) float64 { return math.Remainder(lon-origin, 360) }

func project(places []mcdata.Location) projection {
	const minHeight, maxHeight = 260, 520
	first := places[0]
	south, north, west, east := first.Lat, first.Lat, 0.0, 0.0
	for _, place := range places {
		south, north = min(south, place.Lat), max(north, place.Lat)
		west, east = min(west, eastOf(first.Lon, place.Lon)), max(east, eastOf(first.Lon, place.Lon))
	}
	p := projection{centre: mcdata.Location{Lat: (south + north) / 2, Lon: first.Lon + (west+east)/2}}
	width, height := max((east-west)*p.metresPerDegreeEast(), minMapSpan), max((north-south)*metresPerDegree, minMapSpan)
	p.pixelsPerMetre = min((chartWidth-3*mapMargin)/width, (maxHeight-2*mapMargin)/height)
	p.height = math.Round(max((north-south)*metresPerDegree*p.pixelsPerMetre+2*mapMargin, minHeight))
	return p
}

func (p projection) metresPerDegreeEast() float64 {
	return metresPerDegree * max(math.Cos(p.centre.Lat*math.Pi/180), 0.01)
}

func (p projection) point(place mcdata.Location) point {
	return point{
		chartWidth/2 + eastOf(p.centre.Lon, place.Lon)*p.metresPerDegreeEast()*p.pixelsPerMetre,
		p.height/2 - (place.Lat-p.centre.Lat)*metresPerDegree*p.pixelsPerMetre,
	}
}

// drawMap returns nil if nothing has a position.
func drawMap(page Page) (c *chart, unplaced int) {
	var places []mcdata.Location
	byClass := make([][]mcdata.Location, len(coverageClasses))
	for _, s := range page.Series {
		if s.OffMap {
			continue
		}
		for _, sample := range s.Samples {
			if sample.Position == nil {
				unplaced++
				continue
			}
			class := coverageClassOf(sample)
			byClass[class] = append(byClass[class], *sample.Position)
			places = append(places, *sample.Position)
		}
	}
	for _, track := range page.Tracks {
		places = append(places, track.Points...)
	}
	if len(places) == 0 {
		return nil, unplaced
	}
	p := project(places)
	c = &chart{Description: "A map of the measurements, by their result", Width: chartWidth, Height: p.height}
	c.add("ground", rectangle(0.5, 0.5, chartWidth-1, p.height-1))
	p.drawGraticule(c)
	p.drawTracks(c, page.Tracks)
	for i, class := range coverageClasses {
		c.add(class.class, scatter(p.points(byClass[i]), class.marker, 4))
		c.legend(class.class, class.marker, fmt.Sprintf("%s (%d)", class.name, len(byClass[i])))
	}
	p.drawScale(c)
	return c, unplaced
}

// points leaves out each place that lies within a pixel or two of the one before.
func (p projection) points(places []mcdata.Location) (points []point) {
	for _, place := range places {
		points = append(points, p.point(place))
	}
	return slices.CompactFunc(points, func(a, b point) bool {
		return math.Round(a.x/2) == math.Round(b.x/2) && math.Round(a.y/2) == math.Round(b.y/2)
	})
}

// drawTracks names each track beside its end, on the first side where the name covers nothing.
func (p projection) drawTracks(c *chart, tracks []Track) {
	const maxNames, lineHeight, gap = 60, 12, 9
	var lines [][]point
	var taken []point // the points of all tracks, and of the names so far
	for _, track := range tracks {
		points := p.points(track.Points)
		c.add("track", polyline(points...))
		lines, taken = append(lines, points), append(taken, points...)
	}
	for i, points := range lines[:min(len(lines), maxNames)] {
		if len(points) == 0 {
			continue
		}
		end, name := points[len(points)-1], fit(tracks[i].Name, 1.4*mapMargin)
		dx, dy := textWidth(name)/2+gap, float64(lineHeight/2+gap)
		for _, offset := range []point{{0, -dy}, {0, dy}, {dx, 0}, {-dx, 0}, {-dx, -dy}, {dx, -dy}, {dx, dy}, {-dx, dy}, {0, -2 * dy}, {0, 2 * dy}} {
			centre := point{end.x + offset.x, end.y + offset.y}
			covers := func(other point) bool { return math.Abs(other.x-centre.x) < dx-4 && math.Abs(other.y-centre.y) < dy-4 }
			if !slices.ContainsFunc(taken, covers) {
				taken = append(taken, centre, point{centre.x - dx + gap, centre.y}, point{centre.x + dx - gap, centre.y})
				c.label("halo middle", point{centre.x, centre.y + 4}, name)
				break
			}
		}
	}
}

func (p projection) drawGraticule(c *chart) {
	const spacing = 110 // pixels, at least
	halfHeight := p.height / 2 / p.pixelsPerMetre / metresPerDegree
	step := roundStep(spacing / p.pixelsPerMetre / metresPerDegree / 1.5)
	for lat := math.Ceil((p.centre.Lat-halfHeight)/step) * step; lat < p.centre.Lat+halfHeight; lat += step {
		y := p.point(mcdata.Location{Lat: lat}).y
		c.line("grid", point{0, y}, point{chartWidth, y})
		if y > 30 && y < p.height-30 && math.Abs(lat) <= 90 {
			c.label("tick", point{5, y - 4}, degrees(lat, step, "N", "S"))
		}
	}
	halfWidth := min(chartWidth/2/p.pixelsPerMetre/p.metresPerDegreeEast(), 180)
	step = roundStep(spacing / p.pixelsPerMetre / p.metresPerDegreeEast())
	for lon := math.Ceil((p.centre.Lon-halfWidth)/step) * step; lon < p.centre.Lon+halfWidth; lon += step {
		x := p.point(mcdata.Location{Lon: lon}).x
		c.line("grid", point{x, 0}, point{x, p.height})
		if x < chartWidth-70 {
			c.label("tick", point{x + 4, 14}, degrees(eastOf(0, lon), step, "E", "W"))
		}
	}
}

func degrees(value, step float64, positive, negative string) string {
	hemisphere := positive
	if value < -step/2 {
		hemisphere = negative
	}
	decimals := max(int(math.Ceil(-math.Log10(step)-1e-9)), 0)
	return fmt.Sprintf("%.*f° %s", decimals, math.Abs(value), hemisphere)
}

func (p projection) drawScale(c *chart) {
	metres := roundStep(70 / p.pixelsPerMetre)
	text := fmt.Sprintf("%g m", metres)
	if metres >= 1000 {
		text = fmt.Sprintf("%g km", metres/1000)
	}
	right, y := float64(chartWidth-16), p.height-14
	left := right - metres*p.pixelsPerMetre
	c.add("scale", polyline(point{left, y - 5}, point{left, y}, point{right, y}, point{right, y - 5}))
	c.label("halo middle", point{(left + right) / 2, y - 6}, text)
}
