package server

import (
	"encoding/base64"
	"encoding/json"
	"maps"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/controlling/group"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// maxUserlists bounds the criteria that are watched for one partner.
	maxUserlists = 10_000
	// userlistPage keeps a list, or those who are left out of one, well under 64 KiB.
	userlistPage = 250
)

// userlist is a partner's criteria, which we apply to our own users (TS 24.282 §24.4.6).
// It ends with its connection, and the partner then asks again.
type userlist struct {
	partner  *partner
	flow     *sipua.Flow
	id       mcdata.GroupID
	criteria *criteria.Criteria
	members  map[mcdata.UserID]bool
}

// listUsers answers a get-userlist request, and goes on watching.
func (p *partner) listUsers(c *call) *refusal {
	s, id := p.server, c.requestedGroup()
	u := p.userlists[id]
	switch {
	case !p.controls(id):
		return forbidden(mcdata.WarnNotByPartner, "%s speaks only for its own groups", p.Domain)
	case !s.config.AdHoc.Enabled:
		return adHocOff()
	case u == nil && len(p.userlists) >= maxUserlists:
		return &refusal{status: sip.StatusServiceUnavailable, retry: true, text: "too many of its groups are being watched"}
	case u == nil:
		u = &userlist{partner: p, id: id, members: map[mcdata.UserID]bool{}}
	}
	compiled, refused := s.matcher.compileForeign(c.body)
	if refused != nil {
		return refused
	}
	u.flow, u.criteria, p.userlists[id] = c.Flow, compiled, u
	for _, user := range c.body.Extras().Members {
		if a := s.directory.lookUp(string(user)); a != nil {
			u.members[a.ID] = true
		}
	}
	_, gone := u.update(nil)
	found := s.match(nil, compiled).leftOut
	leftOut := &wire.Outcome{Offline: p.reachable(found.Offline), Stale: p.reachable(found.Stale), Returning: found.Returning}
	if len(u.members)+len(gone) == 0 {
		return &refusal{status: sip.StatusForbidden, code: mcdata.WarnNoParticipants, text: "nobody matches", outcome: leftOut}
	}
	c.Respond(sip.StatusOK, sipua.Reply{})
	members := slices.Sorted(maps.Keys(u.members))
	first := members[:min(len(members), userlistPage)]
	u.send(wire.RemoveParticipants, gone)
	u.send(wire.AddParticipants, members[len(first):])
	u.tell(wire.Body{
		Info: &wire.Info{ResponseType: wire.UserlistResponse, Criteria: compiled.String()},
		List: wire.Entries(first, ""), Extension: &wire.Extension{Outcome: leftOut},
	})
	return nil
}

// compileForeign reads a partner's criteria, with the areas that come along. A column
// that only the partner has is empty here. They can follow none of our users.
func (m *matcher) compileForeign(body wire.Body) (*criteria.Criteria, *refusal) {
	vocabulary, extras := m.vocabulary, body.Extras()
	vocabulary.Attributes = slices.Concat(vocabulary.Attributes, extras.Columns)
	vocabulary.Partners, vocabulary.FindUser, vocabulary.UserNames = nil, nil, nil
	if extras.Areas != "" {
		var shapes []mcdata.Area
		text, err := base64.StdEncoding.DecodeString(extras.Areas)
		if err == nil {
			err = json.Unmarshal(text, &shapes)
		}
		if err != nil {
			return nil, badRequest(err)
		}
		vocabulary.Areas = nil
		for _, shape := range shapes {
			vocabulary.Areas = append(vocabulary.Areas, geo.AreaOf(shape))
		}
	}
	compiled, err := criteria.Compile(body.Params().Criteria, vocabulary)
	if err != nil {
		return nil, badCriteria(err)
	}
	return compiled, nil
}

// reaches reports that the agreement lets the partner find and reach one of our users.
func (p *partner) reaches(a *account) bool {
	m := p.server.matcher
	reach := m.reach[p.Domain]
	return a != nil && !a.removed && !p.ended && a.ID.Domain() == p.server.config.Domain && (reach == nil || m.holds(reach, a, 0))
}

func (p *partner) reachable(users []mcdata.UserID) []mcdata.UserID {
	users = slices.DeleteFunc(users, func(user mcdata.UserID) bool { return !p.reaches(p.server.directory.find(user)) })
	return users[:min(len(users), userlistPage)]
}

// update returns who has come and who has ceased to match by a change to one user, or with nil to any.
func (u *userlist) update(changed *account) (come, gone []mcdata.UserID) {
	p, s := u.partner, u.partner.server
	matches := s.matcher.affected(u.criteria, changed)
	if changed == nil { // one who is gone from the roster has no verdict
		matches = append(matches, verdicts(slices.Collect(maps.Keys(u.members)), group.Unchanged)...)
	}
	for _, match := range matches {
		switch user, member := match.User, u.members[match.User]; {
		case member && (match.Verdict == group.Out || !p.reaches(s.directory.find(user))):
			delete(u.members, user)
			gone = append(gone, user)
		case !member && match.Verdict == group.In && p.reaches(s.directory.find(user)):
			u.members[user] = true
			come = append(come, user)
		}
	}
	return come, gone
}

func (u *userlist) send(kind wire.RequestType, users []mcdata.UserID) {
	for page := range slices.Chunk(users, userlistPage) {
		u.tell(wire.Body{Info: &wire.Info{RequestType: kind}, List: wire.Entries(page, "")})
	}
}

func (u *userlist) tell(body wire.Body) {
	p, flow := u.partner, u.flow
	body.Info.RequestURI = string(u.id)
	p.tell(flow, body, func(res *sipua.Response) {
		if res == nil {
			flow.Close() // so that the partner asks again, and the two lists agree
		} else if code, _ := res.Warning(); code == mcdata.WarnUnknownGroup && p.userlists[u.id] == u {
			delete(p.userlists, u.id)
		}
	})
}

func (p *partner) dropUserlists(flow *sipua.Flow) {
	maps.DeleteFunc(p.userlists, func(_ mcdata.GroupID, u *userlist) bool { return u.flow == flow })
}

// reconsider tells the partner what a change to one of our users, or with nil to any, means for it.
func (p *partner) reconsider(changed *account) {
	for _, u := range p.userlists {
		come, gone := u.update(changed)
		u.send(wire.RemoveParticipants, gone)
		u.send(wire.AddParticipants, come)
	}
	for _, q := range p.inquiries {
		q.follows(changed)
	}
}
