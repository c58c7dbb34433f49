package ui

import (
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/ui/internal/directory"
)

// suggestion is a row under the field of a [recipientsDialog]: a person, or text to put in the field.
type suggestion struct {
	word, meaning string

	isPerson bool
	user     client.User // without an ID if the directory lacks the name

	text     string
	isTarget bool // the text is complete, as a favourite or a label is
}

func (d *recipientsDialog) suggest() []suggestion {
	text, isCriteria := d.text.line(), d.criteria() != ""
	mayBecomeCriteria := d.query.byCriteria && len(d.picked) == 0
	var terms, shortcuts, people []suggestion
	if mayBecomeCriteria || isCriteria {
		for _, completion := range d.directory.Complete(d.text.value()) {
			terms = append(terms, suggestion{word: completion.Word, text: completion.Text})
		}
	}
	if isCriteria || !d.query.byName {
		return terms
	}
	if mayBecomeCriteria {
		shortcuts = d.shortcuts(text)
	}
	for _, u := range d.directory.Search(text) {
		people = append(people, suggestion{word: u.ID.NameFor(d.directory.Self), meaning: directory.Describe(u), user: u, isPerson: true})
	}
	_, isUsersName := d.directory.Named(text)
	switch {
	case isUsersName:
		return slices.Concat(people, shortcuts, terms)
	case text == "":
		return slices.Concat(shortcuts, people, terms)
	default:
		return slices.Concat(shortcuts, terms, people, d.asTyped(text))
	}
}

// asTyped offers the text itself, since the server may know a name that the console does not.
func (d *recipientsDialog) asTyped(text string) []suggestion {
	name := suggestion{word: text, meaning: "as a user, an alias:NAME or a saved @list", isPerson: true}
	labelsKnown := d.directory.FromServer // a server that lists its users lists its labels too
	if labelsKnown || !d.query.byCriteria || len(d.picked) > 0 || strings.ContainsAny(text, "@:") {
		return []suggestion{name}
	}
	label := suggestion{word: text, meaning: "as a label of the server", text: text, isTarget: true}
	return []suggestion{name, label}
}

// shortcuts returns the favourites, saved names, areas, partners and labels that start with text.
func (d *recipientsDialog) shortcuts(text string) (found []suggestion) {
	offer := func(name, criteria, meaning string) {
		offered := slices.ContainsFunc(found, func(s suggestion) bool { return s.text == criteria })
		if !offered && strings.HasPrefix(strings.ToLower(name), strings.ToLower(text)) {
			found = append(found, suggestion{word: criteria, meaning: meaning, text: criteria, isTarget: true})
		}
	}
	for _, name := range d.favourites {
		offer(name, name, "favourite")
	}
	for _, name := range d.commands.savedNames {
		offer(name, "@"+name, "saved")
	}
	for _, area := range d.directory.Complete("area=") {
		offer(area.Word, area.Text, "whoever is there")
	}
	for _, domain := range d.directory.Partners {
		offer(domain, "system="+domain, "everyone of that partner")
	}
	for _, label := range d.directory.Labels {
		offer(label, label, "the server's label")
	}
	return found
}
