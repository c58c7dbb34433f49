package roster

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	domain = "example.org"
	header = "id,name,role,aliases,lat,lon,rights\n"
	desk   = "desk,\"Desk, café\",dispatcher,duty;lead,48.5,-2.25,all\n"
	boat   = "sip:boat-1@partner.example,Boat 1,crew,,,,\n"
)

var clean = &Roster{
	Attributes: []string{"role"},
	Users: []User{
		{
			ID: "sip:desk@example.org", Name: "Desk, café", Rights: All,
			Aliases:    []mcdata.Alias{"sip:duty@example.org", "sip:lead@example.org"},
			Position:   &mcdata.Location{Lat: 48.5, Lon: -2.25},
			Attributes: map[string]string{"role": "dispatcher"},
		},
		{ID: "sip:boat-1@partner.example", Name: "Boat 1", Rights: Default, Attributes: map[string]string{"role": "crew"}},
	},
}

const semicolons = "id;name;role;aliases;lat;lon;rights\ndesk;Desk, café;dispatcher;\"duty;lead\";48,5;-2,25;all\n" +
	"boat-1@partner.example;Boat 1;crew;;;;\n"

var savedForms = map[string]string{
	"clean":            header + desk + boat,
	"short last row":   header + desk + "boat-1@partner.example,Boat 1,crew",
	"semicolons":       semicolons,
	"sep line":         "sep=;\n" + semicolons,
	"tabs":             strings.ReplaceAll(strings.ReplaceAll(semicolons, ";", "\t"), "duty\tlead", "duty, lead"),
	"title":            "Night shift; \"B watch\nExported,Monday,,,,,\n\n" + header + desk + boat,
	"comment above":    "# columns: name, id\n" + header + desk + boat,
	"empty rows":       header + "\n,,,,,,\n" + desk + " \n# spare, for now\n" + boat + ",,\n",
	"header repeated":  header + desk + header + boat,
	"other spellings":  "User ID,Display_Name,ROLE,Functional aliases,Latitude (°),LNG,Permissions\n" + desk + boat,
	"empty columns":    "," + strings.ReplaceAll(header+desk, "\n", ",,\n,") + boat,
	"padded rows":      header + strings.ReplaceAll(desk+boat, "\n", ",\n"),
	"stray spaces":     header + " desk\u200b , \"Desk,\u00a0 café\" ,dispatcher , duty ; lead; , 48.5,-2.25 , ALL\n" + boat,
	"smart quotes":     header + "“desk”,“Desk, café”,dispatcher,duty;lead,48.5,−2.25,all\n" + boat,
	"minutes, seconds": header + "desk,\"Desk,\ncafé\",dispatcher,duty;lead,48°30'0\"N,2°15'0\"W,all\n" + boat,
}

func TestSavedFormsGiveTheSameRoster(t *testing.T) {
	for name, text := range savedForms {
		if got, err := Parse("roster.csv", text, domain); err != nil || !reflect.DeepEqual(got, clean) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestReadDecodesTheFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "roster.csv")
	saved := strings.NewReplacer("é", "\xe9", "\n", "\r\n").Replace(semicolons)
	if err := os.WriteFile(path, []byte(saved), 0o600); err != nil {
		t.Fatal(err)
	}
	if got, err := Read(path, domain); err != nil || !reflect.DeepEqual(got, clean) {
		t.Errorf("got %+v, %v", got, err)
	}
}

