package directory

import (
	"slices"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/mcdata"
)

// MaxLeftOut bounds each list of users who match and are left out.
const MaxLeftOut = 1000

// Compile reads a user's criteria.
func (d *Directory) Compile(by Caller, text string) (*criteria.Criteria, *wire.Refusal) {
	compiled, err := criteria.Compile(text, d.policy.vocabulary)
	if err != nil {
		return nil, BadCriteria(err.Error())
	}
	followsAnother := slices.ContainsFunc(compiled.Anchors(), func(id mcdata.UserID) bool { return id != by.User })
	if followsAnother && !by.Rights.Has(roster.Directory) {
		return nil, wire.Forbidden(mcdata.WarnNoParticipants, "criteria that follow another user need the directory right, which you lack")
	}
	return compiled, nil
}

// CompileForPartner reads a partner's criteria, with the areas that come along. A column that
// only the partner has counts as empty here. Such criteria can follow none of our users.
func (d *Directory) CompileForPartner(request wire.ListUsers) (*criteria.Criteria, *wire.Refusal) {
	vocabulary := d.policy.vocabulary
	vocabulary.Attributes = slices.Concat(vocabulary.Attributes, request.Columns)
	vocabulary.Partners, vocabulary.FindUser, vocabulary.UserNames = nil, nil, nil
	if request.Areas != "" {
		var err error
		vocabulary.Areas, err = decodeAreas(request.Areas)
		if err != nil {
			return nil, wire.BadRequest(err)
		}
	}
	compiled, err := criteria.Compile(request.Criteria, vocabulary)
	if err != nil {
		return nil, BadCriteria(err.Error())
	}
	return compiled, nil
}

// BadCriteria returns the refusal of criteria with a mistake in them.
func BadCriteria(mistake string) *wire.Refusal {
	return &wire.Refusal{Status: wire.StatusForbidden, Code: mcdata.WarnNoParticipants, Text: mistake, BadInput: true}
}

func (d *Directory) matches(c *criteria.Criteria, subject criteria.Subject, margin float64) bool {
	return c.Match(subject, criteria.World{Margin: margin, Locate: d.Position})
}

// fit is how a user stands to criteria.
type fit int

const (
	noFit      fit = iota
	fitOffline     // matches, but has no device to take an invitation
	fitStale       // matches by a position that is too old to trust
	fitNow
)

// fit takes nil criteria as matching everyone.
func (d *Directory) fit(c *criteria.Criteria, u *user) fit {
	byPlace := false
	for _, required := range []*criteria.Criteria{c, d.policy.local} {
		if required == nil {
			continue
		}
		if !d.matches(required, u.subject, 0) {
			return noFit
		}
		byPlace = byPlace || required.UsesPlace()
	}
	switch {
	case !u.Rights.Has(roster.Participate):
		return noFit
	case !u.online:
		return fitOffline
	case byPlace && d.isStale(u):
		return fitStale
	default:
		return fitNow
	}
}

// Match returns our users who match criteria and can be reached now, and those
// who match and cannot. It passes over one user, who may be "".
func (d *Directory) Match(c *criteria.Criteria, except mcdata.UserID) (users []mcdata.UserID, leftOut wire.Outcome) {
	if domain := d.source.Config.Domain; d.ClientsAreReturning() && c.Admits(domain) {
		leftOut.Returning = []string{domain}
	}
	for _, u := range d.candidates(c, nil) {
		switch fit := d.fit(c, u); {
		case u.ID == except:
		case fit == fitNow:
			users = append(users, u.ID)
		case fit == fitOffline && len(leftOut.Offline) < MaxLeftOut:
			leftOut.Offline = append(leftOut.Offline, u.ID)
		case fit == fitStale && len(leftOut.Stale) < MaxLeftOut:
			leftOut.Stale = append(leftOut.Stale, u.ID)
		}
	}
	return users, leftOut
}

// Verdict is what live criteria say of a user now.
type Verdict int

// Between earning an invitation and losing a place lies a band in which nothing changes.
const (
	Out Verdict = iota
	Unchanged
	In
)

// Match is the verdict on one user.
type Match struct {
	User    mcdata.UserID
	Verdict Verdict
}

// Matches gives each of some users the same verdict.
func Matches(users []mcdata.UserID, verdict Verdict) (matches []Match) {
	for _, id := range users {
		matches = append(matches, Match{User: id, Verdict: verdict})
	}
	return matches
}

// Change says whose record has changed. The zero value stands for anyone's, as after a reload.
type Change struct {
	User  mcdata.UserID
	Moved bool // the user has reported a position, and is the same in all else
}

// Verdicts returns those that a change can alter. That is the changed user's own, unless the
// criteria follow that user: then it is the verdict on all who may match, and on the present members.
func (d *Directory) Verdicts(c *criteria.Criteria, change Change, members func() []mcdata.UserID) []Match {
	var affected []*user
	switch {
	case change.User == "":
		affected = d.users
	case slices.Contains(c.Anchors(), change.User):
		affected = d.candidates(c, members())
	default:
		affected = []*user{d.user(change.User)}
	}
	matches := make([]Match, len(affected))
	for i, u := range affected {
		matches[i] = Match{User: u.ID, Verdict: d.verdict(c, u)}
	}
	return matches
}

// verdict removes nobody who is in an emergency, and nobody for a position that is stale.
func (d *Directory) verdict(c *criteria.Criteria, u *user) Verdict {
	keeps := func(c *criteria.Criteria) bool {
		return c == nil || d.matches(c, u.subject, d.policy.margin) || d.isStale(u) && c.MatchIgnoringPlace(u.subject)
	}
	switch {
	case d.fit(c, u) == fitNow:
		return In
	case u.inEmergency || keeps(c) && keeps(d.policy.local):
		return Unchanged
	default:
		return Out
	}
}
