package interconnect

import (
	"encoding/base64"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// followInterval is how often a partner is asked again while a user whom the criteria follow moves.
	followInterval = time.Second
	// These keep a request under the 64 KiB that peers take. Past the first, the
	// partner uses its own areas of the same names.
	maxAreaBytes, maxMemberBytes = 16_000, 36_000
)

// Query is one partner's part in a [Search]. It implements [delivery.Query].
type Query struct {
	search  *Search
	partner *partner
	id      mcdata.GroupID
	by      mcdata.UserID

	asked   string // the criteria as they were last sent
	due     bool   // they are about to be sent again
	members map[mcdata.UserID]bool
	users   []mcdata.UserID // the members in the partner's order, until the query is settled and tracked
	leftOut wire.Outcome    // those who match, and cannot be reached

	settled   bool
	failure   string // why the partner's users are not known, or ""
	final     bool   // the failure would come again
	badInput  bool   // the failure is a mistake in the criteria
	returning bool   // the partner's server has just restarted
	waiting   []func()
}

func newQuery(search *Search, p *partner, id mcdata.GroupID, by mcdata.UserID, members []mcdata.UserID) *Query {
	if p.queries[id] != nil { // an alert and its session share their group
		id = mcdata.GroupID(p.Config.NewURI("adhoc"))
	}
	q := &Query{search: search, partner: p, id: id, by: by, members: map[mcdata.UserID]bool{}}
	for _, user := range directory.InDomain(p.domain, members) {
		q.members[user] = true
	}
	p.queries[id] = q
	return q
}

// Domain returns the partner's.
func (q *Query) Domain() string { return q.partner.domain }

// Settled reports that the partner has answered, or has failed to.
func (q *Query) Settled() bool { return q.settled }

// WhenSettled runs a function once that is so, which may be now.
func (q *Query) WhenSettled(next func()) {
	if q.settled {
		next()
	} else {
		q.waiting = append(q.waiting, next)
	}
}

// Users returns those whom the partner has named in its answer.
func (q *Query) Users() []mcdata.UserID { return q.users }

// AddLeftOut adds the partner's users who match and cannot be reached.
func (q *Query) AddLeftOut(to *wire.Outcome) {
	to.Offline, to.Stale = slices.Concat(to.Offline, q.leftOut.Offline), slices.Concat(to.Stale, q.leftOut.Stale)
	// After our own restart, a user of ours whom the criteria follow may be yet to report their position again.
	lacksAnchor := q.partner.Directory.ClientsAreReturning() && len(q.search.criteria.Anchors()) > 0
	if q.returning || lacksAnchor {
		to.Returning = append(slices.Clip(to.Returning), q.Domain())
	}
}

// Fault returns in words why the partner has failed to name its users, or "", and whether the criteria are to blame.
func (q *Query) Fault() (reason string, badInput bool) { return q.failure, q.badInput }

// Failure stands for the partner's users, if it has failed to name them.
func (q *Query) Failure() (wire.Miss, bool) { return q.miss(q.failure), q.failure != "" }

// Late stands for the partner's users while it has not answered.
func (q *Query) Late() wire.Miss { return q.miss(q.whyLate()) }

func (q *Query) miss(reason string) wire.Miss {
	return wire.Miss{User: mcdata.StandIn(q.Domain()), Refused: q.final, Reason: reason + ", so its users who match are not known"}
}

func (q *Query) whyLate() string {
	return "the partner system " + q.Domain() + " has not answered in time"
}

func (q *Query) isOpen() bool { return q.partner.queries[q.id] == q }

// text returns the criteria for the partner, which is told no position that is private.
func (q *Query) text() string {
	users := q.partner.Directory
	return q.search.criteria.For(q.Domain(), func(user mcdata.UserID) (mcdata.Location, bool) {
		at, known := users.Position(user)
		return at, known && users.Caller(user, 0).Rights.Has(roster.ShareLocation)
	})
}

// ask sends the query, for the first time or again.
func (q *Query) ask() {
	p := q.partner
	q.final = p.Directory.RefusesUs(p.domain)
	if !p.isLinked() {
		q.settle(p.Directory.WhyUnlinked(p.domain))
		return
	}
	q.asked = q.text()
	if q.asked == "" { // none of its users can match
		q.settle("")
		return
	}
	p.Edge.Tell(p.server(), q.request().Encode(), func(res *signalling.Response) {
		if res != nil && res.IsFailure() { // or else the list follows, or the loss of the link does
			q.takeRefusal(p.refusalIn(res))
		}
	})
}

func (q *Query) request() wire.ListUsers {
	request := wire.ListUsers{Group: q.id, By: q.by, Criteria: q.asked, Columns: q.partner.Directory.Columns()}
	size := 0
	for user := range q.members {
		size += len(user) + 1
		if size <= maxMemberBytes {
			request.Members = append(request.Members, user)
		}
	}
	areas := q.search.criteria.Areas()
	if len(areas) > 0 {
		encoded, err := directory.EncodeAreas(areas)
		if err == nil && len(encoded) <= maxAreaBytes {
			request.Areas = base64.StdEncoding.EncodeToString(encoded)
		}
	}
	return request
}

