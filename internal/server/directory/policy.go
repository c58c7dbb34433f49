package directory

import (
	"fmt"
	"maps"
	"slices"

	"github.com/adhoc-mcx/muster/internal/criteria"
	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// policy is the words that criteria may use, and the server's own criteria.
type policy struct {
	vocabulary criteria.Vocabulary
	margin     float64 // in metres

	// Each of these is nil if it is not configured.
	local    *criteria.Criteria
	barred   *criteria.Criteria
	withhold map[wire.ContentKind]*criteria.Criteria
}

func (d *Directory) loadPolicy() error {
	settings := &d.source.Config
	next := policy{vocabulary: d.vocabulary(), withhold: map[wire.ContentKind]*criteria.Criteria{}}
	var fault error
	compile := func(key, text string) *criteria.Criteria {
		if text == "" {
			return nil
		}
		compiled, err := criteria.Compile(text, next.vocabulary)
		if err != nil {
			fault = fmt.Errorf("%s: %w", key, err)
		}
		return compiled
	}
	next.local, next.barred = compile("criteria.local", settings.Criteria.Local), compile("adhoc.barred", settings.AdHoc.Barred)
	for kind, text := range settings.Withhold {
		next.withhold[kind] = compile("withhold."+string(kind), text)
	}
	for _, terms := range d.source.Partners {
		d.partners[terms.Domain].reach = compile("the reach of "+terms.Domain, terms.Reach)
	}
	for label, text := range settings.Labels {
		compile("labels."+label, text)
	}
	if margin := settings.Criteria.Margin; margin != "" && margin != "0m" {
		var err error
		next.margin, err = geo.ParseDistance(margin)
		if err != nil {
			return fmt.Errorf("criteria.margin: %w", err)
		}
	}
	d.policy = next
	return fault
}

func (d *Directory) vocabulary() criteria.Vocabulary {
	source := &d.source
	systems := map[string]bool{source.Config.Domain: true}
	for _, u := range d.users {
		systems[u.ID.Domain()] = true
	}
	vocabulary := criteria.Vocabulary{
		Attributes: append([]string{"id", "name"}, source.Roster.Attributes...),
		Areas:      source.Areas, Labels: source.Config.Labels, Systems: slices.Sorted(maps.Keys(systems)),
		UserNames: d.userNames, FindUser: d.LookUp,
	}
	for _, terms := range source.Partners {
		vocabulary.Partners = append(vocabulary.Partners, terms.Domain)
	}
	return vocabulary
}

func (d *Directory) userNames() []string {
	names := make([]string, len(d.users))
	for i, u := range d.users {
		names[i] = u.ID.Name()
	}
	return names
}

// Columns returns the attributes that criteria may name.
func (d *Directory) Columns() []string { return d.policy.vocabulary.Attributes }

// PolicyUsesPlace reports that the server adds a condition on position to all criteria.
func (d *Directory) PolicyUsesPlace() bool {
	return d.policy.local != nil && d.policy.local.UsesPlace()
}

// subject returns what criteria can see of a user. Of a guest that is only the ID.
func (d *Directory) subject(id mcdata.UserID) criteria.Subject {
	u := d.user(id)
	if u != nil {
		return u.subject
	}
	return criteria.Subject{User: id}
}

// IsBarred reports a user whom the server's policy lets start no group, whatever their rights.
func (d *Directory) IsBarred(id mcdata.UserID) bool {
	return d.policy.barred != nil && d.matches(d.policy.barred, d.subject(id), 0)
}

// Withheld returns in words why the server's policy keeps one of some kinds of content from a user, or "".
func (d *Directory) Withheld(kinds []wire.ContentKind, id mcdata.UserID) string {
	for _, kind := range kinds {
		if c := d.policy.withhold[kind]; c != nil && d.matches(c, d.subject(id), 0) {
			return "the server's policy keeps " + string(kind) + " content from this user"
		}
	}
	return ""
}

// LocationFor returns the position in an invitation or an alert, or nil if the policy keeps it from the user.
func (d *Directory) LocationFor(id mcdata.UserID, location *wire.LocationReport) *wire.LocationReport {
	if d.Withheld([]wire.ContentKind{wire.ContentLocation}, id) != "" {
		return nil
	}
	return location
}
