package geo

import (
	"github.com/paulmach/orb"

	"github.com/adhoc-mcx/muster/mcdata"
)

// Shape returns the area's corners.
func (a Area) Shape() mcdata.Area {
	shape := mcdata.Area{Name: a.Name}
	for _, p := range a.parts {
		rings := make([][]mcdata.Location, len(p.rings))
		for i, ring := range p.rings {
			for _, corner := range ring {
				rings[i] = append(rings[i], mcdata.Location{Lat: corner.Lat(), Lon: corner.Lon()})
			}
		}
		shape.Polygons = append(shape.Polygons, rings)
	}
	return shape
}

// AreaOf is the reverse of [Area.Shape]. It passes over rings that enclose nothing.
func AreaOf(shape mcdata.Area) Area {
	a := Area{Name: shape.Name}
	for _, polygon := range shape.Polygons {
		var rings orb.Polygon
		for _, corners := range polygon {
			var ring orb.Ring
			for _, corner := range corners {
				ring = append(ring, orb.Point{corner.Lon, corner.Lat})
			}
			if len(ring) > 2 {
				rings = append(rings, ring)
			}
		}
		if len(rings) > 0 {
			a.parts = append(a.parts, part{rings: rings, bound: rings.Bound()})
		}
	}
	return a
}
