// Package criteria compiles and matches the language that picks an ad hoc
// group's participants, such as
//
//	role=medic|doctor, status!=busy, near(engine-2, 500m)
//
// Every term must hold. docs/criteria.md describes the language. The package
// does no I/O.
package criteria

import (
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Vocabulary holds the words that criteria may use in one system.
type Vocabulary struct {
	// Attributes are the roster's columns. If "id" is among them, it matches
	// [Subject.User]; all others are looked up in [Subject.Attributes].
	Attributes []string
	Areas      []geo.Area
	// Labels maps a label to its criteria, which may use other labels.
	Labels map[string]string
	// Systems are the domains that system= may name.
	Systems []string
	// Partners are the domains of partner systems, which system= may name too. Criteria that
	// exclude every one of Systems may use attributes, areas and labels that only a partner knows.
	Partners []string
	// FindUser resolves the bare name or URI in near(USER, ...), whatever its
	// letter case. If it is nil, criteria can't follow a user.
	FindUser func(name string) (mcdata.UserID, bool)
	// UserNames is called only to suggest a spelling, and may be nil.
	UserNames func() []string
}

// Subject is a user to be matched.
type Subject struct {
	User       mcdata.UserID
	Attributes map[string]string // by lower-case name
	Aliases    []mcdata.Alias    // the active ones
	Position   *mcdata.Location  // nil fails every place term, area!= too
}

// World is what place terms need to know beyond the subject.
type World struct {
	// Locate gives the position of a user whom near follows. Without one, that
	// term matches nobody.
	Locate func(mcdata.UserID) (mcdata.Location, bool)
	// Margin relaxes each place term by so many metres, so that GPS jitter
	// doesn't remove someone who is already in.
	Margin float64
}

// Criteria are compiled criteria. They never change, and are safe for
// concurrent use.
type Criteria struct {
	text           string
	attributeTerms []attributeTerm
	places         []place
	partnerTerms   []partnerTerm
	areas          []geo.Area // that the terms name
}

// Match reports whether every term holds for s. It allocates nothing for
// single-spaced ASCII values.
func (c *Criteria) Match(s Subject, w World) bool {
	if !c.MatchIgnoringPlace(s) {
		return false
	}
	for _, p := range c.places {
		if s.Position == nil || !p.holds(*s.Position, w) {
			return false
		}
	}
	return true
}

// MatchIgnoringPlace is [Criteria.Match] without the near and area terms.
func (c *Criteria) MatchIgnoringPlace(s Subject) bool {
	for _, t := range c.attributeTerms {
		if !t.holds(s) {
			return false
		}
	}
	return true
}

// UsesPlace reports whether a change of position can change who matches.
func (c *Criteria) UsesPlace() bool { return len(c.places) > 0 }

// Anchors lists the users that near(USER, ...) follows, each once.
func (c *Criteria) Anchors() []mcdata.UserID {
	var anchors []mcdata.UserID
	for _, p := range c.places {
		if near, ok := p.(nearUser); ok && !slices.Contains(anchors, near.anchor) {
			anchors = append(anchors, near.anchor)
		}
	}
	return anchors
}

// String returns the text as given to [Compile].
func (c *Criteria) String() string { return c.text }

// OfUsers returns criteria that match just the given users.
func OfUsers(users []mcdata.UserID) string {
	values := make([]string, len(users))
	for i, user := range users {
		values[i] = `"` + string(user) + `"`
	}
	return nameID + "=" + strings.Join(values, "|")
}
