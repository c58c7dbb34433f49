package geo

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// These stand in for orb/geojson, which would link in a database driver.
type (
	jsonDocument struct {
		Type     string
		Features []json.RawMessage
		CRS      json.RawMessage
		// An ArcGIS server says here, or among the properties, that it has sent only the first features.
		ExceededTransferLimit bool
		Properties            json.RawMessage
		// A WFS or an OGC API says how many features the whole layer has, or else "unknown".
		NumberMatched, TotalFeatures json.RawMessage
		GeometryType                 json.RawMessage // Esri's own JSON has this.
	}
	jsonFeature struct {
		ID, Properties, CRS json.RawMessage
		Geometry            jsonGeometry
	}
	jsonGeometry struct {
		Type             string
		Coordinates, CRS json.RawMessage
		Geometries       []jsonGeometry
	}
)

var straightQuotes = strings.NewReplacer("“", `"`, "”", `"`, "„", `"`, "\u00a0", " ")

var featurePerLine = regexp.MustCompile(`^\{.*"Feature".*\}\n\{`)

// parseGeoJSON reads a FeatureCollection or a Feature. It numbers the features on from the earlier ones.
func (r *areaReader) parseGeoJSON(text string, earlier int) ([]feature, error) {
	content := []byte(text)
	if !json.Valid(content) {
		content = []byte(straightQuotes.Replace(text))
	}
	var doc jsonDocument
	err := json.Unmarshal(content, &doc)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		if featurePerLine.MatchString(text) {
			return nil, otherFormat("GeoJSON with a feature on each line")
		}
		line := 1 + bytes.Count(content[:max(syntax.Offset-1, 0)], []byte("\n"))
		return nil, fmt.Errorf("line %d: not valid JSON: %w", line, err)
	}
	switch {
	case err == nil && strings.EqualFold(doc.Type, "Feature"):
		doc.Features = []json.RawMessage{content}
	case err == nil && strings.EqualFold(doc.Type, "FeatureCollection") && doc.Features != nil:
	case doc.Type == "Topology":
		return nil, otherFormat("TopoJSON")
	case doc.GeometryType != nil:
		return nil, otherFormat("Esri JSON")
	default:
		return nil, errors.New(`not a GeoJSON Feature, nor a FeatureCollection with a list of "features"`)
	}
	if doc.isFirstPage() {
		r.warn("the server that made it sent only its first %d features; download the whole layer", len(doc.Features))
	}
	features := make([]feature, len(doc.Features))
	for i, raw := range doc.Features {
		features[i], err = r.parseFeature(earlier+i+1, raw, crsName(doc.CRS))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", features[i], err)
		}
	}
	return features, nil
}

// isFirstPage reports a server's mark that the layer has more features than it has sent.
func (doc jsonDocument) isFirstPage() bool {
	total, _ := strconv.Atoi(cmp.Or(scalarText(string(doc.NumberMatched)), scalarText(string(doc.TotalFeatures)))) // 0 if it is unknown
	return total > len(doc.Features) || doc.ExceededTransferLimit ||
		slices.Contains(orderedMembers(doc.Properties), member{"exceededTransferLimit", "true"})
}

// parseFeature returns the properties even with an error, so that the error can give the name.
func (r *areaReader) parseFeature(number int, raw json.RawMessage, crs string) (feature, error) {
	var given jsonFeature
	err := json.Unmarshal(raw, &given)
	f := feature{number: number, id: scalarText(string(given.ID))}
	for _, m := range orderedMembers(given.Properties) {
		if r.importing { // A file in use keeps the names that it has.
			m.json = onlyElement(m.json)
		}
		f.properties = append(f.properties, property{m.key, scalarText(m.json)})
	}
	if err != nil {
		return f, errors.New(`it is not an object with the objects "properties" and "geometry"`)
	}
	f.shapes.crs = cmp.Or(crsName(given.Geometry.CRS), crsName(given.CRS), crs)
	err = given.Geometry.addTo(&f.shapes)
	return f, err
}

type member struct{ key, json string }

// orderedMembers returns those of a valid JSON object in the file's order, and none for any other value.
func orderedMembers(object json.RawMessage) (members []member) {
	decoder := json.NewDecoder(bytes.NewReader(object))
	opening, _ := decoder.Token()
	for opening == json.Delim('{') && decoder.More() {
		key, _ := decoder.Token()
		var value json.RawMessage
		if decoder.Decode(&value) != nil {
			break
		}
		members = append(members, member{fmt.Sprint(key), string(value)})
	}
	return members
}

