package server

import (
	"encoding/base64"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server/controlling/group"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// userlistTimeout is how long a partner has to say who matches.
	userlistTimeout = 5 * time.Second
	// followInterval is how often a partner is asked again, as a user whom criteria follow moves.
	followInterval = time.Second
	// These keep a request under the 64 KiB that peers take. Past the first, the
	// partner uses its own areas of the same names.
	maxAreaBytes, maxMemberBytes = 16_000, 36_000
)

// search asks partners who matches criteria (TS 23.282 §7.17.A.3.3 steps 5 and 6). It
// ends once all have answered, unless something follows it by then. A nil one asks nobody.
type search struct {
	server    *Server
	criteria  *criteria.Criteria
	inquiries []*inquiry
	follow    func([]group.Match)
}

// inquiry is one partner's part in a search.
type inquiry struct {
	*search
	partner *partner
	id      mcdata.GroupID
	by      mcdata.UserID

	asked string // the criteria as they were last sent
	due   bool   // they are about to be sent again
	holds map[mcdata.UserID]bool
	order []mcdata.UserID // of holds, until it is settled and tracked
	told  wire.Outcome    // those who match, and cannot be reached

	settled   bool   // it has been answered, or has failed
	failure   string // why the partner's users are not known
	refused   bool   // and it would fail so again
	badInput  bool
	returning bool // the partner's server has just restarted
	waiting   []func()
}

// ask starts a search. members are those whom earlier criteria have brought in.
func (s *Server) ask(id mcdata.GroupID, by *account, wanted *criteria.Criteria, members []mcdata.UserID) *search {
	found := &search{server: s, criteria: wanted}
	for _, p := range s.partners {
		if wanted.Admits(p.Domain) {
			q := &inquiry{search: found, partner: p, id: id, by: by.ID, holds: map[mcdata.UserID]bool{}}
			if p.inquiries[id] != nil { // an alert and its session share their group
				q.id = mcdata.GroupID(s.freshURI("adhoc"))
			}
			for _, user := range p.own(members) {
				q.holds[user] = true
			}
			p.inquiries[q.id], found.inquiries = q, append(found.inquiries, q)
		}
	}
	if len(found.inquiries) == 0 {
		return nil
	}
	for _, q := range found.inquiries {
		q.ask()
	}
	s.after(userlistTimeout, func() {
		for _, q := range found.unsettled() {
			q.settle(q.late())
		}
	})
	return found
}

func (found *search) all() []*inquiry {
	if found == nil {
		return nil
	}
	return found.inquiries
}

func (found *search) unsettled() []*inquiry {
	return slices.DeleteFunc(slices.Clone(found.all()), func(q *inquiry) bool { return q.settled })
}

// then runs a change once every partner has answered or failed, which may be now.
func (found *search) then(change func()) {
	if left := found.unsettled(); len(left) > 0 {
		left[0].whenSettled(func() { found.then(change) })
	} else {
		change()
	}
}

// whenSettled takes a nil inquiry as settled.
func (q *inquiry) whenSettled(change func()) {
	if q != nil && !q.settled {
		q.waiting = append(q.waiting, change)
	} else {
		change()
	}
}

// retarget replaces a search that is being tracked. It returns the new one, and the
// verdicts on the users of partners whom the new criteria leave out.
func (s *Server) retarget(old *search, id mcdata.GroupID, by *account, wanted *criteria.Criteria) (*search, []group.Match) {
	var members, out []mcdata.UserID
	for _, q := range old.all() {
		for user := range q.holds {
			if wanted.Admits(q.partner.Domain) {
				members = append(members, user)
			} else {
				out = append(out, user)
			}
		}
	}
	if old.stop(); old != nil { // news on the old one may be on its way
		id = mcdata.GroupID(s.freshURI("adhoc"))
	}
	return s.ask(id, by, wanted, members), verdicts(out, group.Out)
}

// track passes each verdict from now on to follow, until the search is stopped.
func (found *search) track(follow func([]group.Match)) {
	if found != nil {
		found.follow = follow
	}
}

// stop tells the partners that they need watch no longer.
func (found *search) stop() {
	for _, q := range found.all() {
		if p := q.partner; p.inquiries[q.id] == q {
			delete(p.inquiries, q.id)
			if flow := p.flow(); flow != nil && q.asked != "" {
				p.tell(flow, wire.Body{Info: &wire.Info{RequestType: wire.ReleaseNotice, RequestURI: string(q.id)}}, func(*sipua.Response) {})
			}
		}
	}
	for _, q := range found.unsettled() {
		q.settle(q.late())
	}
}

// failures stand for the users of each partner that has not said who they are.
func (found *search) failures() (misses []wire.Miss) {
	for _, q := range found.all() {
		if q.failure != "" {
			misses = append(misses, q.miss(q.failure))
		}
	}
	return misses
}

func (q *inquiry) miss(reason string) wire.Miss {
	return wire.Miss{User: mcdata.StandIn(q.partner.Domain), Refused: q.refused, Reason: reason + ", so its users who match are not known"}
}

func (q *inquiry) late() string {
	return "the partner system " + q.partner.Domain + " has not answered in time"
}

// text returns the criteria for the partner, which is told no position that is private.
func (q *inquiry) text() string {
	return q.criteria.For(q.partner.Domain, func(user mcdata.UserID) (mcdata.Location, bool) {
		at, known := q.server.matcher.position(user)
		return at, known && q.server.directory.find(user).Rights.Has(roster.ShareLocation)
	})
}

