package geo

import (
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/mcdata"
)

func at(lat, lon float64) mcdata.Location { return mcdata.Location{Lat: lat, Lon: lon} }

func wantError(t *testing.T, input string, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%s: got error %v; want one with %q", input, err, want)
	}
}

func TestParseLocation(t *testing.T) {
	for _, test := range []struct {
		lat, lon string
		want     mcdata.Location
	}{
		{"48.51", "-0.25", at(48.51, -0.25)},
		{" +48,51\u00a0", "−0,25", at(48.51, -0.25)},
		{"４８．５１", "－０．２５", at(48.51, -0.25)},
		{"48.51,", "'-.25", at(48.51, -0.25)},
		{"48.51 S", "0.25°e", at(-48.51, 0.25)},
		{"N48.51", "0.25 West", at(48.51, -0.25)},
		{`48°30'36"N`, `0°15'0"W`, at(48.51, -0.25)},
		{"48º 30′ 36″ N", "0° 15’ 0’’ W", at(48.51, -0.25)},
		{"N 48° 30.6'", "-0°15'", at(48.51, -0.25)},
		{"48 30 36 N", "0:15:00 W", at(48.51, -0.25)},
		{"1E-05", "1.5e+2", at(0.00001, 150)},
		{"-90", "180", at(-90, 180)},
	} {
		got, err := ParseLocation(test.lat, test.lon)
		if err != nil || math.Abs(got.Lat-test.want.Lat)+math.Abs(got.Lon-test.want.Lon) > 1e-9 {
			t.Errorf("ParseLocation(%q, %q) = %v, %v; want %v", test.lat, test.lon, got, err, test.want)
		}
	}
}

func TestParseLocationRefuses(t *testing.T) {
	for _, test := range []struct{ lat, lon, want string }{
		{"", "0", "not a latitude"},
		{"NaN", "0", "not a latitude"},
		{"0x10", "0", "not a latitude"},
		{"48.510.000", "0", "not a latitude"},
		{"48°60'", "0", "not a latitude"},
		{"48.5°30'", "0", "not a latitude"},
		{"N48S", "0", "not a latitude"},
		{"0.25W", "48N", "comes first"},
		{"151.2", "-33.9", "between -90 and 90"},
		{"0", "181", "between -180 and 180"},
		{"0", "-0.25 W", "both a sign and a hemisphere"},
	} {
		_, err := ParseLocation(test.lat, test.lon)
		wantError(t, test.lat+" "+test.lon, err, test.want)
	}
}

func TestParseDistance(t *testing.T) {
	for text, want := range map[string]float64{
		"500m": 500, " 2 KM ": 2000, "1,5km": 1500, ".5km": 500, "0,250 km": 250, "1.250km": 1250,
		"1mi": 1609.344, "2 miles": 3218.688, "3\u00a0NM": 5556,
	} {
		if got, err := ParseDistance(text); got != want || err != nil {
			t.Errorf("ParseDistance(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
	for text, want := range map[string]string{
		"": "not a distance", "-5m": "not a distance", "500": "no unit", "0m": "above zero", "5ft": "unknown unit",
		"1,500m": "thousands", "1.500m": "thousands", "1,500km": "thousands", strings.Repeat("9", 400) + "m": "finite",
	} {
		_, err := ParseDistance(text)
		wantError(t, text, err, want)
	}
	_, err := ParseDistance("2kms")
	if unit, ok := errors.AsType[*UnitError](err); !ok || *unit != (UnitError{Unit: "kms", Nearest: "km"}) {
		t.Errorf("2kms: %#v", err)
	}
}

func TestDistance(t *testing.T) {
	for _, test := range []struct {
		a, b mcdata.Location
		want float64
	}{
		{at(10, 10), at(10, 10), 0},
		{at(0, 0), at(0, 1), 111_319},
		{at(60, 0), at(60, 0.01), 557},
		{at(0, 179.5), at(0, -179.5), 111_319},
		{at(12, -94), at(-12, 86), 20_037_508},
	} {
		if got := Distance(test.a, test.b); math.IsNaN(got) || math.Abs(got-test.want) > 1 {
			t.Errorf("Distance(%v; %v) = %v; want %v", test.a, test.b, got, test.want)
		}
	}
}