var refusals = []struct{ text, want string }{
	{"", "1: there is no header"},
	{"name,role\nDesk,x\n", "1: there is no header"},
	{"Title here\nid,name\n\n", "2: no user follows"},
	{"boat,Boat\nid,name\ndesk,Desk\n", "1: this looks like a user"},
	{"id,Role,role\na", `1: columns 2 ("Role") and 3 ("role") are both "role"`},
	{"id,lat,lon,lng\na", `1: columns 3 ("lon") and 4 ("lng")`},
	{"id,Area\na", `1: column "Area": criteria use this word`},
	{"id,alias\na", `1: column "alias": criteria use this word; call it "aliases"`},
	{"id,rigths\na", `1: column "rigths" looks like "rights"`},
	{"id,lat\na", "1: a position needs both"},
	{"id" + strings.Repeat(",", maxColumns), "1: more than the 256 columns"},
	{"id\ndesk\n\nsip:Desk@Example.org\n", `4: column id: "Desk" is on line 2 already`},
	{"id,name\n#N/A,Desk\na,A\n", `2: column id: "#N/A" is a spreadsheet's error value`},
	{"id,lat,lon\na,#WERT!,2\n", `2: column lat: "#WERT!" is a spreadsheet's`},
	{"id,name\n,Desk\n", "2: column id: it is empty"},
	{"id,name\na,\"two\nlines\"\nb c,x\n", `4: column id: "b c" is not a valid user ID`},
	{"id,aliases\na,duty officer\n", "2: column aliases: "},
	{"id,rights\na,initiate;relase\n", `2: column rights: unknown right "relase"; did you mean "release"?`},
	{"id,rights\na,root\n", `2: column rights: unknown right "root"; use any of initiate`},
	{"id,rights\na,none;all\n", `2: column rights: "none" stands beside`},
	{"id,lat,lon\na,48.5\n", "2: column lon: it is empty, which leaves half a position"},
	{"id,lat,lon\na,,2\n", "2: column lat: it is empty"},
	{"id,lat,lon\na,148,2\n", "2: column lat: latitude 148"},
	{"id,lat,lon\na,48,n/a\n", `2: column lon: "n/a" is not a longitude`},
	{"id,lat,lon\na,48,5,2,25\n", "2: 5 cells, but the header has 3"},
	{"id,name,role\na,A,x\nb,Desk, north,\n", "3: 4 cells, but the header has 3"},
	{"id,,role\na,x,y\n", `2: column 2 holds "x" but has no heading`},
	{"id,name\na,\"A\nb,B\n", "2: cell 2: its quote is never closed"},
	{"id,name\na,\"A\nb,B\"\n", "2: cell 2: its quote runs on to line 3"},
	{"id,name\na,\"Big\" boat\n", "2: cell 2: text follows its closing quote"},
	{"id,name\na,\x1b[2J\n", `2: cell 2: "\x1b[2J" holds a control character`},
}

func TestParseRefuses(t *testing.T) {
	for _, test := range refusals {
		_, err := Parse("roster.csv", test.text, domain)
		if err == nil || !strings.HasPrefix(err.Error(), "roster.csv:"+test.want) {
			t.Errorf("%q: got %v; want %s", test.text, err, test.want)
		}
	}
}

func TestRights(t *testing.T) {
	for cell, want := range map[string]string{
		"":                               "initiate;participate;emergency;imminent-peril;share-location;participants",
		"Participate; initiate":          "initiate;participate",
		"imminent peril, share_location": "imminent-peril;share-location",
		"directory history":              "history;directory",
		"modify;all":                     "all",
		"None":                           "none",
		strings.Join(rightNames, ";"):    "all",
	} {
		if got, err := parseRights(cell); err != nil || got.String() != want {
			t.Errorf("%q: got %v, %v; want %s", cell, got, err, want)
		}
	}
	if !Default.Has(Initiate|Emergency) || Default.Has(Initiate|Modify) {
		t.Error("Has must ask for every right")
	}
}

func TestParseList(t *testing.T) {
	for text, want := range map[string][]string{
		"":                                     nil,
		"id":                                   {"id"},
		"a,b; c\td,,":                          {"a", "b", "c", "d"},
		"sep=,\n\"ID\",\n\na\n# b\nc # d, e\n": {"a", "c"},
		"“a”, 'b's', <sip:c@d>, alias:e\u00a0@f": {"a", "b's", "sip:c@d", "alias:e", "@f"},
		"a\n#N/A\n#####\n":                       {"a", "#N/A"},
		"a#b\nid\n":                              {"a#b", "id"},
	} {
		if got := ParseList(text); !slices.Equal(got, want) {
			t.Errorf("ParseList(%q) = %q; want %q", text, got, want)
		}
	}
}

