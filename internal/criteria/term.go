package criteria

import (
	"strings"

	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/mcdata"
)

// The language's own names.
const (
	nameID     = "id"
	nameAlias  = "alias"
	nameSystem = "system"
	nameArea   = "area"
	nameNear   = "near"
)

// attributeTerm is a term about who a user is.
type attributeTerm struct {
	name     string // nameID, nameAlias, nameSystem or a key of Subject.Attributes
	patterns patterns
	negated  bool
}

func (t attributeTerm) holds(s Subject) bool { return t.matches(s) != t.negated }

func (t attributeTerm) matches(s Subject) bool {
	switch t.name {
	case nameID:
		return t.patterns.matchURI(string(s.User))
	case nameSystem:
		return t.patterns.match(s.User.Domain())
	case nameAlias:
		for _, alias := range s.Aliases {
			if t.patterns.matchURI(string(alias)) {
				return true
			}
		}
		return len(s.Aliases) == 0 && t.patterns.match("")
	}
	return t.patterns.match(s.Attributes[t.name])
}

// matchURI matches a SIP URI by its name, or with its domain where a pattern has one.
func (ps patterns) matchURI(uri string) bool {
	_, address, _ := strings.Cut(uri, ":")
	name, _, _ := strings.Cut(address, "@")
	for _, p := range ps {
		if p.hasDomain && p.match(address) || !p.hasDomain && p.match(name) {
			return true
		}
	}
	return false
}

// place is a term about where a user is.
type place interface {
	holds(position mcdata.Location, w World) bool
}

type nearPoint struct {
	centre mcdata.Location
	metres float64
}

func (n nearPoint) holds(position mcdata.Location, w World) bool {
	return geo.Distance(n.centre, position) <= n.metres+w.Margin
}

type nearUser struct {
	anchor mcdata.UserID
	metres float64
}

func (n nearUser) holds(position mcdata.Location, w World) bool {
	if w.Locate == nil {
		return false
	}
	centre, ok := w.Locate(n.anchor)
	return ok && nearPoint{centre, n.metres}.holds(position, w)
}

type insideAny []geo.Area

func (areas insideAny) holds(position mcdata.Location, w World) bool {
	for _, area := range areas {
		if area.Contains(position, w.Margin) {
			return true
		}
	}
	return false
}

type outsideAll []geo.Area

// holds shrinks the areas by the margin. A user is then removed from the group only once they are well inside.
func (areas outsideAll) holds(position mcdata.Location, w World) bool {
	return !insideAny(areas).holds(position, World{Margin: -w.Margin})
}
