package server

import (
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/mcdata"
)

// directoryPage keeps an answer to who within a UDP datagram.
const directoryPage = 50

func noDirectoryRight() *refusal {
	return forbidden(0, "you are not authorised to look up users; ask for the directory right")
}

// who lists the other users who match, a page at a time.
func (s *Server) who(c *call) *refusal {
	if !c.account.Rights.Has(roster.Directory) {
		return noDirectoryRight()
	}
	var wanted *criteria.Criteria
	if text := c.body.Params().Criteria; text != "" {
		var refused *refusal
		if wanted, refused = s.matcher.compile(c.account, text); refused != nil {
			return refused
		}
	}
	answer := &wire.Extension{}
	if abroad := c.body.Extras().Next - len(s.directory.accounts); abroad >= 0 {
		return s.whoAbroad(c, wanted, abroad)
	}
	if len(s.partners) > 0 {
		answer.Next = len(s.directory.accounts)
	}
	for i := max(c.body.Extras().Next, 0); i < len(s.directory.accounts); i++ {
		if len(answer.Users) == directoryPage {
			answer.Next = i
			break
		}
		a := s.directory.accounts[i]
		if fit := s.matcher.fit(wanted, a); fit != noFit && a != c.account {
			user := a.describe(c.account)
			user.Stale = fit == fitStale
			answer.Users = append(answer.Users, user)
		}
	}
	c.Respond(sip.StatusOK, sipua.Reply{Body: wire.Body{Extension: answer}})
	return nil
}

// whoAbroad goes on with the partners' users, of whom only the IDs are known. A
// partner that has not said who they are stands for them, as offline.
func (s *Server) whoAbroad(c *call, wanted *criteria.Criteria, start int) *refusal {
	if wanted == nil {
		wanted, _ = s.matcher.compile(c.account, "id=*")
	}
	found := audience{criteria: wanted}
	if s.searchAbroad(c, &found, 0); len(found.awaited) > 0 {
		return postpone
	}
	var users []wire.DirectoryUser
	for _, user := range slices.Concat(found.users, found.leftOut.Stale, found.leftOut.Offline) {
		i := len(users) - len(found.users)
		users = append(users, wire.DirectoryUser{ID: user, Online: i < len(found.leftOut.Stale), Stale: i >= 0 && i < len(found.leftOut.Stale)})
	}
	for _, q := range found.search.all() {
		if q.badInput {
			return badCriteria(errors.New(q.failure))
		}
		if q.failure != "" {
			users = append(users, wire.DirectoryUser{ID: mcdata.StandIn(q.partner.Domain), Name: q.failure})
		}
	}
	answer := &wire.Extension{Users: users[min(start, len(users)):min(start+userlistPage, len(users))]}
	if start+userlistPage < len(users) {
		answer.Next = len(s.directory.accounts) + start + userlistPage
	}
	c.Respond(sip.StatusOK, sipua.Reply{Body: wire.Body{Extension: answer}})
	return nil
}

func (a *account) describe(to *account) wire.DirectoryUser {
	user := wire.DirectoryUser{ID: a.ID, Name: a.Name, Online: a.online(), Aliases: a.subject.Aliases}
	for _, name := range slices.Sorted(maps.Keys(a.Attributes)) {
		user.Attributes = append(user.Attributes, wire.Attribute{Name: name, Value: a.Attributes[name]})
	}
	if at := a.subject.Position; at != nil && (a == to || a.Rights.Has(roster.ShareLocation)) {
		user.Position = position(*at, a.reported)
	}
	return user
}

func position(at mcdata.Location, reported time.Time) *wire.Position {
	p := &wire.Position{Lat: at.Lat, Lon: at.Lon}
	if !reported.IsZero() {
		p.Reported = new(reported.UTC().Truncate(time.Millisecond))
	}
	return p
}
