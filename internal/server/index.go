package server

import (
	"cmp"
	"maps"
	"slices"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/internal/server/controlling/group"
	"github.com/adhoc-mcx/muster/mcdata"
)

// index finds the users whom criteria may match, and the sessions that a change to a
// user may touch, so that neither costs more in a larger system. It only narrows
// the search: the matcher still judges each one that it finds.
type index struct {
	entries   map[*account]*indexEntry // the roster's users
	residents sets[geo.Cell, *indexEntry]

	known     sets[mcdata.UserID, *session] // that the user is or was part of
	zones     map[*session]zone             // of those with live criteria
	covering  sets[geo.Cell, *session]
	following sets[mcdata.UserID, *session]
	uncovered sets[bool, *session] // by whether their criteria use a place
}

type indexEntry struct {
	account *account
	rank    int // in the roster
	at      *mcdata.Location
}

type zone struct {
	criteria *criteria.Criteria
	cells    []geo.Cell
}

// sets holds no empty one.
type sets[Key, Member comparable] map[Key]map[Member]struct{}

func (s sets[Key, Member]) put(key Key, member Member, in bool) {
	switch {
	case in && s[key] == nil:
		s[key] = map[Member]struct{}{member: {}}
	case in:
		s[key][member] = struct{}{}
	default:
		if delete(s[key], member); len(s[key]) == 0 {
			delete(s, key)
		}
	}
}

func newIndex(users []*account) *index {
	x := &index{
		known: sets[mcdata.UserID, *session]{}, zones: map[*session]zone{},
		covering: sets[geo.Cell, *session]{}, following: sets[mcdata.UserID, *session]{}, uncovered: sets[bool, *session]{},
	}
	x.setUsers(users)
	return x
}

func (x *index) setUsers(users []*account) {
	x.entries, x.residents = make(map[*account]*indexEntry, len(users)), sets[geo.Cell, *indexEntry]{}
	for rank, a := range users {
		x.entries[a] = &indexEntry{account: a, rank: rank}
		x.move(a)
	}
}

// move reports whether the user has given a position since the last call.
func (x *index) move(a *account) bool {
	e := x.entries[a]
	if e == nil || e.at == a.subject.Position {
		return false
	}
	if e.at != nil {
		x.residents.put(geo.CellOf(*e.at), e, false)
	}
	if e.at = a.subject.Position; e.at != nil {
		x.residents.put(geo.CellOf(*e.at), e, true)
	}
	return true
}

// setZone files a session under its criteria, or with the zero zone under none.
func (x *index) setZone(ss *session, next zone) {
	x.file(ss, x.zones[ss], false)
	x.file(ss, next, true)
	if x.zones[ss] = next; next.criteria == nil {
		delete(x.zones, ss)
	}
}

func (x *index) file(ss *session, z zone, in bool) {
	if z.criteria == nil {
		return
	}
	for _, cell := range z.cells {
		x.covering.put(cell, ss, in)
	}
	for _, anchor := range z.criteria.Anchors() {
		x.following.put(anchor, ss, in)
	}
	if z.cells == nil {
		x.uncovered.put(z.criteria.UsesPlace(), ss, in)
	}
}

// sessionsOf returns those that a user is or was part of.
func (x *index) sessionsOf(a *account) []*session { return slices.Collect(maps.Keys(x.known[a.ID])) }

func (s *Server) zoneOf(c *criteria.Criteria) zone {
	if c == nil {
		return zone{}
	}
	return zone{c, c.Cover(criteria.World{Locate: s.matcher.position})}
}

// reindex follows a session's start, its end, and a change of its criteria.
func (ss *session) reindex() {
	s := ss.server
	_, indexed := s.index.known[ss.initiator.ID][ss]
	switch live := s.sessions[ss.id] == ss; {
	case live && s.index.zones[ss].criteria != ss.criteria:
		s.index.setZone(ss, s.zoneOf(ss.criteria))
	case !live && indexed:
		s.index.setZone(ss, zone{})
		for _, user := range ss.everyone() {
			s.index.known.put(user, ss, false)
		}
	}
}

// everyone returns who is or was part of the session.
func (ss *session) everyone() (users []mcdata.UserID) {
	for _, p := range ss.rules.Participants() {
		users = append(users, p.User)
	}
	return users
}

// candidates returns, in roster order, at least all who match the criteria and all of others who are in the roster.
func (s *Server) candidates(c *criteria.Criteria, others []mcdata.UserID) []*account {
	cells := s.zoneOf(c).cells
	if cells == nil {
		return s.directory.accounts
	}
	var found []*indexEntry
	for _, cell := range cells {
		found = slices.AppendSeq(found, maps.Keys(s.index.residents[cell]))
	}
	for _, user := range others {
		if e := s.index.entries[s.directory.byID[fold(user)]]; e != nil {
			found = append(found, e)
		}
	}
	slices.SortFunc(found, func(a, b *indexEntry) int { return cmp.Compare(a.rank, b.rank) })
	accounts := make([]*account, 0, len(found))
	for _, e := range slices.Compact(found) {
		accounts = append(accounts, e.account)
	}
	return accounts
}

// affected is [matcher.affected] without those on users who neither match nor are members, which change nothing.
func (s *Server) affected(c *criteria.Criteria, changed *account, members func() []mcdata.UserID) (matches []group.Match) {
	if changed == nil || !slices.Contains(c.Anchors(), changed.ID) {
		return s.matcher.affected(c, changed)
	}
	for _, a := range s.candidates(c, members()) {
		matches = append(matches, s.matcher.verdict(c, a))
	}
	return matches
}

// touchedBy brings the index up to date with a change to one user, or with nil
// to any, and returns the sessions whose criteria may act on it.
func (s *Server) touchedBy(changed *account) []*session {
	x := s.index
	if changed == nil {
		x.setUsers(s.directory.accounts)
		for ss, z := range x.zones {
			x.setZone(ss, s.zoneOf(z.criteria))
		}
		return slices.Collect(maps.Keys(x.zones))
	}
	moved, touched := x.move(changed), map[*session]struct{}{}
	maps.Copy(touched, x.following[changed.ID])
	for ss := range touched {
		x.setZone(ss, s.zoneOf(ss.criteria))
	}
	maps.Copy(touched, x.known[changed.ID])
	if at := changed.subject.Position; at != nil {
		maps.Copy(touched, x.covering[geo.CellOf(*at)])
		maps.Copy(touched, x.uncovered[true])
	}
	// Each change is looked at by itself, so one who has moved is the same in all else.
	if local := s.matcher.local; !moved || local != nil && local.UsesPlace() {
		maps.Copy(touched, x.uncovered[false])
	}
	return slices.DeleteFunc(slices.Collect(maps.Keys(touched)), func(ss *session) bool { return ss.criteria == nil })
}
