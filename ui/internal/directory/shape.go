package directory

import (
	"path"
	"regexp"
	"strings"

	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/geomap"
)

var (
	nearTerm = regexp.MustCompile(`(?i)\bnear\s*\(([^()]*)\)`)
	areaTerm = regexp.MustCompile(`(?i)(?:^|,)\s*area\s*=([^,]*)`)
)

// expandLabels appends the criteria of each label among the terms, and of the labels within those.
func (d *Directory) expandLabels(criteria string) string {
	texts, seen := []string{criteria}, map[string]bool{}
	for i := 0; i < len(texts); i++ {
		for term := range strings.SplitSeq(texts[i], ",") {
			label := strings.Trim(fold(term), `"`)
			if meaning, ok := d.labelCriteria[label]; ok && !seen[label] {
				texts, seen[label] = append(texts, meaning), true
			}
		}
	}
	return strings.Join(texts, ",")
}

// Circles returns the near terms of criteria, for the map. It skips any whose centre it
// does not know, which is harmless: the server decides who matches.
func (d *Directory) Circles(criteria string) (circles []geomap.Circle) {
	for _, term := range nearTerm.FindAllStringSubmatch(d.expandLabels(criteria), -1) {
		separator := ","
		if strings.Contains(term[1], ";") {
			separator = ";"
		}
		arguments := strings.Split(term[1], separator)
		last := len(arguments) - 1
		radius, err := geo.ParseDistance(strings.TrimSpace(arguments[last]))
		centre := d.place(arguments[:last])
		if centre != nil && err == nil {
			circles = append(circles, geomap.Circle{Centre: *centre, Radius: radius})
		}
	}
	return circles
}

func (d *Directory) place(words []string) *mcdata.Location {
	switch len(words) {
	case 1:
		user, _ := d.Named(strings.TrimSpace(words[0]))
		return user.Position
	case 2:
		if at, err := geo.ParseLocation(strings.TrimSpace(words[0]), strings.TrimSpace(words[1])); err == nil {
			return &at
		}
	}
	return nil
}

// Regions returns the named areas for the map, with those that criteria name as chosen.
func (d *Directory) Regions(criteria string) []geomap.Region {
	regions := make([]geomap.Region, len(d.Areas))
	terms := areaTerm.FindAllStringSubmatch(d.expandLabels(criteria), -1)
	for i, area := range d.Areas {
		regions[i].Area = area
		for _, term := range terms {
			for value := range strings.SplitSeq(term[1], "|") {
				named, _ := path.Match(strings.Trim(fold(value), `"`), fold(area.Name)) // a bad pattern matches no area
				regions[i].Chosen = regions[i].Chosen || named
			}
		}
	}
	return regions
}

// Extent returns what a map must hold to show the shape of criteria.
func (d *Directory) Extent(criteria string) []geomap.Circle {
	extent := d.Circles(criteria)
	for _, r := range d.Regions(criteria) {
		if r.Chosen {
			extent = append(extent, r.Extent()...)
		}
	}
	return extent
}
