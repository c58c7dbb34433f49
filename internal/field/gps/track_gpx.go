package gps

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/mcdata"
)

type gpxPoint struct {
	Lat  string `xml:"lat,attr"`
	Lon  string `xml:"lon,attr"`
	Time string `xml:"time"`
	Fix  string `xml:"fix"`
	line int
}

// gpxKinds are the elements that hold a point, the best for a replay first.
var gpxKinds = []struct{ element, parent, name string }{
	{"trkpt", "trk", "track points"}, {"rtept", "rte", "route points"}, {"wpt", "", "waypoints"},
}

// readGPX takes the tracks, or else the routes, or else the waypoints.
func (t *trackReader) readGPX(text string) error {
	points, elements, err := scanGPX(text)
	if err != nil {
		return err
	}
	var used string
	for _, kind := range gpxKinds {
		switch {
		case len(points[kind.element]) == 0:
		case used != "":
			t.warn("only its %s are used, not its %s (%d)", used, kind.name, len(points[kind.element]))
		default:
			used = kind.name
			if elements[kind.parent] > 1 {
				t.warn("its %d <%s> elements are played as one, in their order", elements[kind.parent], kind.parent)
			}
			if err := t.addGPXPoints(points[kind.element]); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *trackReader) addGPXPoints(points []gpxPoint) error {
	for _, p := range points {
		position, err := geo.ParseLocation(p.Lat, p.Lon)
		if err != nil {
			return fmt.Errorf("line %d: %w", p.line, err)
		}
		if strings.TrimSpace(p.Fix) == "none" {
			position = mcdata.Location{}
		}
		t.add(p.line, position, p.Time)
	}
	return nil
}

// scanGPX returns the points by the name of their element, and how often each element occurs.
func scanGPX(text string) (points map[string][]gpxPoint, elements map[string]int, err error) {
	tokens := xml.NewDecoder(strings.NewReader(text))
	tokens.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil } // It is UTF-8 by now.
	tokens.Entity = xml.HTMLEntity
	points, elements = map[string][]gpxPoint{}, map[string]int{}
	for {
		token, err := tokens.Token()
		if errors.Is(err, io.EOF) {
			return points, elements, nil
		}
		if err != nil {
			return nil, nil, err
		}
		start, ok := token.(xml.StartElement)
		if !ok {
			continue
		}
		name := start.Name.Local
		if format, ok := map[string]string{"kml": "KML", "TrainingCenterDatabase": "TCX"}[name]; ok && len(elements) == 0 {
			return nil, nil, otherFormat(format)
		}
		elements[name]++
		if slices.Contains([]string{"trkpt", "rtept", "wpt"}, name) {
			var p gpxPoint
			p.line, _ = tokens.InputPos()
			if err := tokens.DecodeElement(&p, &start); err != nil {
				return nil, nil, err
			}
			points[name] = append(points[name], p)
		}
	}
}
