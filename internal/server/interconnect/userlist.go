package interconnect

import (
	"maps"
	"slices"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	// maxUserlists bounds the criteria that are watched for one partner.
	maxUserlists = 10_000
	// userlistPage keeps a list, or those who are left out of one, well under 64 KiB.
	userlistPage = 250
)

// userlist is a partner's criteria, which we apply to our own users (TS 24.282 §24.4.6).
// It ends with its link, and the partner then asks again.
type userlist struct {
	partner  *partner
	link     signalling.Link
	id       mcdata.GroupID
	criteria *criteria.Criteria
	members  map[mcdata.UserID]bool
}

// ListUsers tells a partner who matches its criteria, and goes on telling it of changes.
func (s *Service) ListUsers(domain string, req *signalling.Request, asked wire.ListUsers) *wire.Refusal {
	p := s.partners[domain]
	list := p.userlists[asked.Group]
	switch {
	case !p.controls(asked.Group):
		return wire.Forbidden(mcdata.WarnNotByPartner, "%s speaks only for its own groups", domain)
	case !s.Config.AdHoc.Enabled:
		return wire.AdHocOff()
	case list == nil && len(p.userlists) >= maxUserlists:
		return wire.TryLater("too many of its groups are being watched")
	case list == nil:
		list = &userlist{partner: p, id: asked.Group, members: map[mcdata.UserID]bool{}}
	}
	compiled, refusal := s.Directory.CompileForPartner(asked)
	if refusal != nil {
		return refusal
	}
	list.link, list.criteria, p.userlists[list.id] = req.Link(), compiled, list
	for _, named := range asked.Members {
		if user, ok := s.Directory.LookUp(string(named)); ok {
			list.members[user] = true
		}
	}
	_, removed := list.update(directory.Change{})
	leftOut := list.leftOut()
	if len(list.members)+len(removed) == 0 {
		return &wire.Refusal{Status: wire.StatusForbidden, Code: mcdata.WarnNoParticipants, Text: "nobody matches", Outcome: leftOut}
	}
	req.OK(wire.Body{})

	// The answer ends the partner's wait, so the members who do not fit in it go first.
	members := slices.Sorted(maps.Keys(list.members))
	inAnswer := min(len(members), userlistPage)
	list.sendChanges(members[inAnswer:], removed)
	list.send(wire.UserList{Group: list.id, Criteria: compiled.String(), Users: members[:inAnswer], LeftOut: leftOut})
	return nil
}

// StopListing forgets a partner's criteria.
func (s *Service) StopListing(domain string, req *signalling.Request, asked wire.StopListing) {
	delete(s.partners[domain].userlists, asked.Group)
	req.OK(wire.Body{})
}

func (p *partner) dropUserlists(link signalling.Link) {
	maps.DeleteFunc(p.userlists, func(_ mcdata.GroupID, list *userlist) bool { return list.link == link })
}

// leftOut returns those who match and cannot be reached now, as far as the partner may know of them.
func (l *userlist) leftOut() *wire.Outcome {
	visible := func(users []mcdata.UserID) []mcdata.UserID {
		users = slices.DeleteFunc(users, func(user mcdata.UserID) bool { return !l.partner.reaches(user) })
		return users[:min(len(users), userlistPage)]
	}
	_, all := l.partner.Directory.Match(l.criteria, "")
	return &wire.Outcome{Offline: visible(all.Offline), Stale: visible(all.Stale), Returning: all.Returning}
}

// follow tells the partner what a change means for the list.
func (l *userlist) follow(change directory.Change) { l.sendChanges(l.update(change)) }

func (l *userlist) memberIDs() []mcdata.UserID { return slices.Collect(maps.Keys(l.members)) }

// update returns who has come to match by a change, and who has ceased to.
func (l *userlist) update(change directory.Change) (added, removed []mcdata.UserID) {
	p := l.partner
	matches := p.Directory.Verdicts(l.criteria, change, l.memberIDs)
	if change.User == "" { // there is no verdict on a member who is gone from the roster
		matches = append(matches, directory.Matches(l.memberIDs(), directory.Unchanged)...)
	}
	for _, match := range matches {
		switch user, isMember := match.User, l.members[match.User]; {
		case isMember && (match.Verdict == directory.Out || !p.reaches(user)):
			delete(l.members, user)
			removed = append(removed, user)
		case !isMember && match.Verdict == directory.In && p.reaches(user):
			l.members[user] = true
			added = append(added, user)
		}
	}
	return added, removed
}

func (l *userlist) sendChanges(added, removed []mcdata.UserID) {
	for page := range slices.Chunk(removed, userlistPage) {
		l.send(wire.UsersChanged{Group: l.id, Users: page, Removed: true})
	}
	for page := range slices.Chunk(added, userlistPage) {
		l.send(wire.UsersChanged{Group: l.id, Users: page})
	}
}

func (l *userlist) send(request wire.Request) {
	p, link := l.partner, l.link
	p.Edge.Tell(p.over(link), request.Encode(), func(res *signalling.Response) {
		switch {
		case res == nil:
			link.Close() // so that the partner asks again, and the two lists agree
		case res.IsFailure() && res.Refusal().Code == mcdata.WarnUnknownGroup && p.userlists[l.id] == l:
			delete(p.userlists, l.id)
		}
	})
}
