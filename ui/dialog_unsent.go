package ui

import "github.com/adhoc-mcx/muster/ui/internal/screen"

// unsentDialog takes a message that has nobody to go to, so that its letters do not run as commands.
type unsentDialog struct {
	notices *notices

	reason string
	text   textField
}

func newUnsentDialog(notices *notices, reason, text string) *unsentDialog {
	d := &unsentDialog{notices: notices, reason: reason, text: newField("")}
	d.text.set(text)
	return d
}

func (*unsentDialog) bindings() section   { return section{scope: inLists} }
func (d *unsentDialog) field() *textField { return &d.text }

// closed leaves the text among the notices, from where it can be copied.
func (d *unsentDialog) closed() {
	text := d.text.line()
	if text != "" {
		d.notices.warn("not sent: " + text)
	}
}

func (d *unsentDialog) draw(area dialogArea) {
	width := area.widthUpTo(smallDialogWidth)
	reason := screen.Warning(d.reason).Wrap(width)
	rows := min(d.text.height(width-2), 4)
	top, rest := area.box(width, rows+1+len(reason), screen.Strong("NOT SENT")).SplitY(rows + 1)
	d.text.drawPrompted(top.Part(0, 0, width, rows), true)
	rest.Lines(reason)
}
