package geo

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/planar"
)

// position is GeoJSON's longitude, latitude and optional height. As plain
// floats, a null would be read as zero.
type position []json.Number

// newPart takes a polygon's outline followed by its holes.
func newPart(rings [][]position) (part, error) {
	if len(rings) == 0 {
		return part{}, errors.New("a polygon has no outline")
	}
	var p part
	for i, positions := range rings {
		ring, err := newRing(positions)
		if err != nil {
			return part{}, err
		}
		if i == 0 {
			p.bound = ring.Bound()
		}
		shift := turnsToward(ring.Bound().Center().Lon(), p.bound.Center().Lon())
		for j := range ring {
			ring[j][0] += shift
		}
		if !p.bound.Intersects(ring.Bound()) {
			return part{}, errors.New("a hole lies outside its outline; use a MultiPolygon for separate pieces")
		}
		p.rings = append(p.rings, ring)
	}
	return p, nil
}

func newRing(positions []position) (orb.Ring, error) {
	ring := make(orb.Ring, 0, len(positions)+1)
	for _, p := range positions {
		point, err := p.point()
		if err != nil {
			return nil, err
		}
		ring = append(ring, point)
	}
	if len(ring) > 0 && ring[0] != ring[len(ring)-1] {
		ring = append(ring, ring[0])
	}
	if len(ring) < 4 {
		return nil, errors.New("a ring needs at least three corners")
	}
	if planar.Area(ring) == 0 {
		return nil, errors.New("a ring encloses nothing; list its corners in order round the edge")
	}
	return unwrap(ring)
}

func (p position) point() (orb.Point, error) {
	if len(p) < 2 || len(p) > 3 {
		return orb.Point{}, fmt.Errorf("position %.20v is not [longitude, latitude] with decimal points", p)
	}
	lon, lonErr := p[0].Float64()
	lat, latErr := p[1].Float64()
	// Web maps write longitudes past ±180 for a shape drawn across that meridian.
	if lonErr != nil || latErr != nil || math.Abs(lon) > 360 || math.Abs(lat) > 90 {
		return orb.Point{}, fmt.Errorf("position %.20v is not on Earth; GeoJSON takes WGS 84 degrees, longitude first", p)
	}
	return orb.Point{lon, lat}, nil
}

// unwrap makes each edge of a closed ring go the short way round the Earth.
func unwrap(ring orb.Ring) (orb.Ring, error) {
	unwrapped, crosses := ring.Clone(), false
	for i := 1; i < len(ring); i++ {
		unwrapped[i][0] += turnsToward(ring[i].Lon(), unwrapped[i-1].Lon())
		span := math.Abs(ring[i].Lon() - ring[i-1].Lon())
		crosses = crosses || span > 180 && span != 360
	}
	bound := unwrapped.Bound()
	switch {
	case unwrapped.Closed() && bound.Left() < bound.Right():
		return unwrapped, nil
	case !crosses:
		return ring, nil // A band or a polar cap, with an edge from -180 to 180.
	}
	return nil, errors.New("a ring circles a pole or has an edge longer than 180°; split the polygon")
}
