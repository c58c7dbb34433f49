package criteria

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/geo"
)

// Bounds on what labels can make of a short text.
const (
	maxTerms      = 256
	maxLabelDepth = 16
)

// Compile reads criteria and checks each word against the vocabulary. Its error
// is an [*Error].
func Compile(text string, v Vocabulary) (*Criteria, error) {
	c := compiler{Vocabulary: v, criteria: &Criteria{text: text}}
	err := c.addText(text)
	// A word that is unknown here is no error in criteria that are only for partners.
	if err == nil && (len(v.Partners) == 0 || slices.ContainsFunc(v.Systems, c.criteria.Admits)) {
		err = c.firstUnknown
	}
	if err != nil {
		err.Text = text
		return nil, err
	}
	return c.criteria, nil
}

type compiler struct {
	Vocabulary
	criteria     *Criteria
	terms        int
	expanding    []string // the labels being read, outermost first
	expanded     []string
	firstUnknown *Error // the first word that this system does not know
}

func (c *compiler) addText(text string) *Error {
	clauses, err := parse(text)
	if err != nil {
		return err
	}
	for _, clause := range clauses {
		places := len(c.criteria.places)
		err := c.addClause(clause)
		if err != nil && len(c.expanding) > 0 {
			return err
		}
		c.firstUnknown = cmp.Or(c.firstUnknown, err)
		// A partner gets each term but our labels, which are written out, and the system terms.
		if err != nil || clause.operator != bare && fold(clause.name.text) != nameSystem {
			c.criteria.addPartnerTerm(clause.source, c.criteria.places[places:])
		}
	}
	return nil
}

func (c *compiler) addClause(cl clause) *Error {
	c.terms++
	if c.terms > maxTerms {
		return errorAt(cl.name.position, fmt.Sprintf("more than the %d terms allowed, counting those in labels", maxTerms))
	}
	name := fold(cl.name.text)
	switch {
	case cl.operator == bare:
		return c.addLabel(cl.name)
	case cl.operator == call && name == nameNear:
		return c.addNear(cl.values[0])
	case cl.operator == call:
		return unknown("function", cl.name, []string{nameNear})
	case name == nameNear:
		return errorAt(cl.name.position, nearUsage)
	case name == nameArea:
		return c.addAreas(cl)
	}
	return c.addAttributeTerm(cl)
}

func (c *compiler) addAttributeTerm(cl clause) *Error {
	names := c.names()
	name, ok := find(cl.name.text, names)
	if !ok {
		return unknown("attribute", cl.name, names)
	}
	t := attributeTerm{name: strings.ToLower(name), negated: cl.operator == notEquals}
	for _, value := range cl.values {
		if t.name == nameID || t.name == nameAlias {
			value.text = strings.TrimPrefix(strings.TrimPrefix(fold(value.text), "sip:"), "sips:")
		}
		p := newPattern(value.text)
		systems := slices.Concat(c.Systems, c.Partners)
		if t.name == nameSystem && !slices.ContainsFunc(systems, patterns{p}.match) {
			return unknown("system", value, systems)
		}
		t.patterns = append(t.patterns, p)
	}
	c.criteria.attributeTerms = append(c.criteria.attributeTerms, t)
	return nil
}

func (c *compiler) addAreas(cl clause) *Error {
	var wanted patterns
	names := c.areaNames()
	for _, value := range cl.values {
		p := newPattern(value.text)
		if !slices.ContainsFunc(names, patterns{p}.match) {
			return unknown("area", value, names)
		}
		wanted = append(wanted, p)
	}
	areas := slices.DeleteFunc(slices.Clone(c.Areas), func(a geo.Area) bool { return !wanted.match(a.Name) })
	c.criteria.areas = append(c.criteria.areas, areas...)
	if cl.operator == notEquals {
		c.addPlace(outsideAll(areas))
	} else {
		c.addPlace(insideAny(areas))
	}
	return nil
}

func (c *compiler) addPlace(p place) {
	c.criteria.places = append(c.criteria.places, p)
}

func (c *compiler) addLabel(w word) *Error {
	labels := slices.Sorted(maps.Keys(c.Labels))
	label, ok := find(w.text, labels)
	switch {
	case !ok:
		return c.notALabel(w, labels)
	case slices.Contains(c.expanding, label):
		return errorAt(w.position, fmt.Sprintf("label %q is defined by itself", label))
	case slices.Contains(c.expanded, label):
		return nil // Its terms are required already.
	case len(c.expanding) == maxLabelDepth:
		return errorAt(w.position, fmt.Sprintf("labels nest more than %d deep", maxLabelDepth))
	}
	c.expanding = append(c.expanding, label)
	err := c.addText(c.Labels[label])
	c.expanding = c.expanding[:len(c.expanding)-1]
	if err != nil {
		err.Position, err.Cause = w.position, fmt.Sprintf("in label %q: %s", label, err.Cause)
		return err
	}
	c.expanded = append(c.expanded, label)
	return nil
}

// notALabel explains a word that stands alone, which is often half of another kind of term.
func (c *compiler) notALabel(w word, labels []string) *Error {
	name, ok := find(w.text, c.names())
	if ok {
		return errorAt(w.position, fmt.Sprintf("%q needs a value, as in %s=VALUE", name, name))
	}
	if fold(w.text) == nameNear {
		return errorAt(w.position, nearUsage)
	}
	err := unknown("label", w, labels)
	area, ok := find(w.text, c.areaNames())
	if ok {
		err.Suggestion = nameArea + "=" + area
	}
	if err.Suggestion == "" {
		err.Cause += "; other terms look like role=medic|doctor"
	}
	return err
}

// names lists what may stand before "=".
func (c *compiler) names() []string {
	return slices.Concat(c.Attributes, []string{nameAlias, nameArea, nameSystem})
}

func (c *compiler) areaNames() []string {
	names := make([]string, len(c.Areas))
	for i, area := range c.Areas {
		names[i] = area.Name
	}
	return names
}

// find returns the valid word that text spells.
func find(text string, valid []string) (string, bool) {
	text = fold(text)
	for _, candidate := range valid {
		if fold(candidate) == text {
			return candidate, true
		}
	}
	return "", false
}
