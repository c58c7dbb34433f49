package gps

import (
	"bufio"
	"context"
	"errors"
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

	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	santiago    = "$GNGLL,3327.000,S,07039.600,W,225444,A\n"
	inSantiago  = "-33.45000, -70.66000"
	nearEquator = "$GPGLL,0130.000,N,00230.000,E,225444,A\n"
)

// outcome is the position or the cause of having none, and then the caveats.
func outcome(r *Receiver) string {
	position, err := r.Fix()
	if err != nil {
		return err.Error()
	}
	return strings.Join(append([]string{position.String()}, r.Caveats()...), "; ")
}

// live returns a receiver on a line that stays open, and a function that sends on that line.
func live(t *testing.T, parse parser) (*Receiver, func(string)) {
	out, in := io.Pipe()
	r, err := newReceiver(t.Context(), Source{NMEA: "port"}, func(context.Context) (stream, error) { return stream{ReadCloser: out}, nil }, parse)
	labtest.Must(t, err)
	t.Cleanup(r.Close)
	return r, func(text string) {
		_, err := io.WriteString(in, text+"\n")
		labtest.Must(t, err)
		synctest.Wait()
	}
}

func TestWhatAReceiverSends(t *testing.T) {
	const tpv = `{"class":"TPV","device":"/dev/a","mode":3,"lat":-33.45,"lon":-70.66}` + "\n"
	for _, test := range []struct {
		name       string
		parse      parser
		text, want string
	}{
		{"RMC", parseNMEA, "$GPRMC,123519,A,4807.038,N,01131.000,E,022.4,084.4,230394,003.1,W*6A\r", "48.11730, 11.51667; the position from port is dated 1994-03-23"},
		{"CR alone", parseNMEA, "$GPGSV,3,1,11,03,03,111,00\r" + santiago, inSantiago},
		{"binary before the $", parseNMEA, "\xb5b\x01$\x07\x00" + santiago, inSantiago},
		{"a long run of binary", parseNMEA, strings.Repeat("\xb5", 5*maxLine) + "\n" + santiago, inSantiago},
		{"a cut sentence before it", parseNMEA, "$GPGGA,1235" + santiago, inSantiago},
		{"a phone's log", parseNMEA, "NMEA,$GPGGA,123519,4807.038,N,01131.000,W,1,08,0.9,545.4,M,46.9,M,,*55,1772352000000", "48.11730, -11.51667"},
		{"UTF-16", parseNMEA, strings.Join(strings.Split(santiago, ""), "\x00"), inSantiago},
		{"GNS with one system", parseNMEA, "$GNGNS,120000,3327.0,S,07039.6,W,NAN,12", inSantiago},
		{"GNS with none", parseNMEA, "$GNGNS,120000,3327.0,S,07039.6,W,NNN,12", causeNoFix},
		{"GLL in mode N", parseNMEA, "$GPGLL,3327.000,S,07039.600,W,225444,A,N", causeNoFix},
		{"GGA without a fix", parseNMEA, "$GPGGA,123519,,,,,0,00,,,M,,M,,", causeNoFix},
		{"dead reckoning", parseNMEA, "$GPGGA,123519,3327.0,S,07039.6,W,6,00", inSantiago + "; the position from port is estimated"},
		{"a simulator", parseNMEA, "$GPGLL,3327.000,S,07039.600,W,225444,A,S", "is simulated"},
		{"a lost fix", parseNMEA, santiago + "$GNGLL,,,,,225445,V", causeNoFix},
		{"another talker without a fix", parseNMEA, santiago + "$GLGGA,123519,,,,,0,00", inSantiago},
		{"Garmin's settings", parseNMEA, "$PGRMC,A,A,3327.0,S,07039.6,W,,", causeNoSentence},
		{"a wrong checksum", parseNMEA, "$GPRMC,123519,A,4807.038,N,01131.001,E,022.4,084.4,230394,003.1,W*6A", causeChecksum},
		{"67 minutes", parseNMEA, "$GPGGA,123519,4867.038,N,01131.000,E,1,08", "not in degrees and minutes"},
		{"off the Earth", parseNMEA, "$GPGGA,123519,9807.038,N,01131.000,E,1,08", "the receiver's latitude 98"},
		{"satellites alone", parseNMEA, "$GPGSV,3,1,11,03,03,111,00", causeNoSentence},
		{"the wrong speed", parseNMEA, "\x80\xf8x\x1e\xe0", causeNotNMEA},
		{"gpsd for NMEA", parseNMEA, tpv, "--gpsd"},
		{"nothing", parseNMEA, "", "no position yet"},
		{"on the equator", parseGPSD, `{"class":"TPV","mode":3,"lat":0,"lon":-1.5}`, "0.00000, -1.50000"},
		{"gpsd at 0,0", parseGPSD, `{"class":"TPV","mode":3,"lat":0,"lon":0}`, causeZero},
		{"gpsd without a fix", parseGPSD, `{"class":"TPV","mode":1,"lat":1,"lon":1}`, causeNoFix},
		{"a second device without a fix", parseGPSD, tpv + `{"class":"TPV","device":"/dev/b","mode":1}`, inSantiago},
		{"a second device elsewhere", parseGPSD, tpv + `{"class":"TPV","device":"/dev/b","mode":2,"lat":1,"lon":1}`, inSantiago},
		{"the second device takes over", parseGPSD, tpv + `{"class":"TPV","device":"/dev/a","mode":1}` + "\n" + `{"class":"TPV","device":"/dev/b","mode":2,"lat":1,"lon":1}`, "1.00000, 1.00000"},
		{"part of a fix", parseGPSD, tpv + `{"class":"TPV","device":"/dev/a","mode":3}` + "\n" + `{"class":"SKY"}`, inSantiago},
		{"a replay", parseGPSD, `{"class":"TPV","mode":2,"time":"2020-06-01T12:00:00.000Z","lat":1,"lon":1}`, "is dated 2020-06-01"},
		{"no device", parseGPSD, `{"class":"DEVICES","devices":[]}`, "gpsd has no receiver"},
		{"NMEA for gpsd", parseGPSD, santiago, "--nmea tcp://"},
	} {
		t.Run(test.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r, send := live(t, test.parse)
				send(test.text)
				labtest.Contains(t, outcome(r), test.want)
			})
		})
	}
}

