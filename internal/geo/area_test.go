package geo

import (
	"fmt"
	"slices"
	"testing"

	"github.com/adhoc-mcx/muster/mcdata"
)

const square = `[[10,60],[11,60],[11,61],[10,61],[10,60]]`

func shape(kind, coordinates string) string {
	return fmt.Sprintf(`{"type":%q,"coordinates":%s}`, kind, coordinates)
}

func polygon(rings string) string { return shape("Polygon", "["+rings+"]") }

func zone(geometry string) string {
	return `{"type":"Feature","properties":{"name":"zone"},"geometry":` + geometry + `}`
}

func collection(features string) string {
	return `{"type":"FeatureCollection","features":[` + features + `]}`
}

func TestContains(t *testing.T) {
	type points = []mcdata.Location
	holed := polygon(square + `,[[10.4,60.4],[10.6,60.4],[10.6,60.6],[10.4,60.6]]`)
	pacificIn, pacificOut := points{at(0, 179.5), at(0, -179.5), at(0, 180), at(0, -180)}, points{at(0, 0), at(0, 178), at(0, -178)}
	for _, test := range []struct {
		name, geometry  string
		margin          float64
		inside, outside points
	}{
		{"square", polygon(square), 0, points{at(60.5, 10.5), at(60, 10.5), at(61, 11)}, points{at(10.5, 60.5), at(60.5, 11.0001)}},
		{"open ring with heights", polygon(`[[0,0,5],[2,0,5],[0,2,5]]`), 0, points{at(0.5, 0.5)}, points{at(1.5, 1.5)}},
		{"hole", holed, 0, points{at(60.2, 10.2)}, points{at(60.5, 10.5)}},
		{"heights and measures", polygon(`[[0,0,0,0],[2.0,0,5,17],[0,2,5,null]]`), 0, points{at(0.5, 0.5)}, points{at(1.5, 1.5)}},
		{"island as a ring", polygon(square + `,[[0,0],[1,0],[1,1]]`), 0, points{at(60.5, 10.5), at(0.2, 0.8)}, points{at(30, 5)}},
		{"island that touches", polygon(square + `,[[11,60],[12,60.5],[11,61]]`), 0, points{at(60.5, 10.5), at(60.5, 11.5)}, points{at(60.9, 11.9)}},
		{"hole that touches", polygon(square + `,[[11,60],[10.5,60.5],[11,61]]`), 0, points{at(60.5, 10.2)}, points{at(60.5, 10.8)}},
		{"hole across the edge", polygon(square + `,[[10.8,60.4],[11.4,60.4],[11.4,60.6],[10.8,60.6]]`), 0, points{at(60.5, 10.2)}, points{at(60.5, 10.9), at(60.5, 11.2)}},
		{"hole first", polygon(`[[10.4,60.4],[10.6,60.4],[10.6,60.6],[10.4,60.6]],` + square), 0, points{at(60.2, 10.2)}, points{at(60.5, 10.5)}},
		{"island in a lake", polygon(square + `,[[10.2,60.2],[10.8,60.2],[10.8,60.8],[10.2,60.8]],[[10.4,60.4],[10.6,60.4],[10.6,60.6],[10.4,60.6]]`), 0, points{at(60.1, 10.1), at(60.5, 10.5)}, points{at(60.3, 10.3)}},
		{"outline twice", polygon(square + "," + square), 0, points{at(60.5, 10.5)}, points{at(0, 0)}},
		{"multipolygon", shape("MultiPolygon", `[[`+square+`],[[[0,0],[1,0],[0,1]]]]`), 0, points{at(60.5, 10.5), at(0.2, 0.2)}, points{at(30, 5)}},
		{"collection", `{"type":"GeometryCollection","geometries":[` + polygon(square) + `]}`, 0, points{at(60.5, 10.5)}, points{at(0, 0)}},
		{"across 180", polygon(`[[179,-1],[-179,-1],[-179,1],[179,1]]`), 0, pacificIn, pacificOut},
		{"past 180", polygon(`[[179,-1],[181,-1],[181,1],[179,1]]`), 0, pacificIn, pacificOut},
		{"corners on 180", polygon(`[[179,-1],[180,-1],[-180,-1],[-179,-1],[-179,1],[-180,1],[180,1],[179,1]]`), 0, pacificIn, pacificOut},
		{"cut at 180", shape("MultiPolygon", `[[[[179,-1],[180,-1],[180,1],[179,1]]],[[[-180,-1],[-179,-1],[-179,1],[-180,1]]]]`), 0, pacificIn, pacificOut},
		{"hole beyond 180", polygon(`[[170,-5],[-170,-5],[-170,5],[170,5]],[[-176,-1],[-174,-1],[-174,1],[-176,1]]`), 0, pacificIn, points{at(0, -175)}},
		{"polar cap", polygon(`[[-180,80],[180,80],[180,90],[-180,90]]`), 0, points{at(85, 0), at(85, -179), at(90, 7)}, points{at(79, 0)}},
		// At 60.5° north, 0.001° is 111 m northward and 55 m eastward.
		{"margin", holed, 100, points{at(61.0008, 10.5), at(60.5, 11.0017), at(60.5, 10.401)}, points{at(61.001, 10.5), at(60.5, 11.002), at(60.5, 10.5)}},
		{"negative margin", holed, -100, points{at(60.5, 10.002)}, points{at(60.5, 10.001), at(60.5, 9.9999)}},
		{"margin across 180", polygon(`[[179,-1],[180,-1],[180,1],[179,1]]`), 200, points{at(0, -179.999)}, points{at(0, -179.99)}},
	} {
		areas, err := ParseAreas([]byte(zone(test.geometry)))
		if err != nil {
			t.Errorf("%s: %v", test.name, err)
			continue
		}
		for _, point := range slices.Concat(test.inside, test.outside) {
			if got := areas[0].Contains(point, test.margin); got != slices.Contains(test.inside, point) {
				t.Errorf("%s: Contains(%v) = %v", test.name, point, got)
			}
		}
	}
}