func FuzzRoundTrip(f *testing.F) {
	for _, text := range savedForms {
		f.Add(text)
	}
	for _, test := range refusals {
		f.Add(test.text)
	}
	f.Add("id,lat,ns,lon,ew\na,1,S,2,W\n")
	f.Add("rank,id,rights,\"a;b\"\n#1,id,none,\"“x”\"\n\"\"\"\",b\n")
	f.Fuzz(func(t *testing.T, text string) {
		roster, err := Parse("fuzzed", text, domain)
		if err != nil {
			return
		}
		var written strings.Builder
		if err := roster.WriteCSV(&written); err != nil {
			t.Fatal(err)
		}
		again, err := Parse("written", written.String(), "other.example")
		if err != nil || !reflect.DeepEqual(again.Users, roster.Users) || !slices.Equal(again.Attributes, roster.Attributes) {
			t.Fatalf("%q reads back as %+v, %v; want %+v", written.String(), again, err, roster)
		}
	})
}

func TestPositionsAndWarnings(t *testing.T) {
	for _, test := range []struct{ text, want, warning string }{
		{"id,lat,N/S,lon,E/W\na,33.45,S,70.66,W\nb,-1,s,2,East\nc,,,,\n", "a -33.45000, -70.66000; b -1.00000, 2.00000; c", ""},
		// This is how a lab of the first release holds such a roster.
		{"id,name,aliases,lat,lon,rights,n/s,e/w\na,,,33.45,70.66,all,S,W\n", "a -33.45000, -70.66000", ""},
		{"id,lat,h1,lon,h2\na,1,S,2,W\n", "a -1.00000, -2.00000", "1: columns 3 and 5 hold N or S"},
		{"id,shift,sector,lat,lon\na,S,W,1,2\n", "a 1.00000, 2.00000", `1: the columns "shift" and "sector" are not taken`},
		{"X,Y,id\n9.9,53.5,a\n", "a", `1: the columns "y" and "x" are read as attributes`},
		{"id,GPS Latitude,GPS Longitude\na,1,2\n", "a", `1: the columns "gps latitude" and "gps longitude" are read as attributes`},
		{"X,Y,id,lat,lon\n2,1,a,1,2\n", "a 1.00000, 2.00000", ""},
		{"id,platoon,salon\na,1,2\n", "a", ""},
		{"id,lat,lon,shift\na,1,2,S\n", "a 1.00000, 2.00000", ""},
		{"id,lat,lon,ns\na,1,2,S\nb,1,2,\n", "a -1.00000, 2.00000; b 1.00000, 2.00000", "3: the hemisphere of the latitude"},
		{"id,lat,lon,ns\na,-1,2,N\n", "a -1.00000, 2.00000", "2: the latitude \"-1\" is south"},
		{"id,lat,lon\na,0,0\n", "a 0.00000, 0.00000", "2: the position 0,0"},
		{"id,role\na,#N/A\n", "a", `2: column role: "#N/A" is a spreadsheet's error value`},
		{"id,role\n#12,crew\n# b,crew\n########\na,crew\n", "a", `2: "#12" starts with "#"`},
		{"id,crew\na,2\nTotal,2\n", "a; Total", "3: the row looks like a spreadsheet's totals"},
		{"#,id\n#1,a\n#2,b\n", "a; b", ""},
		{"name,id\n#Desk,a\nBoat,b\n", "a; b", `2: the row starts with "#", but is read as the user "a"`},
	} {
		roster, err := Parse("roster.csv", test.text, domain)
		if err != nil {
			t.Errorf("%q: %v", test.text, err)
			continue
		}
		var users []string
		for _, user := range roster.Users {
			text := user.ID.Name()
			if user.Position != nil {
				text += " " + user.Position.String()
			}
			users = append(users, text)
		}
		warned := len(roster.Warnings) == 1 && strings.HasPrefix(roster.Warnings[0], "roster.csv:"+test.warning)
		if got := strings.Join(users, "; "); got != test.want || test.warning != "" && !warned || test.warning == "" && roster.Warnings != nil {
			t.Errorf("%q: got %s, %q; want %s, %q", test.text, got, roster.Warnings, test.want, test.warning)
		}
	}
}

func TestHemispheresStayAttributes(t *testing.T) {
	roster, err := Parse("roster.csv", "id,lat,N/S,lon,E/W\na,1,S,2,W\n", domain)
	if err != nil || !reflect.DeepEqual(roster.Users[0].Attributes, map[string]string{"n/s": "S", "e/w": "W"}) {
		t.Errorf("got %+v, %v", roster, err)
	}
}
