package server

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/support/spelling"
	"github.com/adhoc-mcx/muster/mcdata"
)

// mayInitiate makes the checks that every new group passes (TS 24.282 §24.4.2.2).
func (s *Server) mayInitiate(c *call) *refusal {
	a, info := c.account, c.body.Params()
	switch {
	case s.matcher.barred != nil && s.matcher.holds(s.matcher.barred, a, 0):
		return forbidden(mcdata.WarnAdHocNotAllowed, "this server's policy does not let you use ad hoc groups")
	case !a.Rights.Has(roster.Initiate):
		return forbidden(mcdata.WarnInitiateNotAllowed, "you are not authorised to start an ad hoc group; ask for the initiate right")
	case !s.config.AdHoc.Enabled:
		return adHocOff()
	case info.Emergency && info.ImminentPeril, c.body.Extras().Broadcast && info.Priority() != mcdata.Normal:
		return forbidden(mcdata.WarnBadIndicators, "a group is only one of broadcast, emergency and imminent peril")
	default:
		return mayUse(a, info.Priority())
	}
}

func adHocOff() *refusal {
	return forbidden(mcdata.WarnAdHocUnsupported, "ad hoc groups are turned off on this server")
}

func mayUse(a *account, priority mcdata.Priority) *refusal {
	switch {
	case priority == mcdata.Emergency && !a.Rights.Has(roster.Emergency):
		return forbidden(mcdata.WarnEmergencyNotAllowed, "you are not authorised to declare an emergency; ask for the emergency right")
	case priority == mcdata.ImminentPeril && !a.Rights.Has(roster.ImminentPeril):
		return forbidden(mcdata.WarnPerilNotAllowed, "you are not authorised to declare imminent peril; ask for the imminent-peril right")
	default:
		return nil
	}
}

// audience is whom a request is for.
type audience struct {
	users    []mcdata.UserID
	criteria *criteria.Criteria // nil for a list
	leftOut  wire.Outcome       // those who were named or who match, and are not among users
	search   *search            // nil unless partners are asked
	awaited  []*inquiry         // whose users are not among users yet
}

// determine finds the audience of a request, by its list or its criteria.
func (s *Server) determine(c *call) (audience, *refusal) {
	var found audience
	switch text := c.body.Params().Criteria; {
	case c.account.partner != nil:
		return found, guestStartsNothing()
	case text != "" && len(c.body.List) > 0:
		return found, forbidden(mcdata.WarnNoParticipants, "give a list or criteria, not both")
	case slices.ContainsFunc(c.body.List, func(entry wire.Entry) bool { return entry.Change != "" }):
		return found, forbidden(mcdata.WarnNoParticipants, "only a modification gives the entries of its list a method")
	case text != "":
		again := cmp.Or(c.body.Extras().Again, &wire.Again{})
		if again.System != "" {
			text = criteria.InSystem(again.System, text)
		}
		compiled, refused := s.matcher.compile(c.account, text)
		if refused != nil {
			return found, refused
		}
		found = s.match(c.account, compiled)
		if refused := s.searchAbroad(c, &found, 0); refused != nil {
			return found, refused
		}
		found.passOver(again.Known)
	default:
		found = s.resolve(c.account, c.body.List, "")
	}
	if limit := s.config.AdHoc.MaxParticipants; len(found.users) > limit {
		return found, tooMany(len(found.users), limit)
	}
	if len(found.users) == 0 {
		return found, found.nobody()
	}
	return found, nil
}

func (found *audience) passOver(known []mcdata.UserID) {
	slices.Sort(known)
	isKnown := func(user mcdata.UserID) bool { _, is := slices.BinarySearch(known, user); return is }
	left := &found.leftOut
	found.users, left.Offline, left.Stale = slices.DeleteFunc(found.users, isKnown), slices.DeleteFunc(left.Offline, isKnown), slices.DeleteFunc(left.Stale, isKnown)
}

func tooMany(count, limit int) *refusal {
	return forbidden(mcdata.WarnTooManyParticipants, "%d participants are more than this server's limit of %d", count, limit)
}

func (s *Server) match(sender *account, c *criteria.Criteria) audience {
	found := audience{criteria: c}
	if s.clientsAreReturning() && c.Admits(s.config.Domain) {
		found.leftOut.Returning = []string{s.config.Domain}
	}
	for _, a := range s.candidates(c, nil) {
		switch fit := s.matcher.fit(c, a); {
		case a == sender:
		case fit == fitNow:
			found.users = append(found.users, a.ID)
		case fit == fitOffline && len(found.leftOut.Offline) < maxNamed:
			found.leftOut.Offline = append(found.leftOut.Offline, a.ID)
		case fit == fitStale && len(found.leftOut.Stale) < maxNamed:
			found.leftOut.Stale = append(found.leftOut.Stale, a.ID)
		}
	}
	return found
}

// maxNamed bounds each list of users who match and are left out.
const maxNamed = 1000

const reasonNoHolder = "nobody holds this alias now"

// resolve expands the entries of a list that have the given change. It leaves out
// the user to skip, who may be nil, and repeats.
func (s *Server) resolve(skip *account, list []wire.Entry, change wire.ListChange) (found audience) {
	seen := map[*account]bool{skip: true}
	for _, entry := range list {
		if entry.Change != change {
			continue
		}
		accounts := s.directory.expand(entry.User)
		if len(accounts) == 0 {
			found.miss(entry.User, s.whyUnknown(entry.User, len(found.leftOut.Misses)))
		}
		for _, a := range accounts {
			switch {
			case seen[a]:
			case a.partner != nil && a.partner.refuses:
				found.miss(a.ID, reasonNotByPartner)
			case a.Rights.Has(roster.Participate):
				found.users = append(found.users, a.ID)
			default:
				found.miss(a.ID, reasonMayNotParticipate)
			}
			seen[a] = true
		}
	}
	return found
}

