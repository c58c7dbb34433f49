package gps

import (
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// gpsdReport holds the fields that we use of gpsd's reports, which gpsd_json(5) describes.
type gpsdReport struct {
	Class    string
	Device   string
	Devices  []json.RawMessage
	Message  string
	Mode     int
	Status   int
	Time     json.RawMessage
	Lat, Lon *float64
}

// gpsdCaveats are the values of a TPV report's status that don't come from satellites.
var gpsdCaveats = map[int]string{5: caveatEstimated, 8: caveatSimulated}

func parseGPSD(line string) []reading {
	var report gpsdReport
	err := json.Unmarshal([]byte(line), &report)
	switch {
	case err != nil && strings.HasPrefix(line, "$"):
		return []reading{unreadable("it sends NMEA sentences, not gpsd's reports; give it as --nmea tcp://HOST:PORT")}
	case err != nil:
		return []reading{unreadable("it does not answer as gpsd does; check the port, which is as a rule 2947")}
	case report.Class == "DEVICES" && len(report.Devices) == 0:
		return []reading{{cause: "gpsd has no receiver; plug one in, or name it in gpsd's settings"}}
	case report.Class == "ERROR":
		return []reading{unreadable(fmt.Sprintf("gpsd reports the error %.80q", report.Message))}
	case report.Class == "TPV":
		return report.timePositionVelocity()
	}
	return nil
}

func (report gpsdReport) timePositionVelocity() []reading {
	const twoDimensionalFix = 2
	if report.Mode < twoDimensionalFix {
		return []reading{{device: report.Device, cause: causeNoFix}}
	}
	if report.Lat == nil || report.Lon == nil {
		return nil // gpsd may send the parts of one fix in several reports.
	}
	r := fixAt(mcdata.Location{Lat: *report.Lat, Lon: *report.Lon}, gpsdCaveats[report.Status])
	r.device = report.Device
	r.date, _ = time.Parse(`"`+time.RFC3339+`"`, string(report.Time)) // A fix needs no time.
	return []reading{r}
}
