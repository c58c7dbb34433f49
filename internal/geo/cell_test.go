package geo

import (
	"math"
	"slices"
	"testing"

	"github.com/paulmach/orb"
	orbgeo "github.com/paulmach/orb/geo"
	"pgregory.net/rapid"

	"github.com/adhoc-mcx/muster/mcdata"
)

func TestCoverHoldsEachPointOfACircle(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		lon := rapid.OneOf(rapid.Float64Range(-180, 180), rapid.Float64Range(179.99, 180)).Draw(t, "lon")
		centre, metres := at(rapid.Float64Range(-85, 85).Draw(t, "lat"), lon), rapid.Float64Range(1, 5000).Draw(t, "metres")
		cells := CoverCircle(centre, metres)
		for bearing := 0.0; bearing < 360; bearing += 5 {
			edge := orbgeo.PointAtBearingAndDistance(orb.Point{centre.Lon, centre.Lat}, bearing, metres)
			if point := at(edge.Lat(), math.Remainder(edge.Lon(), 360)); !slices.Contains(cells, CellOf(point)) {
				t.Fatalf("%v is not in the %d cells", point, len(cells))
			}
		}
	})
}

func TestCoverOfAnAreaAcrossTheDateLine(t *testing.T) {
	areas, err := ParseAreas([]byte(zone(polygon(`[[179.9,0],[-179.9,0],[-179.9,0.1],[179.9,0.1]]`))))
	if err != nil {
		t.Fatal(err)
	}
	cells := CoverAreas(areas)
	for point, want := range map[mcdata.Location]bool{at(0, 179.9): true, at(0.05, 180): true, at(0.05, -180): true, at(0.1, -179.9): true, at(0.05, 179.8): false, at(0.05, 0): false} {
		if slices.Contains(cells, CellOf(point)) != want {
			t.Errorf("%v is covered: %t", point, !want)
		}
	}
}

func TestLargePlacesHaveNoCover(t *testing.T) {
	areas, err := ParseAreas([]byte(zone(polygon(square))))
	if err != nil {
		t.Fatal(err)
	}
	for name, cells := range map[string][]Cell{
		"a square degree": CoverAreas(areas), "100 km": CoverCircle(at(0, 0), 100e3), "the Earth": CoverCircle(at(0, 0), 1e30), "a pole": CoverCircle(at(90, 0), 1),
	} {
		if cells != nil {
			t.Errorf("%s has %d cells", name, len(cells))
		}
	}
}
