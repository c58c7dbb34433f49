package server

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/roster"
	"github.com/adhoc-mcx/muster/internal/server/controlling/group"
	"github.com/adhoc-mcx/muster/mcdata"
)

// matcher applies criteria, the users' and the server's own, to the directory.
type matcher struct {
	directory  *directory
	vocabulary criteria.Vocabulary
	margin     float64
	maxAge     time.Duration

	// Each of these is nil if it is not configured.
	local    *criteria.Criteria
	barred   *criteria.Criteria
	withhold map[wire.ContentKind]*criteria.Criteria
	reach    map[string]*criteria.Criteria // by the partner's domain
}

func newMatcher(setup Setup, d *directory) (*matcher, error) {
	config := setup.Config
	m := &matcher{directory: d, maxAge: config.Criteria.PositionMaxAge.Duration, withhold: map[wire.ContentKind]*criteria.Criteria{}}
	systems := map[string]bool{config.Domain: true}
	for _, a := range d.accounts {
		systems[a.ID.Domain()] = true
	}
	m.vocabulary = criteria.Vocabulary{
		Attributes: append([]string{"id", "name"}, setup.Roster.Attributes...),
		Areas:      setup.Areas, Labels: config.Labels, Systems: slices.Sorted(maps.Keys(systems)), UserNames: d.names,
		FindUser: func(name string) (mcdata.UserID, bool) {
			if a := d.lookUp(name); a != nil {
				return a.ID, true
			}
			return "", false
		},
	}
	for _, p := range setup.Partners.Systems {
		m.vocabulary.Partners = append(m.vocabulary.Partners, p.Domain)
	}
	var fault error
	compile := func(key, text string) *criteria.Criteria {
		if text == "" {
			return nil
		}
		compiled, err := criteria.Compile(text, m.vocabulary)
		if err != nil {
			fault = fmt.Errorf("%s: %w", key, err)
		}
		return compiled
	}
	m.local, m.barred = compile("criteria.local", config.Criteria.Local), compile("adhoc.barred", config.AdHoc.Barred)
	for kind, text := range config.Withhold {
		m.withhold[kind] = compile("withhold."+string(kind), text)
	}
	m.reach = map[string]*criteria.Criteria{}
	for _, p := range setup.Partners.Systems {
		m.reach[p.Domain] = compile("the reach of "+p.Domain, p.Reach)
	}
	for label, text := range config.Labels {
		compile("labels."+label, text)
	}
	if margin := config.Criteria.Margin; margin != "" && margin != "0m" {
		var err error
		if m.margin, err = geo.ParseDistance(margin); err != nil {
			return nil, fmt.Errorf("criteria.margin: %w", err)
		}
	}
	return m, fault
}

// compile reads a user's criteria.
func (m *matcher) compile(by *account, text string) (*criteria.Criteria, *refusal) {
	compiled, err := criteria.Compile(text, m.vocabulary)
	if err != nil {
		return nil, badCriteria(err)
	}
	followsAnother := slices.ContainsFunc(compiled.Anchors(), func(user mcdata.UserID) bool { return user != by.ID })
	if followsAnother && !by.Rights.Has(roster.Directory) {
		return nil, forbidden(mcdata.WarnNoParticipants, "criteria that follow another user need the directory right, which you lack")
	}
	return compiled, nil
}

func badCriteria(cause error) *refusal {
	return &refusal{status: sip.StatusForbidden, code: mcdata.WarnNoParticipants, text: cause.Error(), badInput: true}
}

func (m *matcher) holds(c *criteria.Criteria, a *account, margin float64) bool {
	return c.Match(a.subject, criteria.World{Margin: margin, Locate: m.position})
}

func (m *matcher) position(user mcdata.UserID) (mcdata.Location, bool) {
	if position := m.directory.find(user).subject.Position; position != nil {
		return *position, true
	}
	return mcdata.Location{}, false
}

