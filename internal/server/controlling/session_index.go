package controlling

import (
	"maps"
	"slices"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/mcdata"
)

// sessionIndex finds the sessions that a change to a user may touch, so that a position report costs
// no more in a larger system. It only narrows the search: the directory still judges each one that it finds.
type sessionIndex struct {
	directory *directory.Directory

	known     sessionSets[mcdata.UserID] // that the user is or was part of
	zones     map[*session]zone          // of those with live criteria
	covering  sessionSets[geo.Cell]
	following sessionSets[mcdata.UserID] // whose criteria follow that user
	uncovered sessionSets[bool]          // that have no cells, by whether their criteria use a place
}

// zone is live criteria, with the cells outside which nobody matches them.
type zone struct {
	criteria *criteria.Criteria
	cells    []geo.Cell
}

// sessionSets holds no empty set.
type sessionSets[Key comparable] map[Key]map[*session]struct{}

// set puts a session into the set of a key, or takes it out.
func (sets sessionSets[Key]) set(key Key, s *session, in bool) {
	switch {
	case in && sets[key] == nil:
		sets[key] = map[*session]struct{}{s: {}}
	case in:
		sets[key][s] = struct{}{}
	default:
		delete(sets[key], s)
		if len(sets[key]) == 0 {
			delete(sets, key)
		}
	}
}

func newSessionIndex(users *directory.Directory) *sessionIndex {
	return &sessionIndex{
		directory: users, known: sessionSets[mcdata.UserID]{}, zones: map[*session]zone{},
		covering: sessionSets[geo.Cell]{}, following: sessionSets[mcdata.UserID]{}, uncovered: sessionSets[bool]{},
	}
}

// add notes that a user is part of a session.
func (x *sessionIndex) add(user mcdata.UserID, s *session) { x.known.set(user, s, true) }

// sessionsOf returns the live sessions that a user is or was part of.
func (x *sessionIndex) sessionsOf(user mcdata.UserID) []*session {
	return slices.Collect(maps.Keys(x.known[user]))
}

// update follows a session's start, a change of its criteria, and its end.
func (x *sessionIndex) update(s *session, live bool) {
	_, indexed := x.known[s.initiator][s]
	switch {
	case live && x.zones[s].criteria != s.criteria:
		x.setZone(s, s.criteria)
	case !live && indexed:
		x.setZone(s, nil)
		for _, user := range s.everyone() {
			x.known.set(user, s, false)
		}
	}
}

// setZone lists a session under the place that its criteria cover now. They may be nil.
func (x *sessionIndex) setZone(s *session, c *criteria.Criteria) {
	if old, ok := x.zones[s]; ok {
		x.list(s, old, false)
		delete(x.zones, s)
	}
	if c != nil {
		x.zones[s] = zone{c, x.directory.Cover(c)}
		x.list(s, x.zones[s], true)
	}
}

func (x *sessionIndex) list(s *session, z zone, in bool) {
	for _, cell := range z.cells {
		x.covering.set(cell, s, in)
	}
	for _, anchor := range z.criteria.Anchors() {
		x.following.set(anchor, s, in)
	}
	if z.cells == nil {
		x.uncovered.set(z.criteria.UsesPlace(), s, in)
	}
}

// touchedBy brings the index up to date with a change, and returns the sessions whose criteria may act on it.
func (x *sessionIndex) touchedBy(change directory.Change) []*session {
	if change.User == "" {
		all := slices.Collect(maps.Keys(x.zones))
		for _, s := range all {
			x.setZone(s, s.criteria)
		}
		return all
	}
	touched := map[*session]struct{}{}
	maps.Copy(touched, x.following[change.User])
	for s := range touched {
		x.setZone(s, s.criteria)
	}
	maps.Copy(touched, x.known[change.User])
	if at, ok := x.directory.Position(change.User); ok {
		maps.Copy(touched, x.covering[geo.CellOf(at)])
		maps.Copy(touched, x.uncovered[true])
	}
	if !change.Moved || x.directory.PolicyUsesPlace() { // a mere move cannot matter to criteria without a place
		maps.Copy(touched, x.uncovered[false])
	}
	return slices.DeleteFunc(slices.Collect(maps.Keys(touched)), func(s *session) bool { return s.criteria == nil })
}
