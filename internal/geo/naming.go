package geo

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// naming is one way to name a file's features.
type naming struct {
	source string // in words
	nameOf func(feature) string
}

// value ignores the letter case of a key, unless a property has just that key.
func (f feature) value(key string) string {
	for _, p := range slices.Backward(f.properties) {
		if p.key == key {
			return p.value
		}
	}
	return f.lastValue(key)
}

// lastValue returns that of the last property with the key in any letter case.
func (f feature) lastValue(key string) string {
	for _, p := range slices.Backward(f.properties) {
		if strings.EqualFold(p.key, key) {
			return p.value
		}
	}
	return ""
}

func (f feature) statedName() string { return cmp.Or(f.lastValue("name"), f.lastValue("title")) }

var (
	byStatedNameOrID = func(f feature) string { return cmp.Or(f.statedName(), f.id) }
	byID             = naming{"their IDs", func(f feature) string { return f.id }}
)

func byProperty(key string) naming {
	return naming{fmt.Sprintf("the property %.40q", key), func(f feature) string {
		name := f.value(key)
		if wholeDecimal.MatchString(name) { // A GIS exports district 2 as 2.0.
			name, _, _ = strings.Cut(name, ".")
		}
		return name
	}}
}

// chooseNaming takes the property that was asked for, or else the features' names, titles or IDs, or else the likeliest property.
func (r *areaReader) chooseNaming(features []feature) (naming, error) {
	if r.nameProperty != "" {
		return r.askedNaming(features)
	}
	var unnamed []feature
	for _, f := range features {
		if f.statedName() == "" {
			unnamed = append(unnamed, f)
		}
	}
	if len(unnamed) < len(features) {
		return r.statedNaming(features, unnamed), nil
	}
	candidates := findCandidates(features)
	allHaveIDs := !slices.ContainsFunc(features, func(f feature) bool { return f.id == "" })
	best := slices.IndexFunc(candidates, func(c candidate) bool { return c.namesAll })
	switch {
	case allHaveIDs && !hasSerialIDs(features):
		if len(candidates) > 0 {
			r.warn("the areas are named by their IDs, such as %.40q%s", features[0].id, alternatives(candidates))
		}
		return byID, nil
	case allHaveIDs && (!r.importing || best < 0):
		r.warn("the areas are named by their IDs, such as %.40q, which look like row numbers%s", features[0].id, alternatives(candidates))
		return byID, nil
	case best < 0 && slices.ContainsFunc(features, func(f feature) bool { return f.id != "" }):
		return byID, nil // The feature without one is refused by its number.
	case best < 0:
		return naming{}, fmt.Errorf(`%s: it has no name, and no property tells the features apart; add "properties": {"name": "..."}%s`, features[0], alternatives(candidates))
	}
	chosen := candidates[best]
	others := slices.Delete(candidates, best, best+1)
	inDoubt := chosen.rank < likeAName || len(others) > 0 && others[0].rank >= chosen.rank
	if inDoubt || !r.importing {
		r.warn("no property is called \"name\", so the areas are named by %s%s", chosen, alternatives(others))
	}
	return byProperty(chosen.key), nil
}

func (r *areaReader) askedNaming(features []feature) (naming, error) {
	asked := byProperty(r.nameProperty)
	for _, n := range []naming{asked, byID} {
		if slices.ContainsFunc(features, func(f feature) bool { return n.nameOf(f) != "" }) {
			return n, nil
		}
		if !strings.EqualFold(r.nameProperty, "id") {
			break
		}
	}
	keys := strings.Join(propertyKeys(features), ", ")
	return asked, fmt.Errorf("no area has a value for the property %.40q; their properties are: %.500s", r.nameProperty, cmp.Or(keys, "none"))
}

// statedNaming is for a file in which some features have a name or a title.
func (r *areaReader) statedNaming(features, unnamed []feature) naming {
	for _, f := range unnamed {
		if f.id != "" {
			r.warn("%s has no name, so it is named by its ID, %.40q", f, f.id)
		}
	}
	if r.importing && !slices.ContainsFunc(features, func(f feature) bool { return !generatedName.MatchString(f.statedName()) }) {
		r.warn("names such as %.40q look made up by a program%s", features[0].statedName(), alternatives(findCandidates(features)))
	}
	if slices.ContainsFunc(features, func(f feature) bool { return f.lastValue("name") != "" }) {
		return naming{`the property "name"`, byStatedNameOrID}
	}
	return naming{`the property "title"`, byStatedNameOrID}
}

// nameAreas refuses a missing or repeated name, unless the user has chosen the property.
func (r *areaReader) nameAreas(features []feature, n naming) (areas []Area, err error) {
	type first struct{ feature, area int }
	seen := map[string]first{}
	for _, f := range features {
		name := n.nameOf(f)
		earlier, isRepeated := seen[strings.ToLower(name)]
		switch asked := r.nameProperty != ""; {
		case name == "" && asked:
			r.warn("%s is skipped: it has no value for %s", f, n.source)
		case name == "":
			return nil, fmt.Errorf(`%s: it has no name; add "properties": {"name": "..."}%s`, f, alternatives(findCandidates(features)))
		case isRepeated && asked:
			r.warn("features %d and %d are both %.60q, and are joined in one area", earlier.feature, f.number, name)
			areas[earlier.area].parts = append(areas[earlier.area].parts, f.parts...)
		case isRepeated:
			return nil, fmt.Errorf("feature %d (%.60q): feature %d has the same name; rename one, or join them by giving `lab init` their property as --area-name%s",
				f.number, name, earlier.feature, alternatives(findCandidates(features)))
		default:
			seen[strings.ToLower(name)] = first{f.number, len(areas)}
			areas = append(areas, Area{Name: name, parts: f.parts})
		}
	}
	return areas, nil
}