// openLog opens a log that was last written some time ago.
func openLog(t *testing.T, text string, age time.Duration) (*Receiver, string) {
	path := filepath.Join(t.TempDir(), "log")
	labtest.Must(t, os.WriteFile(path, []byte(text), 0o600))
	labtest.Must(t, os.Chtimes(path, time.Time{}, time.Now().Add(-age)))
	r, err := Open(t.Context(), Source{NMEA: path})
	labtest.Must(t, err)
	t.Cleanup(r.Close)
	synctest.Wait()
	return r, path
}

func appendTo(t *testing.T, path, text string) {
	file, err := os.OpenFile(path, os.O_APPEND|os.O_WRONLY, 0)
	labtest.Must(t, err)
	_, err = file.WriteString(text)
	labtest.Must(t, errors.Join(err, file.Close()))
	time.Sleep(2 * pollEvery)
}

func TestLogs(t *testing.T) {
	read := func(name string) string {
		text, err := os.ReadFile(filepath.Join("testdata", name))
		labtest.Must(t, err)
		return string(text)
	}
	for _, test := range []struct {
		text string
		age  time.Duration
		want string
	}{
		{read("zero.nmea"), 0, causeZero},
		{read("mode-n.nmea"), 0, causeNoFix},
		{read("old.nmea"), 0, "a log from 2020-06-01 that is not growing"},
		{read("old.nmea") + santiago, 0, "a log from 2020-06-01"},
		{"$GPZDA,120000.00,01,06,2020,00,00\n" + santiago, 0, "a log from 2020-06-01"},
		{read("gns.nmea"), 0, inSantiago},
		{read("doubled.nmea"), 0, inSantiago},
		{strings.TrimSpace(read("gns.nmea")), 0, inSantiago},
		{santiago, 48 * time.Hour, "a log from 2026-12-23"},
		{santiago, time.Hour, "was logged 1h0m0s ago"},
		{strings.Repeat(strings.Replace(nearEquator, "GP", "GN", 1), 5000) + santiago, 0, inSantiago},
	} {
		synctest.Test(t, func(t *testing.T) {
			time.Sleep(time.Until(time.Date(2026, 12, 25, 12, 0, 0, 0, time.UTC))) // the day of the samples
			r, _ := openLog(t, test.text, test.age)
			labtest.Contains(t, outcome(r), test.want)
		})
	}
}

