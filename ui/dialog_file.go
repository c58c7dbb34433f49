package ui

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
)

// maxListed bounds the rows of a folder. Typing narrows them.
const maxListed = 500

// pickerDialog chooses a file to send. It lists what the path that is typed may become.
type pickerDialog struct {
	cursor
	to, flag string // the recipients, in words and for the verb
	text     field
	options  *optionsDialog

	asking  lookup
	listing listing
}

// listing is the files that start as a text does, the folders first.
type listing struct {
	text  string
	files []listed
	fault error
}

type listed struct {
	name   string // a folder's ends in a separator
	size   int64
	folder bool
}

func (c *console) pickFile(to, flag string) {
	d := &pickerDialog{to: to, flag: flag, text: newField("a path, or drop a file here"), options: newOptions("send-file")}
	c.open(d)
	d.edited(c)
}

func (*pickerDialog) scope() *scope    { return inPicker }
func (d *pickerDialog) typing() *field { return &d.text }

func (d *pickerDialog) move(_ *console, rows int) { d.step(rows, len(d.listing.files)) }

func (d *pickerDialog) setOptions(c *console) { c.open(d.options) }

// typed drops the quotes that a terminal puts around a file that is dragged in.
func (d *pickerDialog) typed() string { return strings.Trim(d.text.line(), `'"`) }

// inFolder reports a text that has no letter of a file's name yet.
func (d *pickerDialog) inFolder() bool {
	_, name := filepath.Split(d.typed())
	return name == ""
}

func (d *pickerDialog) edited(c *console) {
	text := d.typed()
	d.asking.ask(c, func(context.Context) update {
		found := listFiles(text)
		return func() { d.listing, d.cursor = found, cursor{} }
	})
}

func expandHome(path string) string {
	rest, inHome := strings.CutPrefix(path, "~/")
	if home, err := os.UserHomeDir(); inHome && err == nil {
		return filepath.Join(home, rest)
	}
	return path
}

// listFiles has hidden files only once their dot is typed.
func listFiles(text string) listing {
	dir, start := filepath.Split(text)
	dir = cmp.Or(expandHome(dir), ".")
	entries, err := os.ReadDir(dir)
	var folders, files []listed
	for _, entry := range entries {
		name := entry.Name()
		if !strings.HasPrefix(strings.ToLower(name), strings.ToLower(start)) || start == "" && name[0] == '.' || len(folders)+len(files) == maxListed {
			continue
		}
		switch info, err := os.Stat(filepath.Join(dir, name)); {
		case err != nil: // a broken link
		case info.IsDir():
			folders = append(folders, listed{name: name + string(filepath.Separator), folder: true})
		case info.Mode().IsRegular():
			files = append(files, listed{name: name, size: info.Size()})
		}
	}
	all := slices.Concat(folders, files)
	if i := slices.IndexFunc(all, func(f listed) bool { return f.name == start }); i > 0 {
		all = slices.Concat(all[i:i+1], all[:i], all[i+1:])
	}
	return listing{text, all, err}
}

// highlighted returns the path of that row, or the text itself while there is none for it.
func (d *pickerDialog) highlighted() string {
	if d.listing.text != d.typed() || len(d.listing.files) == 0 {
		return d.typed()
	}
	dir, _ := filepath.Split(d.typed())
	return dir + d.listing.files[d.at].name
}

func (d *pickerDialog) complete(c *console) {
	d.text.set(d.highlighted())
	d.edited(c)
}

// confirm sends only a path that the user has seen in full.
func (d *pickerDialog) confirm(c *console) {
	if d.inFolder() || d.highlighted() != d.typed() {
		d.complete(c)
		return
	}
	c.conversation.toEnd()
	c.submit(d, call{words: c.fileWords(expandHome(d.typed()), append(d.options.flags(), d.flag)...)})
}

func (d *pickerDialog) draw(c *console, area screen.Area) {
	inside := c.dialogBox(area, min(76, area.Width-4), min(16, area.Height-2), screen.Strong("Send a file to "+d.to), screen.Warning(d.options.summary()))
	top, rest := inside.SplitY(min(2, d.text.height(inside.Width-2)))
	d.text.drawPrompted(top, true)
	rule, list := rest.SplitY(1)
	rule.Fill("─", style.Border)
	switch {
	case d.listing.fault != nil:
		list.Lines(screen.Warning("! " + d.listing.fault.Error()).Wrap(list.Width))
	case len(d.listing.files) > 0 || d.asking.running:
	case d.inFolder():
		list.Put(2, 0, screen.Muted("This folder has no files. Try ../ or ~/"))
	default:
		list.Put(2, 0, screen.Muted("No such file here. Try ../ or ~/"))
	}
	d.drawRows(list, len(d.listing.files), func(i int, row screen.Area) {
		if f := d.listing.files[i]; f.folder {
			row.Put(0, 0, screen.Muted("▸ "), screen.Strong(f.name))
		} else {
			row.Spread(screen.Line{screen.Text("  " + f.name)}, screen.Line{screen.Muted(command.Bytes(f.size))})
		}
		if i == d.at {
			row.Select()
		}
	})
}