func (q *Query) takeRefusal(refusal *wire.Refusal) {
	q.takeLeftOut(refusal.Outcome)
	q.badInput = refusal.BadInput
	if refusal.Code == mcdata.WarnNoParticipants && !refusal.BadInput { // nobody matches, which is an answer
		q.settle("")
		return
	}
	q.final = refusal.Status < wire.StatusServerError
	q.settle("the partner system " + q.Domain() + " refused the criteria (" + refusal.Text + ")")
}

// takeLeftOut does nothing if the partner has not said who is left out.
func (q *Query) takeLeftOut(told *wire.Outcome) {
	if told != nil {
		q.leftOut = wire.Outcome{Offline: directory.InDomain(q.Domain(), told.Offline), Stale: directory.InDomain(q.Domain(), told.Stale)}
		q.returning = len(told.Returning) > 0
	}
}

// follow asks again soon, if the criteria follow the user who has changed.
func (q *Query) follow(change directory.Change) {
	if q.due || !slices.Contains(q.search.criteria.Anchors(), change.User) {
		return
	}
	q.due = true
	q.partner.Lock.After(followInterval, func() {
		q.due = false
		if q.isOpen() && q.text() != q.asked {
			q.ask()
		}
	})
}

// settle ends the wait, with the users who are known so far. The failure is "" if those are all of them.
func (q *Query) settle(failure string) {
	q.users = slices.DeleteFunc(q.users, func(user mcdata.UserID) bool { return !q.members[user] })
	q.failure = failure
	if q.settled {
		return
	}
	q.settled = true
	q.pass(directory.Matches(q.users, directory.In))
	for _, next := range q.waiting {
		next()
	}
	q.waiting = nil
	q.partner.Lock.After(0, func() { // by then, whoever has asked has had the chance to track the search
		if q.search.track == nil && len(q.search.Unsettled()) == 0 {
			q.search.Stop()
		}
	})
}

// pass gives verdicts to whatever tracks the search.
func (q *Query) pass(matches []directory.Match) {
	if q.search.track != nil && q.isOpen() {
		q.search.track(matches)
	}
}

func (q *Query) stop() {
	if !q.isOpen() {
		return
	}
	p := q.partner
	delete(p.queries, q.id)
	if p.isLinked() && q.asked != "" {
		p.Edge.Tell(p.server(), wire.StopListing{Group: q.id}.Encode(), ignoreAnswer)
	}
}

func ignoreAnswer(*signalling.Response) {}

func (q *Query) add(users []mcdata.UserID) {
	var matches []directory.Match
	for _, user := range users {
		user = mcdata.UserID(directory.Fold(user))
		if !q.members[user] && len(q.members) > q.partner.Config.AdHoc.MaxParticipants {
			continue // one past the limit is enough to show that it is passed
		}
		q.members[user] = true
		if q.settled && q.search.track != nil {
			matches = append(matches, directory.Match{User: user, Verdict: directory.In})
		} else if !slices.Contains(q.users, user) {
			q.users = append(q.users, user)
		}
	}
	q.pass(matches)
}

func (q *Query) remove(users []mcdata.UserID) {
	var matches []directory.Match
	for _, user := range users {
		user = mcdata.UserID(directory.Fold(user))
		delete(q.members, user)
		matches = append(matches, directory.Match{User: user, Verdict: directory.Out})
	}
	q.pass(matches)
}

// TakeUserList takes a partner's answer to a query.
func (s *Service) TakeUserList(domain string, req *signalling.Request, list wire.UserList) *wire.Refusal {
	q, refusal := s.queryFor(domain, list.Group, list.Users)
	if refusal != nil {
		return refusal
	}
	q.add(list.Users)
	q.takeLeftOut(list.LeftOut)
	q.settle("")
	req.OK(wire.Body{})
	return nil
}

// TakeUsersChanged takes a partner's news on who has come to match, or has ceased to.
func (s *Service) TakeUsersChanged(domain string, req *signalling.Request, news wire.UsersChanged) *wire.Refusal {
	q, refusal := s.queryFor(domain, news.Group, news.Users)
	switch {
	case refusal != nil:
		return refusal
	case len(news.Users) == 0:
		return wire.Forbidden(mcdata.WarnNoParticipants, "the request lists nobody")
	case news.Removed:
		q.remove(news.Users)
	default:
		q.add(news.Users)
	}
	req.OK(wire.Body{})
	return nil
}

// queryFor returns the query that a partner names users for.
func (s *Service) queryFor(domain string, id mcdata.GroupID, users []mcdata.UserID) (*Query, *wire.Refusal) {
	q := s.partners[domain].queries[id]
	switch {
	case q == nil:
		return nil, wire.UnknownGroup(id)
	case len(directory.InDomain(domain, users)) < len(users):
		return nil, notItsUser(domain)
	default:
		return q, nil
	}
}

func notItsUser(domain string) *wire.Refusal {
	return wire.Forbidden(mcdata.WarnNotByPartner, "%s speaks only for its own users", domain)
}
