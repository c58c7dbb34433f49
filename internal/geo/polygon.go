package geo

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/planar"
)

// position is a corner as a file has it: longitude and latitude, or easting and northing.
type position [2]float64

// parsePosition takes the first two numbers. A height and a measure may follow them.
func parsePosition(numbers []string) (position, error) {
	// [9,95, 53,54] is one position with decimal commas, and [9, 53, 0, 0] one with a height and a measure.
	hasDecimalCommas := len(numbers) >= 4 && !strings.Contains(strings.Join(numbers, ""), ".") && numbers[3] != "0" && numbers[3] != "null"
	if len(numbers) < 2 || len(numbers) > 4 || hasDecimalCommas {
		return position{}, fmt.Errorf("position %.20v is not [longitude, latitude] with decimal points", numbers[:min(len(numbers), 6)])
	}
	x, xErr := strconv.ParseFloat(numbers[0], 64)
	y, yErr := strconv.ParseFloat(numbers[1], 64)
	if xErr != nil || yErr != nil {
		return position{}, fmt.Errorf("position %.20v is not on Earth; it needs two numbers", numbers)
	}
	return position{x, y}, nil
}

// isOffEarth allows longitudes past ±180, which web maps write for a shape that is drawn across that meridian.
func (p position) isOffEarth() bool {
	onEarth := math.Abs(p[0]) <= 360 && math.Abs(p[1]) <= 90 // Written so that NaN fails too.
	return !onEarth
}

// newParts takes a polygon's outline followed by its holes. Some programs also list islands
// there, so each ring is placed by where it lies. The remarks say what was skipped or moved.
func newParts(polygon [][]position) (parts []part, remarks []string, err error) {
	type numberedRing struct {
		orb.Ring
		number int
		size   float64
	}
	var rings []numberedRing
	for i, positions := range polygon {
		ring, err := newRing(positions)
		switch {
		case err != nil:
			return nil, nil, err
		case ring == nil:
			remarks = append(remarks, "a ring that encloses nothing is skipped; a ring needs three corners or more, in order round its edge")
		case len(rings) > 0 && ring.Equal(rings[0].Ring):
			remarks = append(remarks, "a ring that repeats the outline is skipped")
		default:
			rings = append(rings, numberedRing{ring, i + 1, math.Abs(planar.Area(ring))})
		}
	}
	if len(polygon) == 0 {
		remarks = append(remarks, "a polygon with no outline is skipped")
	}
	slices.SortStableFunc(rings, func(a, b numberedRing) int { return cmp.Compare(b.size, a.size) })
	for _, ring := range rings {
		if addHole(parts, ring.Ring) {
			continue
		}
		if ring.number > 1 {
			remarks = append(remarks, fmt.Sprintf("ring %d of a polygon is no hole in the others, so it is taken as an outline, such as an island's", ring.number))
		}
		parts = append(parts, part{rings: orb.Polygon{ring.Ring}, bound: ring.Bound()})
	}
	return parts, remarks, nil
}

// addHole cuts a ring out of the smallest part that it lies in, and reports whether there is one.
// The parts are in order of size, and all larger than the ring.
func addHole(parts []part, ring orb.Ring) bool {
	bound := ring.Bound()
	for i, p := range slices.Backward(parts) {
		turns := turnsToward(bound.Center().Lon(), p.bound.Center().Lon())
		if !p.bound.Intersects(orb.Bound{Min: orb.Point{bound.Left() + turns, bound.Bottom()}, Max: orb.Point{bound.Right() + turns, bound.Top()}}) {
			continue
		}
		hole := ring.Clone()
		for j := range hole {
			hole[j][0] += turns
		}
		corners := someCorners(hole)
		isInLake := slices.ContainsFunc(p.rings[1:], func(lake orb.Ring) bool {
			return !slices.ContainsFunc(corners, func(corner orb.Point) bool { return !planar.RingContains(lake, corner) })
		})
		if !isInLake && reachesInto(p.rings[0], corners) {
			parts[i].rings = append(parts[i].rings, hole)
			return true
		}
	}
	return false
}

// someCorners picks corners from all round a ring, which bounds the work for a coastline.
func someCorners(ring orb.Ring) (corners []orb.Point) {
	const most = 32
	for i := 0; i < len(ring); i += 1 + len(ring)/most {
		corners = append(corners, ring[i])
	}
	return corners
}

// reachesInto tells a hole from an island. Either may touch the outline, so corners on it count only if all are.
func reachesInto(outline orb.Ring, corners []orb.Point) bool {
	const onTheEdge = 1e-7 // degrees, or a centimetre
	anyOutside := false
	for _, corner := range corners {
		if !planar.RingContains(outline, corner) {
			anyOutside = true
		} else if planar.DistanceFrom(outline, corner) > onTheEdge {
			return true
		}
	}
	return !anyOutside
}

// newRing closes a ring. It returns nil for one that encloses nothing.
func newRing(positions []position) (orb.Ring, error) {
	ring := make(orb.Ring, 0, len(positions)+1)
	for _, p := range positions {
		if p.isOffEarth() {
			return nil, fmt.Errorf("position [%.8g, %.8g] is not on Earth; areas take WGS 84 degrees, longitude first, unless a crs names another system", p[0], p[1])
		}
		ring = append(ring, orb.Point(p))
	}
	if len(ring) > 0 && ring[0] != ring[len(ring)-1] {
		ring = append(ring, ring[0])
	}
	if len(ring) < 4 || planar.Area(ring) == 0 {
		return nil, nil
	}
	return unwrap(ring)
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

// crossesItself finds corners that are out of order, as happens when they are typed or clicked by hand.
// It passes over longer rings, which come from surveys, since it compares each edge with every other.
func (p part) crossesItself() bool {
	const mostCorners = 200
	for _, ring := range p.rings {
		if len(ring) > mostCorners {
			continue
		}
		for i := 1; i < len(ring); i++ {
			for j := i + 2; j < len(ring); j++ {
				if separates(ring[i-1], ring[i], ring[j-1], ring[j]) && separates(ring[j-1], ring[j], ring[i-1], ring[i]) {
					return true
				}
			}
		}
	}
	return false
}

// separates reports whether the line through from and to has a on one side and b on the other.
func separates(from, to, a, b orb.Point) bool {
	side := func(p orb.Point) float64 {
		// The conversions keep the products from being fused, so that a shared corner gives exactly zero.
		return float64((to[0]-from[0])*(p[1]-from[1])) - float64((to[1]-from[1])*(p[0]-from[0]))
	}
	return side(a)*side(b) < 0
}
