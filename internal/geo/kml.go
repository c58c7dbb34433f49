package geo

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
)

type (
	kmlPlacemark struct {
		ID   string `xml:"id,attr"`
		Name string `xml:"name"`
		Data []struct {
			Name  string `xml:"name,attr"`
			Value string `xml:"value"`
		} `xml:"ExtendedData>Data"`
		SimpleData []struct {
			Name  string `xml:"name,attr"`
			Value string `xml:",chardata"`
		} `xml:"ExtendedData>SchemaData>SimpleData"`
		kmlGeometry
	}
	// kmlGeometry is the content of a Placemark or a MultiGeometry.
	kmlGeometry struct {
		Polygons []struct {
			Outer []string `xml:"outerBoundaryIs>LinearRing>coordinates"`
			Inner []string `xml:"innerBoundaryIs>LinearRing>coordinates"`
		} `xml:"Polygon"`
		Rings   []string      `xml:"LinearRing>coordinates"`
		Points  []struct{}    `xml:"Point"`
		Lines   []struct{}    `xml:"LineString"`
		Members []kmlGeometry `xml:"MultiGeometry"`
	}
)

// parseKML reads the placemarks of all folders, and numbers them on from the earlier ones.
// In a KMZ of several files, a link to one of those needs no following.
func (r *areaReader) parseKML(text string, earlier int, hasSiblings bool) (features []feature, err error) {
	tokens := xml.NewDecoder(strings.NewReader(text))
	tokens.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil } // It is UTF-8 by now.
	tokens.Entity = xml.HTMLEntity
	for isRoot := true; ; {
		token, err := tokens.Token()
		if errors.Is(err, io.EOF) {
			return features, nil
		}
		if err != nil {
			return nil, fmt.Errorf("not valid KML: %w", err)
		}
		start, ok := token.(xml.StartElement)
		if !ok {
			continue
		}
		switch element := start.Name.Local; {
		case isRoot && strings.EqualFold(element, "html"):
			return nil, errors.New("it is a web page; download the GeoJSON, KML or KMZ file that it offers")
		case isRoot && !slices.Contains([]string{"kml", "Document", "Folder", "Placemark"}, element):
			return nil, otherFormat(fmt.Sprintf("XML with the root %.40q", element))
		case element == "NetworkLink":
			var link struct {
				Href string `xml:"Link>href"`
			}
			if err := tokens.DecodeElement(&link, &start); err != nil {
				return nil, fmt.Errorf("not valid KML: %w", err)
			}
			if !hasSiblings || link.Href == "" || strings.Contains(link.Href, "://") {
				r.warn("a NetworkLink is not followed; export the map's data itself, not a link that keeps it up to date")
			}
		case element == "Placemark":
			f, err := parsePlacemark(earlier+len(features)+1, tokens, start)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", f, err)
			}
			features = append(features, f)
		}
		isRoot = false
	}
}

func parsePlacemark(number int, tokens *xml.Decoder, start xml.StartElement) (feature, error) {
	f := feature{number: number}
	var p kmlPlacemark
	if err := tokens.DecodeElement(&p, &start); err != nil {
		return f, fmt.Errorf("not valid KML: %w", err)
	}
	f.id = singleSpaced(p.ID)
	for _, data := range p.Data {
		f.properties = append(f.properties, property{data.Name, singleSpaced(data.Value)})
	}
	for _, data := range p.SimpleData {
		f.properties = append(f.properties, property{data.Name, singleSpaced(data.Value)})
	}
	name := singleSpaced(p.Name)
	if name != "" {
		f.properties = append(f.properties, property{"name", name})
	}
	err := p.addTo(&f.shapes)
	return f, err
}

func (g kmlGeometry) addTo(s *shapes) error {
	var polygons [][]string
	for _, polygon := range g.Polygons {
		polygons = append(polygons, slices.Concat(polygon.Outer, polygon.Inner))
	}
	for _, ring := range g.Rings {
		polygons = append(polygons, []string{ring})
	}
	for _, polygon := range polygons {
		rings := make([][]position, len(polygon))
		for i, coordinates := range polygon {
			for tuple := range strings.FieldsSeq(spacedComma.ReplaceAllString(coordinates, ",")) {
				p, err := parsePosition(strings.Split(tuple, ","))
				if err != nil {
					return err
				}
				rings[i] = append(rings[i], p)
			}
		}
		s.polygons = append(s.polygons, rings)
	}
	if len(g.Lines) > 0 {
		s.others = append(s.others, "LineString")
	}
	if len(g.Points) > 0 {
		s.others = append(s.others, "Point")
	}
	for _, member := range g.Members {
		if err := member.addTo(s); err != nil {
			return err
		}
	}
	return nil
}

// spacedComma is forbidden within a tuple, but common in files that were typed.
var spacedComma = regexp.MustCompile(`[ \t]+,[ \t]*|,[ \t]+`)