// onlyElement unwraps a JSON list of one value, as Opendatasoft's portals write names and codes. It leaves any other value as it is.
func onlyElement(value string) string {
	var list []json.RawMessage
	if json.Unmarshal([]byte(value), &list) != nil || len(list) != 1 {
		return value
	}
	return string(list[0])
}

// scalarText returns a JSON string or number as text, and "" for any other value.
func scalarText(value string) string {
	var text string
	var number json.Number
	if json.Unmarshal([]byte(value), &text) != nil && json.Unmarshal([]byte(value), &number) == nil {
		text = number.String()
	}
	return singleSpaced(text)
}

// crsName reads the member "crs" of GeoJSON from before RFC 7946.
func crsName(raw json.RawMessage) string {
	var crs struct {
		Properties struct{ Name, Code, URN, Href json.RawMessage }
	}
	if json.Unmarshal(raw, &crs) != nil {
		return scalarText(string(raw))
	}
	p := crs.Properties
	code := scalarText(string(p.Code))
	if code != "" {
		return "EPSG:" + code
	}
	return cmp.Or(scalarText(string(p.Name)), scalarText(string(p.URN)), scalarText(string(p.Href)))
}

func (g jsonGeometry) addTo(s *shapes) error {
	var polygons [][][]position
	var err error
	switch kind := strings.ToLower(g.Type); {
	case kind == "" || g.Coordinates == nil && strings.HasSuffix(kind, "polygon"):
	case kind == "polygon":
		polygons = make([][][]position, 1)
		err = json.Unmarshal(g.Coordinates, &polygons[0])
	case kind == "multipolygon":
		err = json.Unmarshal(g.Coordinates, &polygons)
	case kind == "geometrycollection":
		for _, member := range g.Geometries {
			if err := member.addTo(s); err != nil {
				return err
			}
		}
	default:
		s.others = append(s.others, g.Type)
	}
	if _, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("its coordinates are not those of a %s; a polygon is [[[longitude, latitude], ...]]", g.Type)
	}
	s.polygons = append(s.polygons, polygons...)
	return err
}

// UnmarshalJSON takes the first two numbers. A height and a measure may follow them.
func (p *position) UnmarshalJSON(text []byte) error {
	var numbers []json.RawMessage // As plain floats, a null would be read as zero.
	if err := json.Unmarshal(text, &numbers); err != nil {
		return err
	}
	texts := make([]string, len(numbers))
	for i, number := range numbers {
		if number[0] == '[' {
			return &json.UnmarshalTypeError{Value: "array", Type: reflect.TypeFor[float64]()}
		}
		texts[i] = strings.Trim(string(number), `"`)
	}
	var err error
	*p, err = parsePosition(texts)
	return err
}

// GeoJSON returns a text in which [ReadAreas] finds the same areas, with no warning.
// That is the file's own text, if it will do.
func (f AreaFile) GeoJSON() ([]byte, error) {
	var reader areaReader
	asStored, err := reader.read([]byte(f.geoJSON))
	if err == nil && reader.warnings == nil && reflect.DeepEqual(asStored.Areas, f.Areas) {
		return []byte(f.geoJSON), nil
	}
	lines := make([]string, len(f.Areas))
	for i, area := range f.Areas {
		line, err := area.geoJSON()
		if err != nil {
			return nil, err
		}
		lines[i] = line
	}
	return []byte(`{"type":"FeatureCollection","features":[` + "\n" + strings.Join(lines, ",\n") + "\n]}\n"), nil
}

func (a Area) geoJSON() (string, error) {
	var polygons [][][]position
	for _, p := range a.parts {
		rings := make([][]position, len(p.rings))
		turns := 0.0
		if math.Max(-p.bound.Left(), p.bound.Right()) > 360 {
			turns = turnsToward(p.bound.Center().Lon(), 0)
		}
		for i, ring := range p.rings {
			for _, corner := range ring {
				rings[i] = append(rings[i], position{corner.Lon() + turns, corner.Lat()})
			}
		}
		polygons = append(polygons, rings)
	}
	name, nameErr := json.Marshal(a.Name)
	coordinates, err := json.Marshal(polygons)
	const form = `{"type":"Feature","properties":{"name":%s},"geometry":{"type":"MultiPolygon","coordinates":%s}}`
	return fmt.Sprintf(form, name, coordinates), errors.Join(nameErr, err)
}
