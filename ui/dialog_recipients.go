package ui

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/ui/internal/background"
	"github.com/adhoc-mcx/muster/ui/internal/directory"
)

var inRecipients = &scope{title: "Choosing people or criteria", parent: inLists, takesText: true}

// recipientChooser opens the dialogs that choose recipients.
type recipientChooser struct {
	views      *viewStack
	labels     *keyLabels
	commands   *commandRunner
	background *background.Queue
	directory  *directory.Directory
	freshness  *freshness
	unitMap    *unitMap
	favourites []string
}

// recipientQuery says what recipients are being chosen for.
type recipientQuery struct {
	title              string
	byName, byCriteria bool           // the ways in which they may be chosen
	text               string         // to start with
	options            *optionsDialog // nil if there are none
	// done gets the choice, and must close the dialog.
	done func(*recipientsDialog, command.Target)
}

func (r *recipientChooser) open(query recipientQuery) {
	d := &recipientsDialog{
		views: r.views, labels: r.labels, commands: r.commands, background: r.background,
		directory: r.directory, freshness: r.freshness, unitMap: r.unitMap, favourites: r.favourites,
		query: query, text: newField("a name, or criteria such as role=medic"),
	}
	if !query.byCriteria {
		d.text.placeholder = "a name"
	}
	d.text.set(query.text)
	r.views.open(d)
	d.edited()
}

// recipientsDialog has one field. It searches for people until the text looks like criteria.
type recipientsDialog struct {
	views      *viewStack
	labels     *keyLabels
	commands   *commandRunner
	background *background.Queue
	directory  *directory.Directory
	freshness  *freshness
	unitMap    *unitMap
	favourites []string
	query      recipientQuery

	text        textField
	picked      []string
	label       string // a word that the user has chosen as a label, so that it is not read as a name
	suggestions []suggestion
	cursor      cursor

	preview    preview
	previewing background.Latest
	typedAhead *textField // takes the keys while a group is being set up, and is nil otherwise
}

// preview is the server's answer on who matches some criteria.
type preview struct {
	criteria string
	command.Result
}

func (d *recipientsDialog) bindings() section {
	return section{inRecipients, []binding{
		{name: "confirm-recipients", keys: "enter", footer: "go", help: "Go ahead with those shown", do: d.confirm},
		{name: "pick", keys: "tab", footer: "pick", help: "Pick the person, or complete the word", do: d.pick},
		{name: "group-options", keys: "ctrl+o", footer: "options", help: "Set the name, the priority and other options", do: d.openOptions, check: d.checkOptions},
		{name: "around", keys: "ctrl+r", footer: "around unit", help: "Take everyone within 1 km of the person", do: d.around, check: d.checkAround},
	}}
}

func (d *recipientsDialog) field() *textField { return cmp.Or(d.typedAhead, &d.text) }
func (d *recipientsDialog) move(rows int)     { d.cursor.step(rows, len(d.suggestions)) }
func (d *recipientsDialog) directoryChanged() { d.refresh() }

// awaitGroup makes the dialog take what is typed as the first message of the group that is being set up.
func (d *recipientsDialog) awaitGroup() { d.typedAhead = new(newField("")) }

// takeTypedAhead ends the wait that awaitGroup began, and returns what was typed meanwhile.
func (d *recipientsDialog) takeTypedAhead() string {
	text := d.typedAhead.value()
	d.typedAhead = nil
	return text
}

// criteria returns the text if it is criteria, and "" if it is a name.
func (d *recipientsDialog) criteria() string {
	text := d.text.line()
	first, _, _ := strings.Cut(text, ",")
	looksLikeCriteria := strings.ContainsAny(text, "=(") || first == d.label
	if !d.query.byName || d.query.byCriteria && looksLikeCriteria {
		return text
	}
	return ""
}

// edited picks each name that has a comma after it, so that a list can be typed or pasted.
func (d *recipientsDialog) edited() {
	first, _, hasComma := strings.Cut(d.text.line(), ",")
	isLabel := slices.ContainsFunc(d.directory.Labels, func(label string) bool { return strings.EqualFold(label, first) })
	if hasComma && isLabel && len(d.picked) == 0 {
		d.label = first
	}
	names := strings.Split(strings.ReplaceAll(d.text.value(), "\n", ","), ",")
	if d.criteria() == "" && len(names) > 1 {
		for _, name := range names[:len(names)-1] {
			d.add(strings.TrimSpace(name))
		}
		d.text.set(strings.TrimSpace(names[len(names)-1]))
	}
	d.cursor = cursor{}
	d.refresh()
}

