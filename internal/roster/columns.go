package roster

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/adhoc-mcx/muster/internal/support/spelling"
)

const (
	columnID      = "id"
	columnName    = "name"
	columnAliases = "aliases"
	columnLat     = "lat"
	columnLon     = "lon"
	columnRights  = "rights"
)

var knownColumns = []string{columnID, columnName, columnAliases, columnLat, columnLon, columnRights}

// spellings maps a heading's letters and digits to the known column that it names.
var spellings = map[string]string{
	"id": columnID, "userid": columnID, "mcdataid": columnID, "mcdatauserid": columnID,
	"name": columnName, "displayname": columnName, "fullname": columnName,
	"aliases": columnAliases, "functionalalias": columnAliases, "functionalaliases": columnAliases,
	"lat": columnLat, "latitude": columnLat,
	"lon": columnLon, "lng": columnLon, "long": columnLon, "longitude": columnLon,
	"rights": columnRights, "permissions": columnRights,
}

// criteriaWords mean something else in criteria, so no attribute of that name could be matched.
var criteriaWords = []string{"alias", "area", "near", "system"}

// columns names each column: a known one, an attribute, or "" if it has no heading.
type columns []string

func parseColumns(headings []string) (columns, error) {
	c := make(columns, len(headings))
	numbers := map[string]int{}
	for i, heading := range headings {
		name := columnFor(heading)
		switch first := numbers[name]; {
		case name != "" && first != 0:
			return nil, fmt.Errorf("columns %d (%q) and %d (%q) are both %q; remove or rename one",
				first, headings[first-1], i+1, heading, name)
		case name == "alias":
			return nil, fmt.Errorf("column %q: criteria use this word; call it %q if it holds functional aliases, or else rename it",
				heading, columnAliases)
		case slices.Contains(criteriaWords, name):
			return nil, fmt.Errorf("column %q: criteria use this word; rename it, say to %q", heading, "home-"+name)
		}
		c[i], numbers[name] = name, i+1
	}
	if c.has(columnLat) != c.has(columnLon) {
		return nil, errors.New("a position needs both the columns lat and lon; add the missing one")
	}
	return c, c.checkSpelling()
}

func columnFor(heading string) string {
	heading = strings.ToLower(heading)
	if known, ok := spellings[lettersAndDigits(heading)]; ok {
		return known
	}
	withoutUnit, _, _ := strings.Cut(heading, "(")
	known := spellings[lettersAndDigits(withoutUnit)]
	if known == columnLat || known == columnLon {
		return known
	}
	return heading
}

func lettersAndDigits(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return r
		}
		return -1
	}, text)
}

// checkSpelling keeps a mistyped heading from passing as an attribute, which
// would silently give everyone the default rights or no aliases.
func (c columns) checkSpelling() error {
	missing := slices.DeleteFunc([]string{columnRights, columnAliases}, c.has)
	for _, attribute := range c.attributes() {
		meant, ok := spelling.Nearest(attribute, missing)
		if ok {
			return fmt.Errorf("column %q looks like %q; mend its spelling, or add an empty column %q to keep it as an attribute",
				attribute, meant, meant)
		}
	}
	return nil
}

func (c columns) has(name string) bool { return slices.Contains(c, name) }

func (c columns) attributes() []string {
	var names []string
	for _, name := range c {
		if name != "" && !slices.Contains(knownColumns, name) {
			names = append(names, name)
		}
	}
	return names
}

var (
	likeLatitude  = regexp.MustCompile(`^y$|(?:^|[^\pL])(?:lat|latitud|breite)(?:$|[^\pL]|e|ine|ngrad)`)
	likeLongitude = regexp.MustCompile(`^x$|(?:^|[^\pL])(?:lon|lng|long|longitud|länge)(?:$|[^\pL]|e|ine|ngrad)`)
)

// positionDoubt returns a warning if there is no position, but two attributes look like one. They stay
// attributes, because they may be in another system of coordinates, and criteria may use them.
func (c columns) positionDoubt() string {
	lat, lon := slices.IndexFunc(c, likeLatitude.MatchString), slices.IndexFunc(c, likeLongitude.MatchString)
	if c.has(columnLat) || lat < 0 || lon < 0 || lat == lon {
		return ""
	}
	return fmt.Sprintf("the columns %.40q and %.40q are read as attributes; head them %q and %q if they hold positions in degrees", c[lat], c[lon], columnLat, columnLon)
}
