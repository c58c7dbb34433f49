package ui

import "github.com/adhoc-mcx/muster/ui/internal/screen"

// unsentDialog takes a message that has nobody to go to, so that its letters do not run as commands.
type unsentDialog struct {
	reason string
	text   field
}

func newUnsentDialog(reason, text string) *unsentDialog {
	d := &unsentDialog{reason: reason, text: newField("")}
	d.text.set(text)
	return d
}

func (*unsentDialog) scope() *scope    { return inLists }
func (d *unsentDialog) typing() *field { return &d.text }

// closed leaves the text among the notices, from where it can be copied.
func (d *unsentDialog) closed(c *console) {
	if text := d.text.line(); text != "" {
		c.warn("not sent: " + text)
	}
}

func (d *unsentDialog) draw(c *console, area screen.Area) {
	width := dialogWidth(area)
	reason := screen.Warning(d.reason).Wrap(width)
	rows := min(d.text.height(width-2), 4)
	top, rest := c.dialogBox(area, width, rows+1+len(reason), screen.Strong("NOT SENT")).SplitY(rows + 1)
	d.text.drawPrompted(top.Part(0, 0, width, rows), true)
	rest.Lines(reason)
}
