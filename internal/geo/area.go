package geo

import (
	"math"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/planar"

	"github.com/adhoc-mcx/muster/mcdata"
)

const metresPerDegree = orb.EarthRadius * math.Pi / 180

// Area is a named region of one or more polygons, which may have holes.
// [ReadAreas] makes them.
type Area struct {
	Name  string
	parts []part
}

// part is a polygon whose longitudes run on past ±180 where it crosses that
// meridian, so that plane geometry holds.
type part struct {
	rings orb.Polygon
	bound orb.Bound
}

// Contains reports whether l is inside the area, or within margin metres of its
// edge. A negative margin shrinks the area by as much.
func (a Area) Contains(l mcdata.Location, margin float64) bool {
	for _, p := range a.parts {
		if p.contains(l, margin) {
			return true
		}
	}
	return false
}

func (p part) contains(l mcdata.Location, margin float64) bool {
	point := orb.Point{l.Lon + turnsToward(l.Lon, p.bound.Center().Lon()), l.Lat}
	if p.bound.Contains(point) && planar.PolygonContains(p.rings, point) {
		return margin >= 0 || !p.edgeWithin(-margin, point)
	}
	return margin > 0 && p.edgeWithin(margin, point)
}

// edgeWithin measures on a flat map centred on the point, which is true enough
// over the length of a margin.
func (p part) edgeWithin(metres float64, point orb.Point) bool {
	metresPerDegreeEast := metresPerDegree * math.Cos(point.Lat()*math.Pi/180)
	if !p.bound.Pad(metres / metresPerDegreeEast).Contains(point) {
		return false
	}
	onMap := func(corner orb.Point) orb.Point {
		return orb.Point{
			(corner.Lon() - point.Lon()) * metresPerDegreeEast,
			(corner.Lat() - point.Lat()) * metresPerDegree,
		}
	}
	for _, ring := range p.rings {
		for i := 1; i < len(ring); i++ {
			if planar.DistanceFromSegment(onMap(ring[i-1]), onMap(ring[i]), orb.Point{}) <= metres {
				return true
			}
		}
	}
	return false
}

// Gap is roughly the distance in metres from l to the area. It measures to the boxes round the area's parts, so it errs low.
func (a Area) Gap(l mcdata.Location) float64 {
	gap := math.Inf(1)
	for _, p := range a.parts {
		lon := l.Lon + turnsToward(l.Lon, p.bound.Center().Lon())
		nearest := mcdata.Location{Lat: min(max(l.Lat, p.bound.Bottom()), p.bound.Top()), Lon: min(max(lon, p.bound.Left()), p.bound.Right())}
		gap = min(gap, Distance(l, nearest))
	}
	return gap
}

// Centre is the middle of the box round the area's first part.
func (a Area) Centre() mcdata.Location {
	centre := a.parts[0].bound.Center()
	return mcdata.Location{Lat: centre.Lat(), Lon: centre.Lon() + turnsToward(centre.Lon(), 0)}
}

// turnsToward is the multiple of 360° that brings lon within 180° of target.
func turnsToward(lon, target float64) float64 {
	return 360 * math.RoundToEven((target-lon)/360)
}
