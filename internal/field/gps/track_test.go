package gps

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

// describe writes each point as LAT,LON@SECONDS from the first.
func describe(track Track) string {
	var points []string
	for _, p := range track.Points {
		text := fmt.Sprintf("%v,%v", p.Lat, p.Lon)
		if !p.Time.IsZero() {
			text += fmt.Sprintf("@%v", p.Time.Sub(track.Points[0].Time).Seconds())
		}
		points = append(points, text)
	}
	return strings.Join(points, " ")
}

// readTrack reads a sample by its name, or else the text itself.
func readTrack(t *testing.T, sample string) (Track, error) {
	if !strings.ContainsAny(sample, "\n<") {
		return ReadTrack(filepath.Join("testdata", sample))
	}
	path := filepath.Join(t.TempDir(), "track")
	labtest.Must(t, os.WriteFile(path, []byte(sample), 0o600))
	return ReadTrack(path)
}

// timed is a track of two points with the given times.
func timed(heading, first, second string) string {
	return fmt.Sprintf("lat;lon;%s\n1;2;%s\n3;4;%s\n", heading, first, second)
}

var tracks = []struct{ sample, points, warning string }{
	{"hemi.csv", "-33.45,-70.66@0 -33.451,-70.661@1", ""},
	{"hash-col.csv", "53.5402,9.9603@0 53.7405,9.9607@1", ""},
	{"midnight.csv", "-33.45,-70.66@0 -33.451,-70.66@61 -33.452,-70.66@121", ""},
	{"fixtime.csv", "-33.45,-70.66@0 -33.452,-70.66@300", ""},
	{"millis.csv", "-33.45,-70.66@0 -33.452,-70.66@1", ""},
	{"zoneid.gpx", "-33.45,-70.66@0 -33.451,-70.66@1 -33.452,-70.66@2", ""},
	{"first1980.gpx", "-33.451,-70.66@0 -33.452,-70.66@1", "default date, 1980-01-06: the point on line 1"},

	{`<gpx><wpt lat="9" lon="9"/><trk><trkpt lat="1" lon="2"/></trk></gpx>`, "1,2", "not its waypoints (1)"},
	{`<gpx><trk><trkpt lat="1" lon="2"/></trk><trk><trkpt lat="3" lon="4"/></trk></gpx>`, "1,2 3,4", "2 <trk> elements"},
	{`<gpx><rtept lat="1" lon="2"><fix>none</fix></rtept><rtept lat="3" lon="4"/></gpx>`, "3,4", "no fix"},

	{"1,2\n3,4\n", "1,2 3,4", ""},
	{"time,lat,lon\n0,53.5,10.01\n1,53.5,10.02\n2,53.5,1", "53.5,10.01@0 53.5,10.02@1 53.5,1@2", "jumps by more than 50 km at once: the point on line 4"},
	{"car,time,lat,lon\nA,0,53,9\nB,1,48,11\nA,2,53,9\n", "53,9@0 48,11@1 53,9@2", "jumps by more than 50 km at once: 2 points"},
	{"1,53,9\n2,53,10\n3,53,11\n", "1,53@0 2,53@1 3,53@2", "jumps"},
	{"time,lat,lon\n0,53,9\n1800,54,9\n3600,55,9\n", "53,9@0 54,9@1800 55,9@3600", ""},
	{"sep=;\n# a drive, \"day 1\n1,5;2;0\n#9;9;1\n3;4;2\n", "1.5,2@0 3,4@2", ""},
	{"1,S,2,W,0\n3,S,4,E,5\n", "-1,-2@0 -3,4@5", "taken as the hemispheres"},
	{"\ufeffTime;Lon;Lat\r\n0;2;1\r\n1,5;4,5;3\r\n;;\r\n", "1,2@0 3,4.5@1.5", ""},
	{"sep=;\nDrive, day 1\n\nlat;lon;time\n1;2;2026-03-01T08:00:00+0100\n3;4;2026-03-01T07:00:02Z\n", "1,2@0 3,4@2", ""},
	{"# lon, lat\n2,1\n# lon, lat\n4,3\n", "1,2 3,4", ""},
	{"lat\u00a0,\u00a0lon,time\n1\u00a0,2,2026-03-01\u00a008:00:00\n3,4,2026-03-01 8:00:01\u202fAM\n", "1,2@0 3,4@1", ""},
	{"car,lat,lon,time\n#7,1,2,0\n#7,3,4,1\n", "1,2@0 3,4@1", ""},
	{"car,lat,lon,time\n#7,1,2,0\n8,3,4,1\n", "1,2@0 3,4@1", `starts with "#": the point on line 2`},
	{"time,lat,lon\n#0,1,2\n1,3,4\n", "3,4@0", ""},
	{"X,Y,time\n2,1,0\n", "1,2@0", ""},
	{"GPS Latitude (°),GPSLatitudeRef,GPS Longitude (°),GPSLongitudeRef\n1,South,2,East\n-3,S,4,W\n", "-1,2 -3,-4", ""},
	{"INDEX,TAG,DATE,TIME,LATITUDE N/S,LONGITUDE E/W\n1,T,260301,080059,1.5S,2.5E\n2,T,260301,080100,3.5S,4.5E\n", "-1.5,2.5@0 -3.5,4.5@1", ""},
	{"lat,N/S,lon,E/W\n-1,N,2,E\n", "-1,2", `line 2: the latitude "-1" is south, but its hemisphere is "N"`},
	{"lat,lon,valid\n1,2,true\n9,9,false\n0,0,true\n,,true\n", "1,2", "no fix: 3 points, the first on line 3"},
	{"lat,lon\n1.5,2.5,7\n", "1.5,2.5", "no heading"},
	{"lat,lon,latitude,time\n1,2,3,0\n", "1,2@0", `"lat" is used, not "latitude"`},

	{"n,lat,lon\na,1,2\nb,3,4\nTotal,4,6\n", "1,2 3,4", "line 4 is skipped as a row of totals"},
	{timed("time", "", ""), "1,2 3,4", `the column "time" is empty`},
	{timed("speed", "5", "6"), "1,2 3,4", `no column of times was recognised among "speed"`},
	{timed("seen", "2026-03-01 08:00:00", "2026-03-01 08:00:07"), "1,2@0 3,4@7", `from the column "seen"`},
	{timed("date", "2026-03-01 08:00:00", "2026-03-01 08:00:07"), "1,2@0 3,4@7", ""},
	{timed("date;time", "2026-03-01;1772352000", "2026-03-01;1772352003"), "1,2@0 3,4@3", ""},
	{timed("time (ms)", "0", "1500"), "1,2@0 3,4@1.5", ""},
	{timed("time", "1772352000000000", "1772352002000000"), "1,2@0 3,4@2", ""},
	{timed("time", "1772352000000000000", "1772352002000000000"), "1,2@0 3,4@2", ""},
	{timed("time", "0", "1772352000"), "3,4@0", "default date, 1970-01-01"},
	{timed("time", "46082.5", "46082.5006944444"), "1,2@0 3,4@60", "a spreadsheet's days"},
	{timed("time", "080059", "080100"), "1,2@0 3,4@1", "hours, minutes and seconds"},
	{timed("seconds", "120059", "120100"), "1,2@0 3,4@41", ""},
	{timed("time", "20260301080059", "20260301T080100Z"), "1,2@0 3,4@1", "several zones"},
	{timed("time", "23:59:59", "00:00:01"), "1,2@0 3,4@2", "after midnight"},
	{timed("time", "2026-03-29 01:59:59 CET", "2026-03-29 03:00:01 CEST"), "1,2@0 3,4@2", ""},
	{timed("time", "2026-03-29 01:59:59 Europe/Berlin", "2026-03-29 03:00:01 Europe/Berlin"), "1,2@0 3,4@2", ""},
	{timed("time", "2026-03-01 08:00:00 CLST", "2026-03-01 08:00:02 CLST"), "1,2@0 3,4@2", ""},
	{timed("time", "Sun, 01 Mar 2026 08:00:00 GMT", "March 1, 2026 09:00:02 GMT+1"), "1,2@0 3,4@2", ""},
	{timed("time", "2026/03/01 08:00:00-03", "2026-03-01T11:00:02Z[UTC]"), "1,2@0 3,4@2", ""},
	{timed("time", "3/31/2026 11:59:59 PM", "4/1/2026 12:00:01 AM"), "1,2@0 3,4@2", ""},
	{timed("time", "01/03/2026 23:59:59", "02/03/2026 00:00:01"), "1,2@0 3,4@2", "taken day first"},
	{timed("time", "01.03.2026 08:00", "01.03.2026 08:00"), "1,2@0 3,4@0", "dropped the seconds"},
	{timed("time", "1980-01-06T00:00:00Z", "1980-01-06T00:00:01Z"), "1,2@0 3,4@1", ""},
	{timed("time", "2026-03-01T08:00:00Z", "2026-03-02T08:00:00Z"), "1,2@0 3,4@86400", "comes 24h0m0s after"},
	{timed("time", "9", "5"), "3,4@0 1,2@4", "newest point comes first"},
	{timed("time", "0", "") + "5;6;9\n", "1,2 3,4 5,6", "there is none for the point on line 3"},
	{timed("time", "0", "9") + "5;6;4\n", "1,2@0 3,4@9 5,6@9", "going back in time: the point on line 4"},
}