func (m *matcher) isStale(a *account) bool {
	return m.maxAge > 0 && !a.reported.IsZero() && time.Since(a.reported) > m.maxAge
}

// fit is how a user stands to criteria.
type fit int

const (
	noFit      fit = iota
	fitOffline     // matches, but has no device to take an invitation
	fitStale       // matches by a position that is too old to trust
	fitNow
)

// fit takes nil criteria as everyone.
func (m *matcher) fit(c *criteria.Criteria, a *account) fit {
	byPlace := false
	for _, required := range []*criteria.Criteria{c, m.local} {
		if required != nil && !m.holds(required, a, 0) {
			return noFit
		}
		byPlace = byPlace || required != nil && required.UsesPlace()
	}
	switch {
	case !a.Rights.Has(roster.Participate):
		return noFit
	case !a.online():
		return fitOffline
	case byPlace && m.isStale(a):
		return fitStale
	default:
		return fitNow
	}
}

// verdict says whether live criteria invite a user, leave them be, or remove them.
// Nobody is removed while in an emergency, or for a place that is not known well.
func (m *matcher) verdict(c *criteria.Criteria, a *account) group.Match {
	keeps := func(c *criteria.Criteria) bool {
		return c == nil || m.holds(c, a, m.margin) || m.isStale(a) && c.MatchIgnoringPlace(a.subject)
	}
	switch {
	case m.fit(c, a) == fitNow:
		return group.Match{User: a.ID, Verdict: group.In}
	case a.inEmergency || keeps(c) && keeps(m.local):
		return group.Match{User: a.ID, Verdict: group.Unchanged}
	default:
		return group.Match{User: a.ID, Verdict: group.Out}
	}
}

// affected returns the verdicts that a change to one user can alter: everyone's,
// if the criteria follow that user or there is no such user, else their own.
func (m *matcher) affected(c *criteria.Criteria, changed *account) []group.Match {
	if changed != nil && !slices.Contains(c.Anchors(), changed.ID) {
		return []group.Match{m.verdict(c, changed)}
	}
	matches := make([]group.Match, len(m.directory.accounts))
	for i, a := range m.directory.accounts {
		matches[i] = m.verdict(c, a)
	}
	return matches
}

// withheld returns a kind of content that the server's policy keeps from a user, or "".
func (m *matcher) withheld(kinds []wire.ContentKind, a *account) wire.ContentKind {
	for _, kind := range kinds {
		if c := m.withhold[kind]; c != nil && m.holds(c, a, 0) {
			return kind
		}
	}
	return ""
}

// locationFor leaves a position out of an invitation or an alert, if the policy keeps it from the user.
func (m *matcher) locationFor(a *account, location *wire.LocationReport) *wire.LocationReport {
	if m.withheld([]wire.ContentKind{wire.ContentLocation}, a) != "" {
		return nil
	}
	return location
}

// reconsider lets each live group and alert act on a change to one user, or with nil to any.
func (s *Server) reconsider(changed *account) {
	if changed != nil && changed.partner != nil {
		return // their own server applies the criteria
	}
	if changed != nil {
		s.announce(changed)
	}
	for _, p := range s.partners {
		p.reconsider(changed)
	}
	for _, session := range s.touchedBy(changed) {
		session.track(s.affected(session.criteria, changed, session.everyone))
	}
	for _, alert := range s.alerts {
		if alert.criteria != nil {
			alert.track(s.affected(alert.criteria, changed, alert.members))
		}
	}
}

func textOf(c *criteria.Criteria) string {
	if c == nil {
		return ""
	}
	return c.String()
}

// locate takes a position report, and acts on it at once.
func (s *Server) locate(d *device, report wire.LocationReport) {
	a := d.account
	a.subject.Position, a.reported = &report.Location, time.Now()
	// Our clients say when an emergency ends. For others the report's type has to do.
	a.inEmergency = report.Emergency && a.Rights.Has(roster.Emergency) || a.inEmergency && d.extended()
	s.reconsider(a)
}
