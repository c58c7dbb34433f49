package ui

import (
	"cmp"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
)

var inOptions = &scope{title: "Options", parent: inLists}

// optionsDialog is a form that is made from a command's options, so that it never lacks one.
// The methods that read its values take a nil dialog as one with nothing set.
type optionsDialog struct {
	views *viewStack

	options []optionRow
	cursor  cursor
}

type optionRow struct {
	command.Option
	label string
	on    bool       // of a switch
	text  *textField // nil for a switch
}

// groupNameOption proposes a group's ID, which the console presents as its name.
const groupNameOption = "id"

// optionsSetByConsole are left out of the form.
var optionsSetByConsole = []string{"to", "where", "group", "reply-to"}

// switchSummaries are the switches that a summary shows by another word than their name.
var switchSummaries = map[string]string{"clear": "unencrypted", "emergency": "EMERGENCY"}

// newOptionsDialog returns the form for a kind of request.
func newOptionsDialog(views *viewStack, kind command.Request) *optionsDialog {
	d := &optionsDialog{views: views}
	for _, option := range command.New(kind).Options() {
		row := optionRow{Option: option, label: strings.ReplaceAll(option.Name, "-", " ")}
		if !option.IsSwitch {
			row.text = new(newField(option.Usage))
		}
		switch {
		case option.Name == groupNameOption:
			row.label, row.text.placeholder = "name", "what everyone will see the group as"
			d.options = slices.Insert(d.options, 0, row)
		case !slices.Contains(optionsSetByConsole, option.Name):
			d.options = append(d.options, row)
		}
	}
	return d
}

func (d *optionsDialog) bindings() section {
	return section{inOptions, []binding{
		{name: "options-done", keys: "enter", footer: "done", help: "Keep the options", do: d.views.closeTop},
		{name: "switch", keys: "space", footer: "switch", help: "Switch the option on or off", do: d.toggle},
		{name: "next-option", keys: "tab", footer: "next", help: "Go to the next option", do: d.views.mover(+1)},
	}}
}

func (d *optionsDialog) current() *optionRow { return &d.options[d.cursor.at] }
func (d *optionsDialog) field() *textField   { return d.current().text }
func (d *optionsDialog) move(rows int)       { d.cursor.step(rows, len(d.options)) }
func (d *optionsDialog) toggle()             { d.current().on = !d.current().on }

// value returns what has been typed for an option, or "" for a switch.
func (o optionRow) value() string {
	switch {
	case o.IsSwitch:
		return ""
	case o.Name == groupNameOption: // a URI holds no spaces
		return strings.Join(strings.Fields(o.text.line()), "-")
	default:
		return o.text.line()
	}
}

// chosen returns the options that the user has set.
func (d *optionsDialog) chosen() (rows []optionRow) {
	if d == nil {
		return nil
	}
	for _, o := range d.options {
		if o.IsSwitch && o.on || o.value() != "" {
			rows = append(rows, o)
		}
	}
	return rows
}

func (d *optionsDialog) applyTo(c *command.Command) error {
	for _, o := range d.chosen() {
		if err := c.Set(o.Option, o.value()); err != nil {
			return err
		}
	}
	return nil
}

func (d *optionsDialog) summary() string {
	var parts []string
	for _, o := range d.chosen() {
		switch {
		case o.IsSwitch:
			parts = append(parts, cmp.Or(switchSummaries[o.Name], o.Name))
		case o.Name == groupNameOption:
			parts = append(parts, o.label+" "+o.value())
		default:
			parts = append(parts, o.Name+" "+o.value())
		}
	}
	return strings.Join(parts, " · ")
}

func (d *optionsDialog) draw(area dialogArea) {
	const labelColumns = 20
	inside := area.box(area.widthUpTo(84), len(d.options), screen.Strong("Options"))
	d.cursor.drawRows(inside, len(d.options), func(i int, row screen.Area) {
		o, selected := d.options[i], i == d.cursor.at
		label, value := row.SplitX(labelColumns)
		label.Put(1, 0, screen.Text(o.label))
		if selected {
			label.Part(0, 0, labelColumns-1, 1).Select()
		}
		switch {
		case !o.IsSwitch:
			o.text.drawPrompted(value, selected)
		case o.on:
			value.Put(0, 0, screen.Accent("[x] "), screen.Text(o.Usage))
		default:
			value.Put(0, 0, screen.Text("[ ] "), screen.Muted(o.Usage))
		}
	})
}
