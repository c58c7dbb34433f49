package geo

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
)

// These stand in for orb/geojson, which would link in a database driver.
type (
	document struct {
		Type     string
		Features []json.RawMessage
	}
	feature struct {
		ID         json.RawMessage
		Properties struct{ Name, Title json.RawMessage }
		Geometry   geometry
	}
	geometry struct {
		Type        string
		Coordinates json.RawMessage
		Geometries  []geometry
	}
)

var straightQuotes = strings.NewReplacer("“", `"`, "”", `"`, "„", `"`, "\u00a0", " ")

// ParseAreas reads a GeoJSON FeatureCollection or Feature, in UTF-8. Each
// feature is one area, named by its name or title property or else by its ID.
func ParseAreas(geojson []byte) ([]Area, error) {
	features, err := splitFeatures(geojson)
	if err != nil {
		return nil, err
	}
	areas := make([]Area, 0, len(features))
	numbers := map[string]int{}
	for i, raw := range features {
		area, err := parseFeature(raw)
		key := strings.ToLower(area.Name)
		switch {
		case err != nil && area.Name == "":
			return nil, fmt.Errorf("feature %d: %w", i+1, err)
		case err != nil:
			return nil, fmt.Errorf("feature %d (%q): %w", i+1, area.Name, err)
		case numbers[key] != 0:
			return nil, fmt.Errorf("feature %d (%q): feature %d has the same name; rename one, or join them in a MultiPolygon",
				i+1, area.Name, numbers[key])
		}
		numbers[key] = i + 1
		areas = append(areas, area)
	}
	return areas, nil
}

func splitFeatures(geojson []byte) ([]json.RawMessage, error) {
	if !json.Valid(geojson) {
		geojson = []byte(straightQuotes.Replace(string(geojson)))
	}
	var doc document
	err := json.Unmarshal(geojson, &doc)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		line := 1 + bytes.Count(geojson[:max(syntax.Offset-1, 0)], []byte("\n"))
		return nil, fmt.Errorf("line %d: not valid JSON: %w", line, err)
	}
	switch {
	case err == nil && strings.EqualFold(doc.Type, "Feature"):
		return []json.RawMessage{geojson}, nil
	case err == nil && strings.EqualFold(doc.Type, "FeatureCollection") && doc.Features != nil:
		return doc.Features, nil
	}
	return nil, errors.New(`not a GeoJSON Feature, nor a FeatureCollection with a list of "features"`)
}

// parseFeature returns the name even with an error, so that the error can give it.
func parseFeature(raw json.RawMessage) (Area, error) {
	var f feature
	err := json.Unmarshal(raw, &f)
	area := Area{Name: f.name()}
	switch {
	case err != nil:
		return area, errors.New(`it is not an object with the objects "properties" and "geometry"`)
	case area.Name == "":
		return area, errors.New(`it has no name; add "properties": {"name": "..."}`)
	}
	area.parts, err = f.Geometry.parts()
	if err == nil && len(area.parts) == 0 {
		err = errors.New("it has no polygon")
	}
	return area, err
}

func (f feature) name() string {
	for _, raw := range []json.RawMessage{f.Properties.Name, f.Properties.Title, f.ID} {
		var text string
		var number json.Number
		if json.Unmarshal(raw, &text) != nil && json.Unmarshal(raw, &number) == nil {
			text = number.String()
		}
		if name := singleSpaced(text); name != "" {
			return name
		}
	}
	return ""
}

func (g geometry) parts() ([]part, error) {
	polygons, err := g.polygons()
	if err != nil {
		return nil, err
	}
	parts := make([]part, len(polygons))
	for i, rings := range polygons {
		if parts[i], err = newPart(rings); err != nil {
			return nil, err
		}
	}
	return parts, nil
}

func (g geometry) polygons() (polygons [][][]position, err error) {
	switch strings.ToLower(g.Type) {
	case "":
	case "polygon":
		polygons = make([][][]position, 1)
		err = json.Unmarshal(g.Coordinates, &polygons[0])
	case "multipolygon":
		err = json.Unmarshal(g.Coordinates, &polygons)
	case "geometrycollection":
		for _, member := range g.Geometries {
			more, err := member.polygons()
			if err != nil {
				return nil, err
			}
			polygons = append(polygons, more...)
		}
	default:
		return nil, fmt.Errorf("a %.40q is not an area; draw it as a Polygon, or remove it", g.Type)
	}
	if err != nil {
		return nil, fmt.Errorf("its coordinates are not those of a %s; a polygon is [[[longitude, latitude], ...]]", g.Type)
	}
	return polygons, nil
}
