package criteria

import (
	"fmt"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/mcdata"
)

// partnerTerm is a term as another system is to read it.
type partnerTerm struct {
	text    string
	follows *nearUser // if set, the text is made from that user's position
}

// addPartnerTerm records a term's text, given the places that it has added.
func (c *Criteria) addPartnerTerm(text string, added []place) {
	term := partnerTerm{text: text}
	for _, p := range added {
		if near, ok := p.(nearUser); ok {
			term.follows = &near
		}
	}
	c.partnerTerms = append(c.partnerTerms, term)
}

// Admits reports whether the system terms let in the users of a domain.
func (c *Criteria) Admits(domain string) bool {
	return !slices.ContainsFunc(c.attributeTerms, func(t attributeTerm) bool { return t.name == nameSystem && t.patterns.match(domain) == t.negated })
}

// For returns the criteria as the system of another domain can read them: with each
// label written out, and each user whom they follow replaced by a position. It
// returns "" while one of those has none, as then nobody matches.
func (c *Criteria) For(domain string, locate func(mcdata.UserID) (mcdata.Location, bool)) string {
	var terms []string
	for _, term := range c.partnerTerms {
		if near := term.follows; near != nil {
			at, ok := locate(near.anchor)
			if !ok {
				return ""
			}
			term.text = fmt.Sprintf("%s(%.5f, %.5f, %.1fm)", nameNear, at.Lat, at.Lon, near.metres)
		}
		terms = append(terms, term.text)
	}
	return strings.Join(append(terms, nameSystem+"="+domain), ", ")
}

// Areas returns those that the criteria name.
func (c *Criteria) Areas() []geo.Area { return c.areas }
