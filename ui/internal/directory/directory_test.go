package directory

import (
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func sample(t *testing.T) *Directory {
	areas, err := geo.ParseAreas([]byte(labtest.Areas))
	labtest.Must(t, err)
	d := &Directory{Self: labtest.User("desk")}
	d.Apply(client.DirectoryChanged{Whole: true, Areas: []mcdata.Area{areas[0].Shape()}, Users: []client.User{
		{ID: labtest.User("medic-4"), Name: "Zoë", Attributes: map[string]string{"role": "medic"}, Position: &mcdata.Location{Lat: 53.54, Lon: 9.96}},
		{ID: labtest.User("engine-2"), Attributes: map[string]string{"role": "crew", "base": "Quay 2, east"}, Aliases: []mcdata.Alias{"sip:commander@example.org"}},
		{ID: labtest.User("army-medic")},
	}})
	return d
}

func TestSearch(t *testing.T) {
	for query, want := range map[string]string{"MED": "medic-4 army-medic", "e2": "engine-2", "zoe": "medic-4", "command": "engine-2", "xyz": ""} {
		var names []string
		for _, u := range sample(t).Search(query) {
			names = append(names, u.ID.Name())
		}
		if got := strings.Join(names, " "); got != want {
			t.Errorf("%s: got %q, want %q", query, got, want)
		}
	}
}

func TestComplete(t *testing.T) {
	for text, want := range map[string]string{
		"ro":                 "role=",
		"role=":              "role=crew;role=medic",
		"role!=crew|M":       "role!=crew|medic",
		"role=medic":         "",
		"role=medic, a":      "role=medic, area=;role=medic, alias=",
		"area = h":           "area = harbour",
		"base=q":             `base="Quay 2, east"`,
		"near(m":             "near(medic-4, ",
		"near(medic-4, 5":    "near(medic-4, 500m);near(medic-4, 5km)",
		"near(medic-4, 1km)": "",
	} {
		var texts []string
		for _, completion := range sample(t).Complete(text) {
			texts = append(texts, completion.Text)
		}
		if got := strings.Join(texts, ";"); got != want {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}

func TestShapes(t *testing.T) {
	d := sample(t)
	circles := d.Circles("near(Medic-4, 2 km), near(engine-2, 1km), near(53,5; 9,9; 500m), near(, near()")
	if len(circles) != 2 || circles[0].Radius != 2000 || circles[1].Centre.Lon != 9.9 {
		t.Errorf("got %v", circles)
	}
	for criteria, want := range map[string]bool{"role=medic, area=old|HARB*": true, "area!=harbour": false, "subarea=harbour": false} {
		if got := d.Regions(criteria)[0].Chosen; got != want {
			t.Errorf("%s: got %t", criteria, got)
		}
	}
}

func TestALabelHasTheShapeOfWhatItStandsFor(t *testing.T) {
	d := sample(t)
	d.Apply(client.DirectoryChanged{Whole: true, Labels: map[string]string{
		"Afloat": "area=harbour, near(53.5, 9.9, 2km)", "crews": "role=crew, afloat, crews", "medics": "role=medic",
	}})
	for criteria, want := range map[string]int{"afloat": 1, "CREWS , status!=busy": 1, "medics": 0} {
		if chosen, circles := d.Regions(criteria)[0].Chosen, d.Circles(criteria); chosen != (want == 1) || len(circles) != want {
			t.Errorf("%s: the harbour is chosen: %t; the circles are %v", criteria, chosen, circles)
		}
	}
}
