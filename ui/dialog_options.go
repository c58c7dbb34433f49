package ui

import (
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
)

// optionsDialog is a form made from a verb's flags, so that it never lacks one.
type optionsDialog struct {
	cursor
	options []option
}

type option struct {
	flag, label, usage string
	on                 bool
	text               *field // nil for a switch
}

// setElsewhere are the flags that the console fills in.
var setElsewhere = []string{"to", "where", "group", "reply-to", "tag"}

func newOptions(verb string) *optionsDialog {
	d := &optionsDialog{}
	verbs := command.Verbs()
	verbs[slices.IndexFunc(verbs, func(v command.Verb) bool { return v.Name == verb })].Flags().VisitAll(func(flag *pflag.Flag) {
		_, usage := pflag.UnquoteUsage(flag)
		o := option{flag: flag.Name, label: strings.ReplaceAll(flag.Name, "-", " "), usage: usage}
		if flag.NoOptDefVal == "" {
			o.text = new(newField(usage))
		}
		switch {
		case flag.Name == "id":
			o.label, o.text.placeholder = "name", "what everyone will see the group as"
			d.options = slices.Insert(d.options, 0, o)
		case !slices.Contains(setElsewhere, flag.Name):
			d.options = append(d.options, o)
		}
	})
	return d
}

func (*optionsDialog) scope() *scope    { return inOptions }
func (d *optionsDialog) typing() *field { return d.options[d.at].text }

func (d *optionsDialog) move(_ *console, rows int) { d.step(rows, len(d.options)) }

func (d *optionsDialog) toggle(*console) { d.options[d.at].on = !d.options[d.at].on }

// flags returns those that are set. A nil dialog has none.
func (d *optionsDialog) flags() (flags []string) {
	if d == nil {
		return nil
	}
	for _, o := range d.options {
		switch {
		case o.text == nil && o.on:
			flags = append(flags, "--"+o.flag)
		case o.text == nil || o.text.line() == "":
		case o.flag == "id": // a URI holds no spaces
			flags = append(flags, "--id="+strings.Join(strings.Fields(o.text.line()), "-"))
		default:
			flags = append(flags, "--"+o.flag+"="+o.text.line())
		}
	}
	return flags
}

func (d *optionsDialog) summary() string {
	words := d.flags()
	for i, flag := range words {
		words[i] = strings.NewReplacer("--id=", "name ", "--clear", "unencrypted", "--emergency", "EMERGENCY", "--", "", "=", " ").Replace(flag)
	}
	return strings.Join(words, " · ")
}

func (d *optionsDialog) draw(c *console, area screen.Area) {
	const labelColumns = 20
	inside := c.dialogBox(area, min(84, area.Width-4), len(d.options), screen.Strong("Options"))
	d.drawRows(inside, len(d.options), func(i int, row screen.Area) {
		o := d.options[i]
		label, value := row.SplitX(labelColumns)
		if label.Put(1, 0, screen.Text(o.label)); i == d.at {
			label.Part(0, 0, labelColumns-1, 1).Select()
		}
		switch {
		case o.text != nil:
			o.text.drawPrompted(value, i == d.at)
		case o.on:
			value.Put(0, 0, screen.Accent("[x] "), screen.Text(o.usage))
		default:
			value.Put(0, 0, screen.Text("[ ] "), screen.Muted(o.usage))
		}
	})
}
