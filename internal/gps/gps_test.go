package gps

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/adhoc-mcx/muster/internal/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func TestLines(t *testing.T) {
	for line, want := range map[string]string{
		"$GPRMC,123519,A,4807.038,N,01131.000,E,022.4,084.4,230394,003.1,W*6A\r": "48.11730, 11.51667",
		"$GNGLL,3327.000,S,07039.600,W,225444,A":                                 "-33.45000, -70.66000",
		"$GPRMC,123519,A,4807.038,N,01131.001,E,022.4,084.4,230394,003.1,W*6A":   "nothing",
		"$GPGGA,123519,,,,,0,00,,,M,,M,,":                                        "no fix",
		"$GPGGA,123519,4867.038,N,01131.000,E,1,08":                              "nothing",
		"$GPGSV,3,1,11,03,03,111,00":                                             "nothing",
		`{"class":"TPV","mode":3,"lat":0,"lon":-1.5}`:                            "0.00000, -1.50000",
		`{"class":"TPV","mode":1,"lat":1,"lon":1}`:                               "no fix",
		`{"class":"SKY"}`: "nothing",
	} {
		parse, got := parseNMEA, "nothing"
		if line[0] == '{' {
			parse = parseTPV
		}
		if fix, ok := parse(line); ok && fix != nil {
			got = fix.String()
		} else if ok {
			got = "no fix"
		}
		labtest.Equal(t, line, got, want)
	}
}

// mock serves one client on loopback. It answers once it has had a line that starts with greeting, if one is due.
func mock(t *testing.T, greeting, answer string) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	labtest.Must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		var heard string
		if greeting != "" {
			heard, _ = bufio.NewReader(conn).ReadString('\n')
		}
		if strings.HasPrefix(heard, greeting) {
			_, _ = io.WriteString(conn, answer)
		}
	}()
	return listener.Addr().String()
}

func TestSourcesOnTheNetwork(t *testing.T) {
	daemon, err := Daemon(t.Context(), mock(t, `?WATCH={"enable":true,"json":true}`, `{"class":"VERSION"}`+"\n"+`{"class":"TPV","mode":2,"lat":1.5,"lon":2.5}`+"\n"))
	labtest.Must(t, err)
	phone, err := NMEA(t.Context(), "tcp://"+mock(t, "", "noise\r\n$GPGLL,0130.000,N,00230.000,E,225444,A\r\n"))
	labtest.Must(t, err)
	for _, r := range []*Receiver{daemon, phone} {
		r.AwaitFix(t.Context(), labtest.Patience)
		labtest.Equal(t, "the position", r.Position(), &mcdata.Location{Lat: 1.5, Lon: 2.5})
		r.Close()
	}
}

func TestAFixAgesAndALostSourceIsOpenedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var plugged atomic.Bool
		plugged.Store(true)
		r, err := follow(t.Context(), func(context.Context) (io.ReadCloser, error) {
			if !plugged.Swap(false) {
				return nil, os.ErrNotExist
			}
			return io.NopCloser(strings.NewReader("$GPGLL,0130.000,N,00230.000,E,225444,A")), nil
		}, parseNMEA)
		labtest.Must(t, err)
		defer r.Close()
		pause(t.Context(), maxAge+time.Millisecond)
		labtest.Equal(t, "an old position", r.Position(), nil)
		plugged.Store(true)
		pause(t.Context(), reopenAfter)
		labtest.Equal(t, "a new position", r.Position(), &mcdata.Location{Lat: 1.5, Lon: 2.5})
	})
}

func TestASourceThatIsReplacedIsOpenedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "receiver")
		labtest.Must(t, os.WriteFile(path, nil, 0o600))
		r, err := NMEA(t.Context(), path)
		labtest.Must(t, err)
		defer r.Close()
		labtest.Must(t, os.Remove(path))
		labtest.Must(t, os.WriteFile(path, []byte("$GPGLL,0130.000,N,00230.000,E,225444,A\n"), 0o600))
		r.AwaitFix(t.Context(), time.Minute)
		labtest.Equal(t, "position", r.Position(), &mcdata.Location{Lat: 1.5, Lon: 2.5})
	})
}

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