const (
	reasonMayNotParticipate = "not allowed to take part in ad hoc groups"
	reasonNotWithPartner    = "no such user, and their system is no partner of this one"
	reasonNotByPartner      = "their system does not take this one as a partner"
)

// missCodes are the warnings for a list on which nobody can take part.
var missCodes = map[string]mcdata.WarningCode{
	reasonMayNotParticipate: mcdata.WarnParticipateNotAllowed, reasonNoHolder: mcdata.WarnCalledPartyUnknown,
	reasonNotWithPartner: mcdata.WarnNotWithPartner, reasonNotByPartner: mcdata.WarnNotByPartner,
}

func (found *audience) miss(user mcdata.UserID, reason string) {
	found.leftOut.Misses = append(found.leftOut.Misses, wire.Miss{User: user, NotAllowed: true, Reason: reason})
}

// whyUnknown suggests a spelling for the first few only, as each costs a pass over the roster.
func (s *Server) whyUnknown(user mcdata.UserID, earlier int) string {
	if s.directory.reserved[fold(user)] {
		return reasonNoHolder
	}
	if !slices.Contains(s.matcher.vocabulary.Systems, user.Domain()) {
		return reasonNotWithPartner
	}
	if earlier < 3 && user.Domain() == s.config.Domain {
		if nearest, ok := spelling.Nearest(user.Name(), s.directory.names()); ok {
			return fmt.Sprintf("no such user or active alias; did you mean %s?", nearest)
		}
	}
	return "no such user or active alias"
}

// nobody is the refusal for an empty audience.
func (found audience) nobody() *refusal {
	refused := forbidden(mcdata.WarnNoParticipants, "the request names nobody but yourself")
	failures := found.search.failures()
	switch left := found.leftOut; {
	case len(failures) > 0:
		refused.text = "nobody who matches these criteria can be reached now: " + failures[0].Reason
		refused.badInput = slices.ContainsFunc(found.search.all(), func(q *inquiry) bool { return q.badInput })
	case len(left.Misses) > 0:
		refused.text = fmt.Sprintf("nobody on the list can take part: %s: %s", left.Misses[0].User.Name(), left.Misses[0].Reason)
	case len(left.Offline)+len(left.Stale) > 0:
		refused.text = fmt.Sprintf("nobody who matches these criteria can be reached now: %d offline, %d with a stale position",
			len(left.Offline), len(left.Stale))
	case found.criteria != nil:
		refused.text = "nobody matches these criteria; widen them, or try them with who"
	}
	for _, miss := range found.leftOut.Misses {
		if code := missCodes[miss.Reason]; code == mcdata.WarnParticipateNotAllowed || code != 0 && refused.code == mcdata.WarnNoParticipants {
			refused.code = code
		}
	}
	found.leftOut.Misses = append(found.leftOut.Misses, failures...)
	refused.outcome = &found.leftOut
	return refused
}

// groupID accepts the ID that a client proposes, or makes one. Neither tells
// which host serves the group (TR 23.700-76 §4.2).
func (s *Server) groupID(proposed string) mcdata.GroupID {
	id, err := mcdata.ParseGroupID(proposed, "")
	if err == nil && mcdata.UserID(id).Domain() == s.config.Domain && !s.isTaken(id) {
		return id
	}
	return mcdata.GroupID(s.freshURI("adhoc"))
}

// groupFor returns the ID of the group that a request starts.
func (s *Server) groupFor(c *call) mcdata.GroupID {
	if c.group == "" || s.isTaken(c.group) && !c.body.Params().OnAlertGroup { // it may have waited for a search
		c.group = s.groupID(c.body.Params().RequestURI)
	}
	return c.group
}

func (s *Server) freshURI(prefix string) string {
	return "sip:" + prefix + "-" + strings.ToLower(rand.Text()[:16]) + "@" + s.config.Domain
}

func (s *Server) isTaken(id mcdata.GroupID) bool {
	return s.sessions[id] != nil || s.determined[id] != nil || s.alertOn(id) != nil ||
		len(s.directory.expand(mcdata.UserID(id))) > 0 || s.directory.reserved[fold(id)] ||
		string(id) == s.config.PSI() || slices.Contains(s.config.AdHoc.PreconfiguredGroups, id)
}

// preconfigured accepts the group whose key a client proposes, or names another.
// It returns "" for a group that is not encrypted. One that may reach into
// partner systems takes the group that is shared with the first of them.
func (s *Server) preconfigured(info wire.Info, partners []*partner) mcdata.GroupID {
	groups := s.config.AdHoc.PreconfiguredGroups
	switch i := slices.IndexFunc(partners, func(p *partner) bool { return p.Group != "" }); {
	case !info.EndToEnd:
		return ""
	case i >= 0:
		return partners[i].Group
	case slices.Contains(groups, info.Preconfigured):
		return info.Preconfigured
	default:
		return groups[0]
	}
}

// returned is the "request return" of TS 23.282 §7.17.2.2 and §7.17.A.1.3.
func returned(id, preconfigured mcdata.GroupID) *wire.Info {
	return &wire.Info{CallingGroup: id, Preconfigured: preconfigured, EndToEnd: preconfigured != ""}
}