func TestAreaNames(t *testing.T) {
	geometry := `"geometry":` + polygon(square)
	areas, err := ParseAreas([]byte(collection(
		`{"properties":{"NAME":" Old  town "},` + geometry + `},{“properties”:{“title”:“dock”},` + geometry + `},` +
			`{"id":7,"properties":null,` + geometry + `}`)))
	var names []string
	for _, area := range areas {
		names = append(names, area.Name)
	}
	if want := []string{"Old town", "dock", "7"}; err != nil || !slices.Equal(names, want) {
		t.Errorf("got %q, %v; want %q", names, err, want)
	}
}

func TestParseAreasRefuses(t *testing.T) {
	good := zone(polygon(square))
	for _, test := range []struct{ geojson, want string }{
		{"", "line 1: not valid JSON"},
		{"{\n\"type\": \"Feature\",\n}", "line 3: not valid JSON"},
		{polygon(square), "not a GeoJSON Feature"},
		{collection(good + `,{"geometry":` + polygon(square) + `}`), "feature 2: it has no name"},
		{collection(good + "," + good), `feature 2 ("zone"): feature 1 has the same name`},
		{zone("null"), `holds no area, which is drawn as a polygon; feature 1 ("zone") is skipped: it has no polygon`},
		{zone(shape("Point", "[1,2]")), `"Point" is not an area`},
		{zone(shape("Polygon", square)), "not those of a Polygon"},
		{zone(polygon("")), "no outline"},
		{zone(polygon("[[0,0],[1,1],[0,0]]")), "three corners"},
		{zone(polygon("[[0,0],[1,1],[1,0],[0,1]]")), "encloses nothing"},
		{zone(polygon("[[0,0],[1,null],[1,1]]")), "not on Earth"},
		{zone(polygon(`[[0,0],[1,"n/a"],[1,1]]`)), "it needs two numbers"},
		{zone(polygon(`[[[0,0],[1,0],[1,1]]]`)), "not those of a Polygon"},
		{zone(polygon("[[-33,151],[-34,151],[-34,152]]")), "longitude first"},
		{zone(polygon("[[0,5,51,5],[1,0],[1,1]]")), "decimal points"},
		{zone(polygon("[[0,80],[120,81],[-120,80]]")), "circles a pole"},
	} {
		_, err := ParseAreas([]byte(test.geojson))
		wantError(t, test.geojson, err, test.want)
	}
}
