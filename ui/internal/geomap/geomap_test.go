package geomap

import (
	"math"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
)

func TestAFittedMapShowsEachUnitAnywhereOnEarth(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a := mcdata.Location{Lat: rapid.Float64Range(-70, 70).Draw(t, "lat"), Lon: rapid.SampledFrom([]float64{-180, -0.01, 9.9, 179.99}).Draw(t, "lon")}
		b := mcdata.Location{Lat: a.Lat + rapid.Float64Range(0.01, 1).Draw(t, "north"), Lon: wrapLongitude(a.Lon + rapid.Float64Range(-1, 1).Draw(t, "east"))}
		area := screen.New(rapid.IntRange(21, 200).Draw(t, "columns"), rapid.IntRange(8, 60).Draw(t, "rows"))
		Draw(area, Fit([]Circle{{Centre: a}, {Centre: b}}, area.Width, area.Height), Scene{Markers: []Marker{{At: a, Symbol: "S"}, {At: b, Symbol: "N"}}})
		drawn := screen.Painter{}.Paint(area)
		if north, south := strings.Index(drawn, "N"), strings.Index(drawn, "S"); north < 0 || south < 0 {
			t.Fatalf("\n%s", drawn)
		}
	})
}

func TestTheScaleIsTrue(t *testing.T) {
	v := View{Centre: mcdata.Location{Lat: 60, Lon: 10}, Scale: 25}
	for _, moved := range []View{v.Pan(20, 0), v.Pan(0, -10)} {
		if got := geo.Distance(v.Centre, moved.Centre); math.Abs(got-1000) > 5 {
			t.Errorf("40 dots of 25 m are %.0f m", got)
		}
	}
	area := screen.New(40, 1)
	Draw(area, v, Scene{})
	if got := strings.TrimSpace(screen.Painter{}.Paint(area)); got != "├─────────┤ 500m" {
		t.Errorf("got %q", got)
	}
}

func TestAnEdgeIsDrawnWholeAtAnyZoom(t *testing.T) {
	ring := []mcdata.Location{{Lat: 10, Lon: 175}, {Lat: 10, Lon: 185}, {Lat: 0, Lon: 180}}
	for _, scale := range []float64{minScale, 30, 3000} {
		area := screen.New(40, 9)
		Draw(area, View{Centre: mcdata.Location{Lat: 10, Lon: -179}, Scale: scale}, Scene{Regions: []Region{{Area: mcdata.Area{Name: strings.Repeat("x", 40), Polygons: [][][]mcdata.Location{{ring}}}}}})
		if drawn := (screen.Painter{}).Paint(area); strings.Split(drawn, "\n")[4] != strings.Repeat("⠤", 40) {
			t.Errorf("at %.0f m a dot:\n%s", scale, drawn)
		}
	}
}