func TestTracks(t *testing.T) {
	for _, test := range tracks {
		track, err := readTrack(t, test.sample)
		warnings := strings.Join(track.Warnings, "\n")
		if err != nil || describe(track) != test.points || !strings.Contains(warnings, test.warning) || test.warning == "" && warnings != "" {
			t.Errorf("%q:\n got %s, %q, %v\nwant %s, %q", test.sample, describe(track), warnings, err, test.points, test.warning)
		}
	}
}

func TestTracksThatAreRefused(t *testing.T) {
	for sample, want := range map[string]string{
		"error-cell.csv":                            `line 2: "#N/A" is a spreadsheet's error value`,
		"time,lat,lon\n########,1,2\n":              `line 2: "########" is a spreadsheet's error value`,
		"lat,lon\n1,2\n91,2\n":                      "track: line 3: ",
		"lat,lon\n53,54,9,96\n":                     "line 2: it has 4 cells, which looks like decimal commas",
		"53,54,9,56\n":                              "decimal commas",
		"1,2\nlat,lon\n3,4\n":                       "line 1: this looks like a point",
		"north,east\n1,2\n":                         "no header names the columns",
		"lat,lon\n0,0\n":                            "none of its points has a fix",
		"lat,NS,lon\n1 N,S,2\n":                     "mend one of them",
		timed("time", "0", "now"):                   `line 3: "now" is not a time`,
		timed("time", "08:00:00", "now"):            `line 3: "now" is not a time`,
		timed("time", "00:01.5", "00:02.5"):         "line 2: ",
		timed("time", "2026-02-30 08:00:00", ""):    "line 2: ",
		timed("time", "1.77235E+12", "1.77235E+12"): "a spreadsheet has rounded",
		"<gpx>\n<trkpt lat=\"1\"/></gpx>":           "track: line 2: ",
		"<gpx></gpx>":                               "it holds no points",
		"<kml></kml>":                               "it is KML",
		"gns.nmea":                                  "it is an NMEA log",
	} {
		_, err := readTrack(t, sample)
		labtest.Contains(t, fmt.Sprint(err), want)
	}
}

func FuzzATrackRunsForward(f *testing.F) {
	for _, test := range tracks {
		f.Add(test.sample)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var reader trackReader
		if reader.read(text) != nil {
			return
		}
		before := reader.records[0]
		for _, r := range reader.records {
			if r.Validate() != nil || r.Time.Before(before.Time) {
				t.Fatalf("%v follows %v", r, before)
			}
			before = r
		}
	})
}