// candidate is a property that could name the areas.
type candidate struct {
	key, example string
	rank         rank
	namesAll     bool // Each feature has a value of its own.
}

// rank is how likely a property is to hold the names that people use.
type rank int

const (
	wholeNumbers rank = iota
	anyText
	likeAName // such as DIST_NAME
	calledName
)

var (
	nameWords = `name|nom|nombre|nome|naam|navn|namn|nimi|nazwa|nazev|název|nev|név|label|libelle|libellé|bezeichnung|名称|名前|название`
	nameKey   = regexp.MustCompile(`(?i)^(?:` + nameWords + `|gen)$`)
	// keyWithName also finds the short forms of census files, such as LAD23NM.
	keyWithName = regexp.MustCompile(`(?i)name|naam|navn|(?:^|[^\pL])(?:` + nameWords + `)|(?:nom|nm)$`)
	// bookkeepingKey matches what a GIS or a portal adds to each feature: its row number, size, history and style.
	bookkeepingKey = regexp.MustCompile(`(?i)^(?:(?:object_?id|[fgo]id|ogc_fid|cartodb_id|gml_id|global_?id|uuid)[_\d]*|_id|(?:st_)?(?:area|length|perimeter)(?:\(.*)?|` +
		`description|snippet|style.*|stroke.*|fill.*|colou?r)$|shape[_.]|^(?:creat|last_?edit|edit|modif|updat)`)
	// neverAName matches measurements, dates, addresses of pages and random IDs.
	neverAName    = regexp.MustCompile(`(?i)^-?\d+\.\d{3,}(?:e[+-]?\d+)?$|^\d{4}[-/]\d\d[-/]\d\d|^\d{13}$|^https?:|^\{?[[:xdigit:]]{8}-[[:xdigit:]]{4}-|^.{100}`)
	wholeDecimal  = regexp.MustCompile(`^\d+\.0+$`)
	numeric       = regexp.MustCompile(`^-?[\d.]+$`)
	generatedName = regexp.MustCompile(`(?i)^(?:kml_\d+|untitled polygon|polygon \d+)$`)
	// generatedID matches those of GeoServer, of ArcGIS's KML, and of drawing tools.
	generatedID = regexp.MustCompile(`(?i)\.(?:fid-.*|\d+)$|^(?:ID|kml)_\d+$|^\{?[[:xdigit:]-]{20,}\}?$`)
)

// hasSerialIDs reports IDs that a program gave out: ones that count up from 0 or 1, or that repeat a row number among the properties.
func hasSerialIDs(features []feature) bool {
	all := func(holds func(feature) bool) bool {
		return !slices.ContainsFunc(features, func(f feature) bool { return !holds(f) })
	}
	repeatsRowNumber := func(f feature) bool {
		return slices.ContainsFunc(f.properties, func(p property) bool { return p.value == f.id && bookkeepingKey.MatchString(p.key) })
	}
	return all(func(f feature) bool { return f.id == strconv.Itoa(f.number) }) ||
		all(func(f feature) bool { return f.id == strconv.Itoa(f.number-1) }) ||
		all(func(f feature) bool { return generatedID.MatchString(f.id) }) || all(repeatsRowNumber)
}

func propertyKeys(features []feature) (keys []string) {
	seen := map[string]bool{}
	for _, f := range features {
		for _, p := range f.properties {
			if !seen[p.key] {
				seen[p.key], keys = true, append(keys, p.key)
			}
		}
	}
	return keys
}

// findCandidates returns the likeliest first.
func findCandidates(features []feature) (candidates []candidate) {
	const mostKeys = 500 // Each costs a pass over the features.
	keys := propertyKeys(features)
	for _, key := range keys[:min(len(keys), mostKeys)] {
		c, ok := candidateFor(key, features)
		if ok {
			candidates = append(candidates, c)
		}
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int { return cmp.Compare(b.rank, a.rank) })
	return candidates
}

func candidateFor(key string, features []feature) (_ candidate, ok bool) {
	c, nameOf := candidate{key: key}, byProperty(key).nameOf
	values := map[string]bool{}
	for _, f := range features {
		value := nameOf(f)
		if value == "" {
			continue
		}
		if neverAName.MatchString(value) || generatedName.MatchString(value) {
			return c, false
		}
		if !numeric.MatchString(value) {
			c.rank = anyText
		}
		values[strings.ToLower(value)], c.example = true, cmp.Or(c.example, value)
	}
	switch {
	case nameKey.MatchString(key):
		c.rank = calledName
	case keyWithName.MatchString(key):
		c.rank = likeAName
	}
	c.namesAll = len(values) == len(features)
	// A property with some gaps or repeats is worth offering, as when an area is exported in pieces.
	return c, !bookkeepingKey.MatchString(key) && 2*len(values) > len(features)
}

func (c candidate) String() string {
	if !c.namesAll {
		return fmt.Sprintf("%.40q (as in %.40q, with gaps or repeats)", c.key, c.example)
	}
	return fmt.Sprintf("%.40q (as in %.40q)", c.key, c.example)
}

// alternatives ends a message with the properties that could be chosen, if there are any.
func alternatives(candidates []candidate) string {
	const most = 8
	if len(candidates) == 0 {
		return ""
	}
	var words []string
	for _, c := range candidates[:min(len(candidates), most)] {
		words = append(words, c.String())
	}
	if len(candidates) > most {
		words = append(words, fmt.Sprintf("and %d more", len(candidates)-most))
	}
	return "; `lab init --area-name` can choose " + strings.Join(words, ", ")
}
