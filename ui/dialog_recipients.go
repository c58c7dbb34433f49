package ui

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/directory"
)

// purpose is what recipients are being chosen for.
type purpose struct {
	title            string
	people, criteria bool // the ways to choose that it takes
	// done gets the choice, and is to close the dialog.
	done func(d *recipientsDialog, target target)
}

// target is people or criteria.
type target struct {
	people []string
	where  string
}

func (t target) flag() string {
	if t.where != "" {
		return "--where=" + t.where
	}
	return "--to=" + strings.Join(t.people, ",")
}

func (t target) String() string { return t.where + strings.Join(t.people, ", ") }

// recipientsDialog has one field, which finds people until it looks like criteria.
type recipientsDialog struct {
	cursor
	purpose     purpose
	text        field
	picked      []string
	label       string // a word that the user has said is criteria, not a name
	suggestions []suggestion
	options     *optionsDialog // nil if the purpose has none

	ahead   *field // takes the keys while the server is being called
	preview preview
	asking  lookup
}

// suggestion is a row under the field. It is a person, a saved target, or text for the field.
type suggestion struct {
	word, meaning string
	user          client.User // with no ID for a name that the directory lacks
	person        bool
	text          string
	whole         bool // the text is a target by itself
}

// preview is the server's answer on who matches.
type preview struct {
	criteria string
	outcome
}

func (c *console) chooseRecipients(p purpose, options *optionsDialog, text string) {
	d := &recipientsDialog{purpose: p, options: options, text: newField("a name, or criteria such as role=medic")}
	if !p.criteria {
		d.text.placeholder = "a name"
	}
	d.text.set(text)
	c.open(d)
	d.edited(c)
}

func (*recipientsDialog) scope() *scope    { return inRecipients }
func (d *recipientsDialog) typing() *field { return cmp.Or(d.ahead, &d.text) }

func (d *recipientsDialog) move(_ *console, rows int) { d.step(rows, len(d.suggestions)) }

// criteria returns the text if that is criteria.
func (d *recipientsDialog) criteria() string {
	text := d.text.line()
	first, _, _ := strings.Cut(text, ",")
	if !d.purpose.people || d.purpose.criteria && (strings.ContainsAny(text, "=(") || first == d.label) {
		return text
	}
	return ""
}

// edited picks the names before a comma, so that a list can be typed or pasted.
func (d *recipientsDialog) edited(c *console) {
	first, _, more := strings.Cut(d.text.line(), ",")
	if more && len(d.picked) == 0 && slices.ContainsFunc(c.directory.Labels, func(label string) bool { return strings.EqualFold(label, first) }) {
		d.label = first
	}
	if names := strings.Split(strings.ReplaceAll(d.text.value(), "\n", ","), ","); d.criteria() == "" && len(names) > 1 {
		for _, name := range names[:len(names)-1] {
			d.add(strings.TrimSpace(name))
		}
		d.text.set(strings.TrimSpace(names[len(names)-1]))
	}
	d.cursor = cursor{}
	d.refresh(c)
}

func (d *recipientsDialog) add(name string) {
	if name != "" && !slices.Contains(d.picked, name) {
		d.picked = append(d.picked, name)
	}
}

// refresh follows the text and the directory. Only the server knows its labels and
// whom it would invite, so it is asked who matches.
func (d *recipientsDialog) refresh(c *console) {
	d.suggestions = d.suggest(c)
	d.step(0, len(d.suggestions))
	if criteria := d.criteria(); criteria != "" {
		d.asking.ask(c, func(ctx context.Context) update {
			o := c.execute(ctx, call{words: []string{"who", "--where=" + criteria}}, nil)
			return func() { d.preview = preview{criteria, o} }
		})
	}
}

func (d *recipientsDialog) suggest(c *console) (found []suggestion) {
	text := d.text.line()
	var words []suggestion
	if d.purpose.criteria && len(d.picked) == 0 || d.criteria() != "" {
		for _, completion := range c.directory.Complete(d.text.value()) {
			words = append(words, suggestion{word: completion.Word, text: completion.Text})
		}
	}
	if d.criteria() != "" || !d.purpose.people {
		return words
	}
	if d.purpose.criteria && len(d.picked) == 0 {
		found = c.shortcuts(text)
	}
	var people []suggestion
	for _, u := range c.directory.Search(text) {
		people = append(people, suggestion{word: c.nameOf(u.ID), meaning: directory.Particulars(u), user: u, person: true})
	}
	if _, exact := c.directory.Named(text); exact || text == "" && len(found) == 0 {
		return slices.Concat(people, found, words)
	}
	if text == "" {
		return slices.Concat(found, people, words)
	}
	return slices.Concat(found, words, people, d.asTyped(c, text))
}

