package interconnect

import (
	"maps"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/mcdata"
)

// queryTimeout is how long a partner has to say who matches.
const queryTimeout = 5 * time.Second

// Search asks the partners who matches some criteria (TS 23.282 §7.17.A.3.3 steps 5 and 6). It
// ends once all have answered, unless something tracks it by then. A nil Search asks nobody.
type Search struct {
	criteria *criteria.Criteria
	queries  []*Query
	track    func([]directory.Match)
}

// Search starts a search for a user's group. It returns nil if the criteria admit no partner.
func (s *Service) Search(id mcdata.GroupID, by mcdata.UserID, wanted *criteria.Criteria) *Search {
	return s.search(id, by, wanted, nil)
}

// search takes as members those whom earlier criteria have brought in.
func (s *Service) search(id mcdata.GroupID, by mcdata.UserID, wanted *criteria.Criteria, members []mcdata.UserID) *Search {
	search := &Search{criteria: wanted}
	for _, p := range s.active {
		if wanted.Admits(p.domain) {
			search.queries = append(search.queries, newQuery(search, p, id, by, members))
		}
	}
	if len(search.queries) == 0 {
		return nil
	}
	for _, q := range search.queries {
		q.ask()
	}
	s.Lock.After(queryTimeout, search.giveUp)
	return search
}

// Retarget replaces a search that is being tracked, which may be nil. It returns the new
// one, and the verdicts on the users of those partners whom the new criteria leave out.
func (s *Service) Retarget(old *Search, id mcdata.GroupID, by mcdata.UserID, wanted *criteria.Criteria) (*Search, []directory.Match) {
	var members, out []mcdata.UserID
	for _, q := range old.Queries() {
		if wanted.Admits(q.Domain()) {
			members = slices.AppendSeq(members, maps.Keys(q.members))
		} else {
			out = slices.AppendSeq(out, maps.Keys(q.members))
		}
	}
	if old != nil {
		old.Stop()
		id = mcdata.GroupID(s.Config.NewURI("adhoc")) // news on the old search may still be on its way
	}
	return s.search(id, by, wanted, members), directory.Matches(out, directory.Out)
}

// Rematch repeats to each tracker that a guest matches, so that it invites a device of theirs that has come online.
func (s *Service) Rematch(domain string, guest mcdata.UserID) {
	for _, q := range s.partners[domain].queries {
		if q.members[guest] {
			q.pass([]directory.Match{{User: guest, Verdict: directory.In}})
		}
	}
}

// Queries returns each partner's part in the search.
func (s *Search) Queries() []*Query {
	if s == nil {
		return nil
	}
	return s.queries
}

// Unsettled returns the queries that have been neither answered nor given up.
func (s *Search) Unsettled() []*Query {
	return slices.DeleteFunc(slices.Clone(s.Queries()), (*Query).Settled)
}

// Asks reports that a partner is among those asked.
func (s *Search) Asks(domain string) bool {
	return slices.ContainsFunc(s.Queries(), func(q *Query) bool { return q.Domain() == domain })
}

// Found returns the users whom the partners that have answered have named, but for one. It adds those who are left out.
func (s *Search) Found(except mcdata.UserID, leftOut *wire.Outcome) (users []mcdata.UserID) {
	for _, q := range s.Queries() {
		if q.settled {
			users = append(users, q.users...)
			q.AddLeftOut(leftOut)
		}
	}
	return slices.DeleteFunc(users, func(user mcdata.UserID) bool { return user == except })
}

// Failures stand for the users of each partner that has failed to name them.
func (s *Search) Failures() (misses []wire.Miss) {
	for _, q := range s.Queries() {
		if miss, failed := q.Failure(); failed {
			misses = append(misses, miss)
		}
	}
	return misses
}

// Then runs a function once every partner has answered or failed, which may be now.
func (s *Search) Then(next func()) {
	left := s.Unsettled()
	if len(left) > 0 {
		left[0].WhenSettled(func() { s.Then(next) })
	} else {
		next()
	}
}

// Track passes each verdict from now on to a function, until the search is stopped.
func (s *Search) Track(track func([]directory.Match)) {
	if s != nil {
		s.track = track
	}
}

// Stop tells the partners that they need send no more news.
func (s *Search) Stop() {
	for _, q := range s.Queries() {
		q.stop()
	}
	s.giveUp()
}

// giveUp stops waiting for the partners that have not answered.
func (s *Search) giveUp() {
	for _, q := range s.Unsettled() {
		q.settle(q.whyLate())
	}
}
