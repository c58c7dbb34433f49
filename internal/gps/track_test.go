package gps

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/adhoc-mcx/muster/internal/labtest"
)

func TestTracks(t *testing.T) {
	for text, want := range map[string]string{
		`<?xml version="1.0" encoding="ISO-8859-1"?><gpx><wpt lat="9" lon="9"/><trk><trkseg><trkpt lat="1" lon="2"><time>2026-03-01T08:00:00Z</time></trkpt>` +
			`<trkpt lat="3" lon="4"><time>2026-03-01T08:00:05Z</time></trkpt></trkseg></trk></gpx>`: "3.00000, 4.00000 after 5s",
		"\ufeffTime;Lon;Lat\r\n0;2;1\r\n1,5;4,5;3\r\n;;\r\n":                                            "3.00000, 4.50000 after 1.5s",
		"sep=;\nDrive, day 1\n\nlat;lon;time\n1;2;2026-03-01T08:00:00+0100\n3;4;2026-03-01T07:00:02Z\n": "3.00000, 4.00000 after 2s",
		"1,2\n3,4\n":                      "3.00000, 4.00000 after 0s",
		"lat,lon\n1,2\n91,2\n":            "track: line 3: ",
		"lat,lon,time\n1,2,now":           `line 2: "now" is not a time`,
		"<gpx>\n<trkpt lat=\"1\"/></gpx>": "track: line 2: ",
		"<gpx></gpx>":                     "it holds no points",
	} {
		path := filepath.Join(t.TempDir(), "track")
		labtest.Must(t, os.WriteFile(path, []byte(text), 0o600))
		track, err := ReadTrack(path)
		got := fmt.Sprint(err)
		if len(track) == 2 {
			got = fmt.Sprint(track[1].Location, " after ", track[1].Time.Sub(track[0].Time))
		}
		labtest.Contains(t, got, want)
	}
}
