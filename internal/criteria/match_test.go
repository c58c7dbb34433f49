package criteria

import (
	"slices"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/mcdata"
)

// All stand on one meridian, where 0.001° is 111 m. The harbour ends at 10.005° north.
var subjects = []Subject{
	{
		User:       "sip:medic-1@example.org",
		Attributes: map[string]string{"role": "Medic", "status": "free", "home base": "Große Straße"},
		Aliases:    []mcdata.Alias{"sip:triage@example.org", "sip:driver-12@example.org"},
		Position:   &mcdata.Location{Lat: 10, Lon: 20},
	},
	{
		User:       "sip:doctor-1@example.org",
		Attributes: map[string]string{"role": " doctor ", "status": "busy", "home base": "Quay 2, east|west"},
		Position:   &mcdata.Location{Lat: 10.0045, Lon: 20},
	},
	{
		User:       "sip:Engine-1@partner.example",
		Attributes: map[string]string{"role": "crew  chief", "home base": "L’E\u0301cluse"},
		Position:   &mcdata.Location{Lat: 10.0055, Lon: 20},
	},
	{User: "sip:7@example.org"},
}

var world = World{Locate: func(user mcdata.UserID) (mcdata.Location, bool) {
	for _, s := range subjects {
		if s.User == user && s.Position != nil {
			return *s.Position, true
		}
	}
	return mcdata.Location{}, false
}}

func vocabulary(t testing.TB) Vocabulary {
	t.Helper()
	areas, err := geo.ParseAreas([]byte(`{"type": "FeatureCollection", "features": [
		{"id": "harbour", "geometry": {"type": "Polygon", "coordinates": [[[19,9],[21,9],[21,10.005],[19,10.005]]]}},
		{"id": "Old Town", "geometry": {"type": "Polygon", "coordinates": [[[19,10.005],[21,10.005],[21,11],[19,11]]]}}]}`))
	if err != nil {
		t.Fatal(err)
	}
	return Vocabulary{
		Attributes: []string{"id", "role", "status", "home base"},
		Areas:      areas,
		Systems:    []string{"example.org", "partner.example"},
		Labels: map[string]string{
			"Health": "role=medic|doctor", "harbour-response": "health,\narea=harbour",
			"broken": "health, rol=x", "ping": "pong", "pong": "ping",
		},
		FindUser: func(name string) (mcdata.UserID, bool) {
			for _, s := range subjects {
				if strings.EqualFold(name, s.User.Name()) || name == string(s.User) {
					return s.User, true
				}
			}
			return "", false
		},
		UserNames: func() []string { return []string{"medic-1", "doctor-1"} },
	}
}

func compile(t testing.TB, text string) *Criteria {
	t.Helper()
	c, err := Compile(text, vocabulary(t))
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return c
}

func who(matches func(Subject) bool) string {
	var names []string
	for _, s := range subjects {
		if matches(s) {
			names = append(names, s.User.Name())
		}
	}
	return strings.Join(names, " ")
}