func (q *inquiry) ask() {
	p, flow := q.partner, q.partner.flow()
	if q.refused = p.refuses; flow == nil {
		q.settle(p.absence())
		return
	}
	if q.asked = q.text(); q.asked == "" {
		q.settle("")
		return
	}
	extension := &wire.Extension{Columns: q.server.matcher.vocabulary.Attributes}
	size := 0
	for user := range q.holds {
		if size += len(user) + 1; size <= maxMemberBytes {
			extension.Members = append(extension.Members, user)
		}
	}
	if areas, err := encodeAreas(q.criteria.Areas()); err == nil && len(q.criteria.Areas()) > 0 && len(areas) <= maxAreaBytes {
		extension.Areas = base64.StdEncoding.EncodeToString(areas)
	}
	info := &wire.Info{RequestType: wire.UserlistRequest, RequestURI: string(q.id), CallingUser: q.by, Criteria: q.asked}
	p.tell(flow, wire.Body{Info: info, Extension: extension}, func(res *sipua.Response) {
		if res == nil || res.OK() { // the list follows, or else the link's loss does
			return
		}
		refused := p.refusalIn(res)
		if refused.outcome != nil {
			q.takeLeftOut(*refused.outcome)
		}
		if q.badInput = refused.badInput; refused.code == mcdata.WarnNoParticipants && !refused.badInput {
			q.settle("")
		} else {
			q.refused = refused.status < sip.StatusInternalServerError
			q.settle("the partner system " + p.Domain + " refused the criteria (" + refused.text + ")")
		}
	})
}

// follows asks again soon, if the criteria follow a user who has moved.
func (q *inquiry) follows(changed *account) {
	if q.due || changed == nil || !slices.Contains(q.criteria.Anchors(), changed.ID) {
		return
	}
	q.due = true
	q.server.after(followInterval, func() {
		if q.due = false; q.partner.inquiries[q.id] == q && q.text() != q.asked {
			q.ask()
		}
	})
}

func (q *inquiry) takeLeftOut(told wire.Outcome) {
	q.told = wire.Outcome{Offline: q.partner.own(told.Offline), Stale: q.partner.own(told.Stale)}
	q.returning = len(told.Returning) > 0
}

func (q *inquiry) addLeftOut(to *wire.Outcome) {
	to.Offline, to.Stale = slices.Concat(to.Offline, q.told.Offline), slices.Concat(to.Stale, q.told.Stale)
	// A user of ours whom the criteria follow may be yet to report their position again.
	if q.returning || q.server.clientsAreReturning() && len(q.criteria.Anchors()) > 0 {
		to.Returning = append(slices.Clip(to.Returning), q.partner.Domain)
	}
}

// settle ends the wait, with those who are known so far. The reason is empty if that is all of them.
func (q *inquiry) settle(reason string) {
	q.order = slices.DeleteFunc(q.order, func(user mcdata.UserID) bool { return !q.holds[user] })
	if q.failure = reason; q.settled {
		return
	}
	q.settled = true
	q.pass(verdicts(q.order, group.In))
	for _, change := range q.waiting {
		change()
	}
	q.waiting = nil
	q.server.after(0, func() { // whoever has asked has had the chance to track it
		if q.follow == nil && len(q.unsettled()) == 0 {
			q.stop()
		}
	})
}

func (q *inquiry) pass(matches []group.Match) {
	if q.follow != nil && q.partner.inquiries[q.id] == q {
		q.follow(matches)
	}
}

func verdicts(users []mcdata.UserID, verdict group.Verdict) (matches []group.Match) {
	for _, user := range users {
		matches = append(matches, group.Match{User: user, Verdict: verdict})
	}
	return matches
}

// takeUserlist takes a partner's answer, or its news on who has come or ceased to match.
func (p *partner) takeUserlist(c *call, kind wire.RequestType) *refusal {
	q := p.inquiries[c.requestedGroup()]
	switch {
	case q == nil:
		return unknownGroup(c.requestedGroup())
	case len(c.body.List) == 0 && kind != wire.UserlistResponse:
		return forbidden(mcdata.WarnNoParticipants, "the request lists nobody")
	case slices.ContainsFunc(c.body.List, func(entry wire.Entry) bool { return entry.User.Domain() != p.Domain }):
		return forbidden(mcdata.WarnNotByPartner, "%s speaks only for its own users", p.Domain)
	}
	var matches []group.Match
	for _, entry := range c.body.List {
		switch user := mcdata.UserID(fold(entry.User)); {
		case kind == wire.RemoveParticipants:
			delete(q.holds, user)
			matches = append(matches, group.Match{User: user, Verdict: group.Out})
		case q.holds[user] || len(q.holds) <= p.server.config.AdHoc.MaxParticipants: // one past the limit shows that it is passed
			if q.holds[user] = true; q.settled && q.follow != nil {
				matches = append(matches, group.Match{User: user, Verdict: group.In})
			} else if !slices.Contains(q.order, user) {
				q.order = append(q.order, user)
			}
		}
	}
	q.pass(matches)
	if kind == wire.UserlistResponse {
		if told := c.body.Extras().Outcome; told != nil {
			q.takeLeftOut(*told)
		}
		q.settle("")
	}
	return c.answer(sip.StatusOK, nil)
}
