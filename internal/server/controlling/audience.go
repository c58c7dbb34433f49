package controlling

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/interconnect"
	"github.com/adhoc-mcx/muster/mcdata"
)

// audience is whom a request is for.
type audience struct {
	users      []mcdata.UserID
	criteria   *criteria.Criteria     // nil for a list
	unresolved []directory.Unresolved // the entries of a list that stand for nobody who can take part
	leftOut    wire.Outcome           // those, or else the users who match and cannot be reached
	search     *interconnect.Search   // nil unless partners are asked
	awaited    []*interconnect.Query  // of the partners whose users are not among users yet
}

// determine finds the audience of a new group, by its list or its criteria (TS 24.282 §24.4.2.2).
func (f *Function) determine(a *attempt, setup wire.Setup) (audience, *wire.Refusal) {
	var found audience
	if setup.Criteria == "" {
		found = f.byList(setup.Users, a.caller.User)
	} else {
		var refusal *wire.Refusal
		found, refusal = f.determineByCriteria(a, setup)
		if refusal != nil {
			return found, refusal
		}
	}
	if refusal := f.checkSize(len(found.users)); refusal != nil {
		return found, refusal
	}
	if len(found.users) == 0 {
		return found, found.nobody()
	}
	return found, nil
}

func (f *Function) checkSize(count int) *wire.Refusal {
	if limit := f.Config.AdHoc.MaxParticipants; count > limit {
		return wire.Forbidden(mcdata.WarnTooManyParticipants, "%d participants are more than this server's limit of %d", count, limit)
	}
	return nil
}

func (f *Function) byList(list []mcdata.UserID, sender mcdata.UserID) (found audience) {
	found.users, found.unresolved = f.Directory.Resolve(list, sender)
	found.leftOut.Misses = directory.Misses(found.unresolved)
	return found
}

// byCriteria finds only our own users.
func (f *Function) byCriteria(c *criteria.Criteria, sender mcdata.UserID) audience {
	found := audience{criteria: c}
	found.users, found.leftOut = f.Directory.Match(c, sender)
	return found
}

func (f *Function) determineByCriteria(a *attempt, setup wire.Setup) (audience, *wire.Refusal) {
	text, retry := setup.Criteria, cmp.Or(setup.Again, &wire.Again{})
	if retry.System != "" {
		text = criteria.InSystem(retry.System, text)
	}
	compiled, refusal := f.Directory.Compile(a.caller, text)
	if refusal != nil {
		return audience{}, refusal
	}
	found := f.byCriteria(compiled, a.caller.User)
	f.addGuests(a, setup, &found)
	if found.isAwaited() {
		return found, awaitPartners
	}
	found.passOver(retry.Known)
	return found, nil
}

// addGuests asks the partners, unless the attempt has already, and adds the users whom they have named so far.
func (f *Function) addGuests(a *attempt, setup wire.Setup, found *audience) {
	if a.search == nil && len(f.Directory.Partners()) > 0 {
		a.search = f.Partners.Search(f.groupFor(a, setup), a.caller.User, found.criteria)
	}
	found.search, found.awaited = a.search, a.search.Unsettled()
	found.users = append(found.users, a.search.Found(a.caller.User, &found.leftOut)...)
}

// isAwaited reports that the only users who may yet be reached are those of partners that have not answered.
func (found *audience) isAwaited() bool { return len(found.users) == 0 && len(found.awaited) > 0 }

// passOver takes out the users whom an earlier attempt at the same message has picked.
func (found *audience) passOver(known []mcdata.UserID) {
	slices.Sort(known)
	isKnown := func(user mcdata.UserID) bool {
		_, is := slices.BinarySearch(known, user)
		return is
	}
	found.users = slices.DeleteFunc(found.users, isKnown)
	found.leftOut.Offline = slices.DeleteFunc(found.leftOut.Offline, isKnown)
	found.leftOut.Stale = slices.DeleteFunc(found.leftOut.Stale, isKnown)
}

// nobody returns the refusal of an empty audience.
func (found *audience) nobody() *wire.Refusal {
	refusal := wire.Forbidden(mcdata.WarnNoParticipants, "the request names nobody but yourself")
	failures := found.search.Failures()
	switch left := found.leftOut; {
	case len(failures) > 0:
		refusal.Text = "nobody who matches these criteria can be reached now: " + failures[0].Reason
		refusal.BadInput = slices.ContainsFunc(found.search.Queries(), func(q *interconnect.Query) bool {
			_, badInput := q.Fault()
			return badInput
		})
	case len(found.unresolved) > 0:
		first := found.unresolved[0]
		refusal.Code = warningFor(found.unresolved)
		refusal.Text = fmt.Sprintf("nobody on the list can take part: %s: %s", first.User.Name(), first.Reason())
	case len(left.Offline)+len(left.Stale) > 0:
		refusal.Text = fmt.Sprintf("nobody who matches these criteria can be reached now: %d offline, %d with a stale position",
			len(left.Offline), len(left.Stale))
	case found.criteria != nil:
		refusal.Text = "nobody matches these criteria; widen them, or try them with who"
	}
	outcome := found.leftOut
	outcome.Misses = slices.Concat(outcome.Misses, failures)
	refusal.Outcome = &outcome
	return refusal
}

// warningFor returns the code for a user who may not take part, if there is one, and else that of the first cause that has a code.
func warningFor(unresolved []directory.Unresolved) (code mcdata.WarningCode) {
	for _, entry := range unresolved {
		if entry.Cause == wire.CauseMayNotParticipate {
			return entry.Cause.Warning()
		}
		code = cmp.Or(code, entry.Cause.Warning())
	}
	return cmp.Or(code, mcdata.WarnNoParticipants)
}