// asTyped offers a word that the console does not know, and the server may.
func (d *recipientsDialog) asTyped(c *console, text string) []suggestion {
	name := suggestion{word: text, meaning: "as a user, an alias:NAME or a saved @list", person: true}
	if c.directory.Live || !d.purpose.criteria || len(d.picked) > 0 || strings.ContainsAny(text, "@:") { // a directory names the labels
		return []suggestion{name}
	}
	label := suggestion{word: text, meaning: "as a label of the server", text: text, whole: true}
	return []suggestion{name, label}
}

// shortcuts returns the favourites, saved names, areas and labels that start with text.
func (c *console) shortcuts(text string) (found []suggestion) {
	offer := func(name, criteria, meaning string) {
		offered := slices.ContainsFunc(found, func(s suggestion) bool { return s.text == criteria })
		if !offered && strings.HasPrefix(strings.ToLower(name), strings.ToLower(text)) {
			found = append(found, suggestion{word: criteria, meaning: meaning, text: criteria, whole: true})
		}
	}
	for _, name := range c.settings.Favourites {
		offer(name, name, "favourite")
	}
	for _, name := range c.saved {
		offer(name, "@"+name, "saved")
	}
	for _, area := range c.directory.Complete("area=") {
		offer(area.Word, area.Text, "whoever is there")
	}
	for _, domain := range c.directory.Partners {
		offer(domain, "system="+domain, "everyone of that partner")
	}
	for _, label := range c.directory.Labels {
		offer(label, label, "the server's label")
	}
	return found
}

func (d *recipientsDialog) highlighted() suggestion {
	if len(d.suggestions) == 0 {
		return suggestion{}
	}
	return d.suggestions[d.at]
}

// pick takes the highlighted row. It drops a person who was picked before.
func (d *recipientsDialog) pick(c *console) {
	switch s := d.highlighted(); {
	case s.word == "":
		return
	case !s.person:
		if d.text.set(s.text); s.whole {
			d.label, _, _ = strings.Cut(s.text, ",")
		}
	case slices.Contains(d.picked, s.word):
		d.picked = slices.DeleteFunc(d.picked, func(name string) bool { return name == s.word })
		d.text.set("")
	default:
		d.add(s.word)
		d.text.set("")
	}
	picked := d.highlighted().word
	d.refresh(c)
	d.at = max(0, slices.IndexFunc(d.suggestions, func(s suggestion) bool { return s.person && s.word == picked }))
}

func (d *recipientsDialog) around(c *console) {
	d.text.set("near(" + d.highlighted().word + ", 1km)")
	d.picked = nil
	d.edited(c)
}

func (d *recipientsDialog) setOptions(c *console) { c.open(d.options) }

// confirm goes ahead only with what the user has seen in full. A guess from a few
// letters is picked first, and takes a second key.
func (d *recipientsDialog) confirm(c *console) {
	if d.ahead != nil {
		return
	}
	if d.unfinished() {
		d.pick(c)
		return
	}
	if text, s := d.text.line(), d.highlighted(); d.criteria() == "" && (text != "" || len(d.picked) == 0) {
		deliberate := s.word != "" && strings.EqualFold(s.word, text) || s.whole && d.at > 0
		if s.person && slices.Contains(d.picked, s.word) {
			d.text.set("")
		} else {
			d.pick(c)
		}
		if !deliberate {
			return
		}
	}
	if where := d.criteria(); where != "" {
		d.purpose.done(d, savedOrCriteria(where))
	} else {
		d.purpose.done(d, target{people: d.picked})
	}
}

// unfinished reports criteria that match nobody as they stand, and can be completed.
func (d *recipientsDialog) unfinished() bool {
	p := d.preview
	return p.criteria != "" && p.criteria == d.criteria() && len(p.Users) == 0 && len(d.suggestions) > 0
}

// savedOrCriteria reads a favourite such as "@night-shift" as the list that it names.
func savedOrCriteria(text string) target {
	if strings.HasPrefix(text, "@") && !strings.Contains(text, ",") {
		return target{people: []string{text}}
	}
	return target{where: text}
}

// chosen returns the users whom the dialog stands for now, as far as the console knows them.
func (d *recipientsDialog) chosen(c *console) (users []mcdata.UserID) {
	if d.criteria() != "" {
		return d.preview.Users
	}
	for _, name := range d.picked {
		if u, known := c.directory.Named(name); known {
			users = append(users, u.ID)
		}
	}
	if u := d.highlighted().user; u.ID != "" {
		users = append(users, u.ID)
	}
	return users
}
