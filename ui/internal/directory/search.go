package directory

import (
	"maps"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/adhoc-mcx/muster/client"
)

// Search returns the users whose name, alias or attributes hold the letters of the
// query in order, the best first.
func (d *Directory) Search(query string) []client.User {
	query = fold(query)
	var byMatch [noMatch][]client.User
	for _, u := range d.Users {
		best := min(matchOf(query, fold(u.ID.Name())), max(prefix, matchOf(query, fold(u.Name))))
		if best > scattered && strings.Contains(fold(Describe(u)), query) {
			best = related
		}
		if best != noMatch {
			byMatch[best] = append(byMatch[best], u)
		}
	}
	return slices.Concat(byMatch[:]...)
}

// Describe lists a user's aliases and attributes.
func Describe(u client.User) string {
	var words []string
	for _, alias := range u.Aliases {
		words = append(words, alias.Name())
	}
	for _, name := range slices.Sorted(maps.Keys(u.Attributes)) {
		if value := u.Attributes[name]; value != "" && name != "name" {
			words = append(words, value)
		}
	}
	return strings.Join(words, " · ")
}

// match says how well a query fits a user, the best first.
type match int

const (
	exact match = iota
	prefix
	within
	scattered // its letters occur in order
	related   // it is in an alias or an attribute
	noMatch
)

func matchOf(query, text string) match {
	switch {
	case text == query:
		return exact
	case strings.HasPrefix(text, query):
		return prefix
	case strings.Contains(text, query):
		return within
	}
	for _, letter := range query {
		var found bool
		_, text, found = strings.Cut(text, string(letter))
		if !found {
			return noMatch
		}
	}
	return scattered
}

// fold drops letter case and accents, which nobody types in a hurry.
func fold(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Mn, r) {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFD.String(strings.TrimSpace(text)))
}
