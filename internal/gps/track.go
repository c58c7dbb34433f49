package gps

import (
	"encoding/csv"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/internal/textfile"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Point is one position of a track. Its time is zero if the file gives none.
type Point struct {
	mcdata.Location
	Time time.Time
}

// ReadTrack reads GPX, or CSV with the columns lat, lon and perhaps time. It tells them apart by content.
func ReadTrack(path string) ([]Point, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	parse := parseCSV
	if strings.HasPrefix(strings.TrimSpace(text), "<") {
		parse = parseGPX
	}
	track, err := parse(text)
	if err == nil && len(track) == 0 {
		err = errors.New("it holds no points; give a GPX track or route, or CSV with the columns lat and lon")
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return track, nil
}

func pointOf(line int, lat, lon, when string) (p Point, err error) {
	if p.Location, err = geo.ParseLocation(lat, lon); err == nil {
		p.Time, err = parseTime(strings.TrimSpace(when))
	}
	if err != nil {
		return p, fmt.Errorf("line %d: %w", line, err)
	}
	return p, nil
}

func parseTime(text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	if seconds, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64); err == nil && seconds >= 0 && seconds < 1e11 {
		return time.UnixMilli(int64(seconds * 1000)), nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05", time.TimeOnly} {
		if t, err := time.Parse(layout, strings.Replace(text, " ", "T", 1)); err == nil {
			return t, nil
		}
	}
	return time.Time{}, fmt.Errorf("%.40q is not a time; write seconds, or as in 2026-03-01T08:00:00Z", text)
}

// parseGPX takes the tracks, or else the routes, or else the waypoints.
func parseGPX(text string) ([]Point, error) {
	tokens := xml.NewDecoder(strings.NewReader(text))
	tokens.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil } // it is UTF-8 by now
	kinds := []string{"trkpt", "rtept", "wpt"}
	points := map[string][]Point{}
	for {
		token, err := tokens.Token()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, err
		}
		start, ok := token.(xml.StartElement)
		if !ok || !slices.Contains(kinds, start.Name.Local) {
			continue
		}
		var element struct {
			Lat  string `xml:"lat,attr"`
			Lon  string `xml:"lon,attr"`
			Time string `xml:"time"`
		}
		line, _ := tokens.InputPos()
		if err := tokens.DecodeElement(&element, &start); err != nil {
			return nil, err
		}
		p, err := pointOf(line, element.Lat, element.Lon, element.Time)
		if err != nil {
			return nil, err
		}
		points[start.Name.Local] = append(points[start.Name.Local], p)
	}
	for _, kind := range kinds {
		if points[kind] != nil {
			return points[kind], nil
		}
	}
	return nil, nil
}

var headerLine = regexp.MustCompile(`(?im)^(.*[,;\t])?[ "]*lat(itude)?[ "]*([,;\t].*)?$`)

func parseCSV(text string) (track []Point, err error) {
	if at := headerLine.FindStringIndex(text); at != nil { // a title goes, and the lines keep their numbers
		text = strings.Repeat("\n", strings.Count(text[:at[0]], "\n")) + text[at[0]:]
	}
	first, _, _ := strings.Cut(strings.TrimSpace(text), "\n")
	rows := csv.NewReader(strings.NewReader(text))
	rows.Comment, rows.FieldsPerRecord = '#', -1
	if i := strings.IndexAny(first, ";\t"); i >= 0 {
		rows.Comma = rune(first[i])
	}
	lat, lon, when := 0, 1, 2 // without a header
	for header := true; ; header = false {
		row, err := rows.Read()
		if errors.Is(err, io.EOF) {
			return track, nil
		}
		if err != nil {
			return nil, err
		}
		if header && column(row, "lat", "latitude") >= 0 {
			lat, lon, when = column(row, "lat", "latitude"), column(row, "lon", "lng", "long", "longitude"), column(row, "time", "timestamp", "seconds")
			continue
		}
		if strings.TrimSpace(strings.Join(row, "")) == "" {
			continue
		}
		line, _ := rows.FieldPos(0)
		p, err := pointOf(line, cell(row, lat), cell(row, lon), cell(row, when))
		if err != nil {
			return nil, fmt.Errorf("%w; the columns are lat, lon and perhaps time", err)
		}
		track = append(track, p)
	}
}

func column(header []string, names ...string) int {
	return slices.IndexFunc(header, func(name string) bool { return slices.Contains(names, strings.ToLower(strings.TrimSpace(name))) })
}

func cell(row []string, i int) string {
	if i < 0 || i >= len(row) {
		return ""
	}
	return row[i]
}