func (d *recipientsDialog) add(name string) {
	if name != "" && !slices.Contains(d.picked, name) {
		d.picked = append(d.picked, name)
	}
}

// refresh updates the suggestions, and asks the server who matches. Only the server knows whom it would invite.
func (d *recipientsDialog) refresh() {
	d.suggestions = d.suggest()
	d.cursor.step(0, len(d.suggestions))
	criteria := d.criteria()
	if criteria == "" {
		return
	}
	d.previewing.Go(d.background, func(ctx context.Context) background.Update {
		result := d.commands.await(ctx, command.Who{Where: criteria})
		return func() { d.preview = preview{criteria, result} }
	})
}

func (d *recipientsDialog) highlighted() suggestion {
	if len(d.suggestions) == 0 {
		return suggestion{}
	}
	return d.suggestions[d.cursor.at]
}

// pick takes the highlighted row. A person who is picked already is dropped again.
func (d *recipientsDialog) pick() {
	s := d.highlighted()
	switch {
	case s.word == "":
		return
	case !s.isPerson:
		d.text.set(s.text)
		if s.isTarget {
			d.label, _, _ = strings.Cut(s.text, ",")
		}
	case slices.Contains(d.picked, s.word):
		d.picked = slices.DeleteFunc(d.picked, func(name string) bool { return name == s.word })
		d.text.set("")
	default:
		d.add(s.word)
		d.text.set("")
	}
	d.refresh()
	d.cursor.at = max(0, slices.IndexFunc(d.suggestions, func(other suggestion) bool { return other.isPerson && other.word == s.word }))
}

func (d *recipientsDialog) checkAround() error {
	return require(d.query.byCriteria && d.highlighted().user.Position != nil, "find a unit with a known position first")
}

func (d *recipientsDialog) around() {
	d.text.set("near(" + d.highlighted().word + ", 1km)")
	d.picked = nil
	d.edited()
}

func (d *recipientsDialog) checkOptions() error {
	return require(d.query.options != nil, "this has no options")
}

func (d *recipientsDialog) openOptions() { d.views.open(d.query.options) }

// confirm goes ahead only with what the user has seen in full. A guess from a few letters is
// only picked, and takes a second press.
func (d *recipientsDialog) confirm() {
	if d.typedAhead != nil {
		return
	}
	if d.canComplete() {
		d.pick()
		return
	}
	text, s := d.text.line(), d.highlighted()
	if d.criteria() == "" && (text != "" || len(d.picked) == 0) {
		typedInFull := s.word != "" && strings.EqualFold(s.word, text)
		chosenByCursor := s.isTarget && d.cursor.at > 0
		if s.isPerson && slices.Contains(d.picked, s.word) {
			d.text.set("")
		} else {
			d.pick()
		}
		if !typedInFull && !chosenByCursor {
			return
		}
	}
	d.query.done(d, d.target())
}

// canComplete reports criteria that match nobody as they stand, and have a completion.
func (d *recipientsDialog) canComplete() bool {
	p := d.preview
	return p.criteria != "" && p.criteria == d.criteria() && len(p.Users) == 0 && len(d.suggestions) > 0
}

func (d *recipientsDialog) target() command.Target {
	criteria := d.criteria()
	switch {
	case criteria == "":
		return command.Target{Lists: slices.Clone(d.picked)}
	case strings.HasPrefix(criteria, "@") && !strings.Contains(criteria, ","): // a saved list, such as "@night-shift"
		return command.Target{Lists: []string{criteria}}
	default:
		return command.Target{Where: criteria}
	}
}

// chosenUsers returns those whom the dialog stands for now, as far as the console knows them.
func (d *recipientsDialog) chosenUsers() (users []mcdata.UserID) {
	if d.criteria() != "" {
		return d.preview.Users
	}
	for _, name := range d.picked {
		if u, known := d.directory.Named(name); known {
			users = append(users, u.ID)
		}
	}
	if u := d.highlighted().user; u.ID != "" {
		users = append(users, u.ID)
	}
	return users
}
