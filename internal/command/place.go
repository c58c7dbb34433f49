package command

import (
	"regexp"
	"strings"

	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/mcdata"
)

// byHemisphere splits a position such as "48.5 N 0.2 W" or "N 48.5 W 0.2" into latitude and longitude.
var byHemisphere = regexp.MustCompile(`(?i)^(?:(.+[ns])[, ]+(.+[ew])|([ns].+?)[, ]+([ew].+))$`)

// parsePlace reads a position given as two words, as one word with a comma (as maps copy it),
// or as any number of words with hemisphere letters.
func parsePlace(words []string) (mcdata.Location, error) {
	match := byHemisphere.FindStringSubmatch(strings.Join(words, " "))
	if match != nil && len(words) != 2 {
		words = []string{match[1] + match[3], match[2] + match[4]}
	} else if len(words) == 1 {
		words = strings.Split(words[0], ",")
	}
	if len(words) != 2 {
		return mcdata.Location{}, Invalid("give a latitude and a longitude, such as 51.5072,-0.1276")
	}
	place, err := geo.ParseLocation(strings.TrimSuffix(words[0], ","), words[1])
	if err != nil {
		return place, Invalid("%v", err)
	}
	return place, nil
}