var matchTests = []struct{ text, want string }{
	{"role=medic", "medic-1"},
	{"role=med", ""},
	{"role=ｍｅｄｉｃ", "medic-1"},
	{" ROLE = MEDIC | Doctor ", "medic-1 doctor-1"},
	{"role=medic|doctor, status!=busy", "medic-1"},
	{"role≠medic|doctor", "Engine-1 7"},
	{"role=crew chief", "Engine-1"},
	{"role=*", "medic-1 doctor-1 Engine-1"},
	{`status=""`, "Engine-1 7"},
	{"role=*c", "medic-1"},
	{"role=d*o*o*r", "doctor-1"},
	{"role=medi*dic", ""},
	{"home base=GROSSE STRASSE", "medic-1"},
	{"home base=l'écluse", "Engine-1"},
	{"home base=l'e*", ""},
	{`"home base"="quay 2, east|west"`, "doctor-1"},
	{"home base=“quay 2, *” | ‘große*’", "medic-1 doctor-1"},
	{"home base='l''écluse'", "Engine-1"},
	{"“role=medic|doctor, status=busy”", "doctor-1"},
	{"id=engine–1", "Engine-1"},
	{"id=SIP:medic-1@example.org|*@partner.example", "medic-1 Engine-1"},
	{"id=*org", ""},
	{"alias=driver-*", "medic-1"},
	{"alias=sip:triage@example.org", "medic-1"},
	{"alias!=triage", "doctor-1 Engine-1 7"},
	{`alias=""`, "doctor-1 Engine-1 7"},
	{"system=Partner.Example", "Engine-1"},
	{"system!=*.example", "medic-1 doctor-1 7"},
	{"near(10, 20, 500m)", "medic-1"},
	{"NEAR (10.0,20.0,0.51 km)", "medic-1 doctor-1"},
	{"near(10,0055, 20,0, 0,2km)", "doctor-1 Engine-1"},
	{"near(10,0055; 20; 50m)", "Engine-1"},
	{`near(10°0'20"N, 20°E, 50m)`, "Engine-1"},
	{"near(engine-1, 200m)", "doctor-1 Engine-1"},
	{"near(“sip:medic-1@example.org”, 0,51km), status=busy", "doctor-1"},
	{"near(7, 20000km)", ""},
	{"area=harbour", "medic-1 doctor-1"},
	{"area=harbour|old town", "medic-1 doctor-1 Engine-1"},
	{"area=old*", "Engine-1"},
	{"area!=harbour", "Engine-1"},
	{"HEALTH", "medic-1 doctor-1"},
	{"harbour-response, health, status=free", "medic-1"},
}

func TestMatch(t *testing.T) {
	for _, test := range matchTests {
		c := compile(t, test.text)
		if got := who(func(s Subject) bool { return c.Match(s, world) }); got != test.want {
			t.Errorf("%s matches %q; want %q", test.text, got, test.want)
		}
	}
}

func TestMarginRelaxesEveryPlaceTerm(t *testing.T) {
	relaxed := World{Locate: world.Locate, Margin: 100}
	for text, want := range map[string]string{
		"near(10, 20, 450m)":  "medic-1 doctor-1",
		"near(medic-1, 450m)": "medic-1 doctor-1",
		"area=harbour":        "medic-1 doctor-1 Engine-1",
		"area!=harbour":       "doctor-1 Engine-1",
	} {
		c := compile(t, text)
		if got := who(func(s Subject) bool { return c.Match(s, relaxed) }); got != want {
			t.Errorf("%s matches %q; want %q", text, got, want)
		}
	}
}

func TestPlaceTermsStandApart(t *testing.T) {
	c := compile(t, "status!=busy, near(7, 1m), area=harbour, near(medic-1, 1m), near(7, 1,5km)")
	if got := who(c.MatchIgnoringPlace); got != "medic-1 Engine-1 7" {
		t.Errorf("ignoring place, it matches %q", got)
	}
	if got := c.Anchors(); !slices.Equal(got, []mcdata.UserID{"sip:7@example.org", "sip:medic-1@example.org"}) {
		t.Errorf("Anchors = %v", got)
	}
	if !compile(t, "harbour-response").UsesPlace() || compile(t, "health").UsesPlace() {
		t.Error("UsesPlace must see through labels")
	}
	if compile(t, "near(medic-1, 1km)").Match(subjects[0], World{}) {
		t.Error("near matched without knowing where its anchor is")
	}
}

func TestManyWildcardsDoNotBacktrack(t *testing.T) {
	c := compile(t, "role="+strings.Repeat("*a", 1000)+"*b")
	if c.Match(Subject{Attributes: map[string]string{"role": strings.Repeat("a", 5000)}}, world) {
		t.Error("matched a value with no b")
	}
}

func TestMatchDoesNotAllocate(t *testing.T) {
	c := compile(t, "role=x|m*D*c, id=medic-*, alias=driver-*, system=example.org, near(doctor-1, 1km), area=harbour, area!=old town")
	allocations := testing.AllocsPerRun(100, func() {
		if !c.Match(subjects[0], World{Locate: world.Locate, Margin: 50}) {
			t.Fatal("no match")
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}
