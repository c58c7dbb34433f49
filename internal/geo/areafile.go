package geo

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/support/textfile"
)

// AreaFile is what a GeoJSON, KML or KMZ file holds.
type AreaFile struct {
	Areas []Area
	// NamedBy says where the names came from, as in `the property "nom"`.
	NamedBy string
	// Warnings say what was skipped, converted or guessed. Each starts with the file's name.
	Warnings []string

	geoJSON string // the file's text, if it is GeoJSON
}

// feature is a GeoJSON feature or a KML placemark.
type feature struct {
	number     int // from 1, in the file
	id         string
	properties []property // in the file's order
	shapes     shapes
	parts      []part
}

type property struct{ key, value string }

// shapes is a feature's geometry.
type shapes struct {
	polygons [][][]position
	others   []string // the types of those that enclose nothing, such as Point
	crs      string   // as the file names it; empty for WGS 84
}

// areaReader makes areas of a file's features.
type areaReader struct {
	// importing is for a file that is new to Muster. One that is in use keeps its meaning
	// where that is in doubt, with a warning, because saved criteria rely on it.
	importing    bool
	nameProperty string
	warnings     []string
}

func (r *areaReader) warn(format string, args ...any) {
	r.warnings = append(r.warnings, fmt.Sprintf(format, args...))
}

// ReadAreas reads a file that is in use, such as a lab's. Each feature is named by its
// name or title property or else by its ID. Only if that fails is another property looked for.
func ReadAreas(path string) (AreaFile, error) {
	return (&areaReader{}).readFile(path)
}

// ImportAreas reads a file as a portal or a GIS program exports it. It names the areas by the given
// property, or if that is empty by the likeliest one. [AreaFile.GeoJSON] keeps the choice.
func ImportAreas(path, nameProperty string) (AreaFile, error) {
	return (&areaReader{importing: true, nameProperty: nameProperty}).readFile(path)
}

// ParseAreas is [ReadAreas] for a file's content, without the warnings.
func ParseAreas(content []byte) ([]Area, error) {
	file, err := (&areaReader{}).read(content)
	return file.Areas, err
}

func (r *areaReader) readFile(path string) (AreaFile, error) {
	content, err := textfile.ReadBytes(path)
	if err != nil {
		return AreaFile{}, err
	}
	file, err := r.read(content)
	if err != nil {
		return AreaFile{}, fmt.Errorf("%s: %w", path, err)
	}
	for _, warning := range r.warnings {
		file.Warnings = append(file.Warnings, path+": "+warning)
	}
	file.Warnings = textfile.Abridge(file.Warnings, path)
	return file, nil
}

func (r *areaReader) read(content []byte) (file AreaFile, err error) {
	texts, err := textsOf(content)
	if err != nil {
		return file, err
	}
	var features []feature
	format := "GeoJSON"
	for _, text := range texts {
		var more []feature
		if strings.HasPrefix(strings.TrimSpace(text), "<") {
			format = "KML"
			more, err = r.parseKML(text, len(features), len(texts) > 1)
		} else {
			more, err = r.parseGeoJSON(text, len(features))
		}
		if err != nil {
			return file, err
		}
		features = append(features, more...)
	}
	if format == "GeoJSON" && len(texts) == 1 {
		file.geoJSON = texts[0]
	}
	drawn, err := r.withPolygons(features)
	switch {
	case err != nil:
		return file, err
	case len(drawn) == 0 && (len(features) > 0 || format == "KML"):
		causes := r.warnings[:min(3, len(r.warnings))]
		return file, errors.New(strings.Join(append([]string{"this " + format + " file holds no area, which is drawn as a polygon"}, causes...), "; "))
	case len(drawn) == 0:
		r.warn("it holds no features")
		return file, nil
	}
	naming, err := r.chooseNaming(drawn)
	if err != nil {
		return file, err
	}
	file.NamedBy = naming.source
	file.Areas, err = r.nameAreas(drawn, naming)
	return file, err
}

// otherFormats are told by their first bytes.
var otherFormats = map[string]string{"\x00\x00\x27\x0a": "a shapefile", "SQLite format 3": "a GeoPackage"}

// textsOf returns a file's text, or those of the files in an archive.
func textsOf(content []byte) ([]string, error) {
	for start, format := range otherFormats {
		if bytes.HasPrefix(content, []byte(start)) {
			return nil, otherFormat(format)
		}
	}
	if bytes.HasPrefix(content, []byte("PK\x03\x04")) {
		return unzip(content)
	}
	text, err := textfile.Decode(content)
	return []string{text}, err
}

const convertHint = "ogr2ogr -t_srs EPSG:4326 areas.geojson FILE"

func otherFormat(name string) error {
	return fmt.Errorf("it is %s, and areas must be GeoJSON, KML or KMZ; export it as one of those, or convert it with: %s", name, convertHint)
}

// withPolygons returns the features that enclose something, with their parts.
func (r *areaReader) withPolygons(features []feature) (drawn []feature, err error) {
	if err := r.toWGS84(features); err != nil {
		return nil, err
	}
	for _, f := range features {
		for _, rings := range f.shapes.polygons {
			parts, remarks, err := newParts(rings)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", f, err)
			}
			for _, remark := range remarks {
				r.warn("%s: %s", f, remark)
			}
			f.parts = append(f.parts, parts...)
		}
		if r.importing && slices.ContainsFunc(f.parts, part.crossesItself) {
			r.warn("%s: its edge crosses itself, so it may not hold what is meant; put its corners in order round the edge", f)
		}
		switch others := f.shapes.others; {
		case len(f.parts) == 0 && len(others) > 0:
			r.warn("%s is skipped: a %.40q is not an area", f, others[0])
		case len(f.parts) == 0:
			r.warn("%s is skipped: it has no polygon", f)
		case len(others) > 0:
			r.warn("%s: only its polygons are used, not its %.40q", f, others[0])
		}
		if len(f.parts) > 0 {
			drawn = append(drawn, f)
		}
	}
	return drawn, nil
}

// String names a feature in a message.
func (f feature) String() string {
	name := f.statedName()
	if name != "" {
		return fmt.Sprintf("feature %d (%.60q)", f.number, name)
	}
	return fmt.Sprintf("feature %d", f.number)
}
