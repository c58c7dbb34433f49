package probe

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"os"
	"strconv"
	"time"

	"github.com/adhoc-mcx/muster/internal/support/plain"
)

// Files are a run's CSV and GeoJSON. Each is whole after every round, so a flat battery loses nothing.
type Files struct {
	table, points *os.File // either may be nil
	pointsEnd     int64    // where the next feature goes
	err           error
}

const (
	pointsHead = `{"type":"FeatureCollection","features":[`
	pointsTail = "\n]}\n"
)

// CreateFiles makes those whose path is not empty, in place of any earlier ones.
func CreateFiles(csvPath, geoJSONPath string) (*Files, error) {
	f := &Files{}
	f.table = f.create(csvPath)
	if f.table != nil {
		f.writeRows([][]string{{"seq", "time", "message", "recipient", "status", "setup_ms", "accept_ms", "delivery_ms", "lat", "lon", "reason"}})
	}
	f.points = f.create(geoJSONPath)
	if f.points != nil {
		f.extendPoints(pointsHead)
	}
	if f.err != nil {
		return nil, f.Close()
	}
	return f, nil
}

func (f *Files) create(path string) (file *os.File) {
	if path != "" && f.err == nil {
		file, f.err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	}
	return file
}

// keepError keeps the first fault. A failed file does not stop the run.
func (f *Files) keepError(err error) {
	if f.err == nil {
		f.err = err
	}
}

func (f *Files) writeRows(rows [][]string) { f.keepError(csv.NewWriter(f.table).WriteAll(rows)) }

func (f *Files) extendPoints(text string) {
	_, err := f.points.WriteAt([]byte(text+pointsTail), f.pointsEnd)
	f.pointsEnd += int64(len(text))
	f.keepError(err)
}

// Add writes a round.
func (f *Files) Add(r Round) {
	if f.table != nil {
		f.writeRows(rowsOf(r))
	}
	if f.points != nil {
		encoded, err := json.Marshal(featureOf(r))
		f.keepError(err)
		separator := ",\n"
		if f.pointsEnd == int64(len(pointsHead)) {
			separator = "\n"
		}
		f.extendPoints(separator + string(encoded))
	}
}

// Close returns the first fault.
func (f *Files) Close() error {
	for _, file := range []*os.File{f.table, f.points} {
		if file != nil {
			f.keepError(file.Close())
		}
	}
	if f.err != nil {
		return fmt.Errorf("the results cannot be written: %w", f.err)
	}
	return nil
}

func rowsOf(r Round) (rows [][]string) {
	var message, lat, lon string
	if !r.Message.IsZero() {
		message = r.Message.String()
	}
	if r.Location != nil {
		lat, lon = strconv.FormatFloat(r.Location.Lat, 'f', -1, 64), strconv.FormatFloat(r.Location.Lon, 'f', -1, 64)
	}
	for _, c := range r.Recipients {
		status := "delivered"
		if c.Lost != "" {
			status = "lost"
		}
		rows = append(rows, []string{
			strconv.Itoa(r.Seq), r.Sent.Format("2006-01-02T15:04:05.000Z"), message, plain.Cell(string(c.User)), status,
			c.Setup.milliseconds(), r.Accepted.milliseconds(), c.Delivered.milliseconds(), lat, lon, plain.Cell(c.Lost),
		})
	}
	return rows
}

type feature struct {
	Type       string `json:"type"`
	Geometry   *point `json:"geometry"` // null without a position (RFC 7946 §3.2)
	Properties struct {
		Seq        int       `json:"seq"`
		Time       time.Time `json:"time"`
		Status     string    `json:"status"`
		Recipients int       `json:"recipients"`
		Delivered  int       `json:"delivered"`
		Setup      Delay     `json:"setup_ms"`
		Accepted   Delay     `json:"accept_ms"`
		Delivery   Delay     `json:"delivery_ms"`
		Colour     string    `json:"marker-color"` // many web maps use this without any styling
	} `json:"properties"`
}

type point struct {
	Type        string     `json:"type"`
	Coordinates [2]float64 `json:"coordinates"`
}

func featureOf(r Round) feature {
	f := feature{Type: "Feature"}
	if r.Location != nil {
		f.Geometry = &point{"Point", [2]float64{r.Location.Lon, r.Location.Lat}}
	}
	p := &f.Properties
	p.Seq, p.Time, p.Recipients, p.Accepted = r.Seq, r.Sent, len(r.Recipients), r.Accepted
	p.Delivered, p.Setup, p.Delivery = r.worst()
	switch p.Delivered {
	case p.Recipients:
		p.Status, p.Colour = "delivered", "#0072b2"
	case 0:
		p.Status, p.Colour = "lost", "#d55e00"
	default:
		p.Status, p.Colour = "partial", "#f0e442"
	}
	return f
}