func TestAnOldLogGivesAPositionOnceItGrows(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, path := openLog(t, nearEquator+santiago[:20], 48*time.Hour)
		labtest.Equal(t, "the old position", r.Position(), nil)
		appendTo(t, path, santiago[20:])
		labtest.Equal(t, "the new position", outcome(r), inSantiago)
		time.Sleep(maxAge)
		labtest.Contains(t, outcome(r), "it has stopped sending")
	})
}

func TestAFixThatWasLostAgainIsWaitedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _ := openLog(t, santiago+"$GNGLL,,,,,225445,V\n", 0)
		start := time.Now()
		r.AwaitFix(t.Context(), time.Minute)
		labtest.Equal(t, "the wait", time.Since(start), time.Minute)
	})
}

func TestALogThatIsRotatedOrEmptiedIsOpenedAgain(t *testing.T) {
	for _, rotate := range []func(string) error{os.Remove, func(path string) error { return os.Truncate(path, 0) }} {
		synctest.Test(t, func(t *testing.T) {
			r, path := openLog(t, strings.Repeat("noise\n", 20), 0)
			labtest.Must(t, rotate(path))
			labtest.Must(t, os.WriteFile(path, []byte(santiago), 0o600))
			labtest.Must(t, os.Chtimes(path, time.Time{}, time.Now()))
			r.AwaitFix(t.Context(), time.Minute)
			labtest.Equal(t, "the position", outcome(r), inSantiago)
		})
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
	for _, source := range []Source{
		{GPSD: mock(t, `?WATCH={"enable":true,"json":true}`, `{"class":"VERSION"}`+"\n"+`{"class":"TPV","mode":2,"lat":1.5,"lon":2.5}`+"\n")},
		{NMEA: "tcp://" + mock(t, "", "noise\r\n"+nearEquator)},
	} {
		r, err := Open(t.Context(), source)
		labtest.Must(t, err)
		r.AwaitFix(t.Context(), labtest.Patience)
		labtest.Equal(t, "the position", r.Position(), &mcdata.Location{Lat: 1.5, Lon: 2.5})
		r.Close()
	}
	labtest.Equal(t, "a host alone", withDefaultPort("::1"), "[::1]:2947")
}

func TestAFixAgesAndALostSourceIsOpenedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var plugged atomic.Bool
		plugged.Store(true)
		r, err := newReceiver(t.Context(), Source{}, func(context.Context) (stream, error) {
			if !plugged.Swap(false) {
				return stream{}, os.ErrNotExist
			}
			return stream{ReadCloser: io.NopCloser(strings.NewReader(santiago))}, nil
		}, parseNMEA)
		labtest.Must(t, err)
		defer r.Close()
		time.Sleep(maxAge + time.Millisecond)
		labtest.Contains(t, outcome(r), "closed or unplugged")
		plugged.Store(true)
		time.Sleep(reopenAfter)
		labtest.Equal(t, "a new position", outcome(r), inSantiago)
	})
}

func TestAReporterFollowsADrive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, send := live(t, parseNMEA)
		var log []string
		second := 0
		reporter := Reporter{
			Receiver: r,
			Warn:     func(text string) { log = append(log, fmt.Sprintf("%d %s", second, text)) },
			Report: func(_ context.Context, at mcdata.Location) error {
				log = append(log, fmt.Sprintf("%d %.4f", second, at.Lat))
				if second == 41 || second == 42 {
					return errors.New("no link")
				}
				return nil
			},
		}
		// It stands with some jitter and one lost fix, moves at second 41, is in a tunnel from 50 to 54, and comes out further on.
		for ; second < 58; second++ {
			minutes, status := 30+0.001*float64(second%2), "A"
			switch {
			case second >= 55:
				minutes = 36
			case second >= 50 || second == 10:
				status = "V"
			case second >= 41:
				minutes = 33
			}
			send(fmt.Sprintf("$GPGLL,01%.3f,N,00230.000,E,225444,%s", minutes, status))
			reporter.Update(t.Context())
			time.Sleep(time.Second)
		}
		labtest.Equal(t, "the reports and warnings", log, []string{
			"0 1.5000", "30 1.5000", "41 1.5500",
			"41 the server has not taken your position, which is sent again until it does: no link",
			"42 1.5500", "43 1.5500", "52 there is no position from port: " + causeNoFix,
			"55 there is now a position from port", "55 1.6000",
		})
	})
}
