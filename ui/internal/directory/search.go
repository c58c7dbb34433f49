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
	var byFit [noFit][]client.User
	for _, u := range d.Users {
		best := min(fitOf(query, fold(u.ID.Name())), max(prefix, fitOf(query, fold(u.Name))))
		if best > scattered && strings.Contains(fold(Particulars(u)), query) {
			best = related
		}
		if best != noFit {
			byFit[best] = append(byFit[best], u)
		}
	}
	return slices.Concat(byFit[:]...)
}

// Particulars lists a user's aliases and attributes.
func Particulars(u client.User) string {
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

type fit int

const (
	exact fit = iota
	prefix
	within
	scattered
	related
	noFit
)

func fitOf(query, text string) fit {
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
		if _, text, found = strings.Cut(text, string(letter)); !found {
			return noFit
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
