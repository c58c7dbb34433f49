package ui

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/ui/internal/background"
	"github.com/adhoc-mcx/muster/ui/internal/screen"
	"github.com/adhoc-mcx/muster/ui/internal/style"
)

var inFileDialog = &scope{title: "Choosing a file", parent: inLists, takesText: true}

// maxListed bounds the rows of a folder. Typing narrows them down.
const maxListed = 500

// fileDialog chooses a file to send. It lists the files that match the path typed so far.
type fileDialog struct {
	views      *viewStack
	background *background.Queue
	recipients string // for the title
	send       func(path string)

	text    textField
	options *optionsDialog
	listing fileListing
	loading background.Latest
	cursor  cursor
}

// fileListing is the files whose path starts with a text, the folders first.
type fileListing struct {
	text  string
	files []listedFile
	err   error
}

type listedFile struct {
	name   string // that of a folder ends in a separator
	size   int64
	folder bool
}

func newFileDialog(views *viewStack, queue *background.Queue, recipients string) *fileDialog {
	d := &fileDialog{
		views: views, background: queue, recipients: recipients,
		text: newField("a path, or drop a file here"), options: newOptionsDialog(views, &command.SendFile{}),
	}
	d.edited()
	return d
}

func (d *fileDialog) bindings() section {
	return section{inFileDialog, []binding{
		{name: "send-file", keys: "enter", footer: "send", help: "Send the file, once its path is complete", do: d.confirm},
		{name: "complete-path", keys: "tab", footer: "complete", help: "Take the file, or go into the folder", do: d.complete},
		{name: "file-options", keys: "ctrl+o", footer: "options", help: "Make it mandatory or urgent, and other options", do: d.openOptions},
	}}
}

func (d *fileDialog) field() *textField { return &d.text }
func (d *fileDialog) move(rows int)     { d.cursor.step(rows, len(d.listing.files)) }
func (d *fileDialog) openOptions()      { d.views.open(d.options) }

// typed returns the path without the quotes that a terminal puts around a file that is dragged in.
func (d *fileDialog) typed() string { return strings.Trim(d.text.line(), `'"`) }

// inFolder reports whether the path ends before the first letter of a file's name.
func (d *fileDialog) inFolder() bool {
	_, name := filepath.Split(d.typed())
	return name == ""
}

func (d *fileDialog) edited() {
	text := d.typed()
	d.loading.Go(d.background, func(context.Context) background.Update {
		listing := listFiles(text)
		return func() { d.listing, d.cursor = listing, cursor{} }
	})
}

func expandHome(path string) string {
	rest, inHome := strings.CutPrefix(path, "~/")
	home, err := os.UserHomeDir()
	if inHome && err == nil {
		return filepath.Join(home, rest)
	}
	return path
}

// listFiles lists hidden files only once their dot has been typed. An exact match comes first.
func listFiles(text string) fileListing {
	dir, prefix := filepath.Split(text)
	dir = cmp.Or(expandHome(dir), ".")
	entries, err := os.ReadDir(dir)
	var folders, files []listedFile
	for _, entry := range entries {
		name := entry.Name()
		matches := strings.HasPrefix(strings.ToLower(name), strings.ToLower(prefix))
		hidden := prefix == "" && name[0] == '.'
		if !matches || hidden || len(folders)+len(files) == maxListed {
			continue
		}
		info, err := os.Stat(filepath.Join(dir, name))
		switch {
		case err != nil: // a broken link
		case info.IsDir():
			folders = append(folders, listedFile{name: name + string(filepath.Separator), folder: true})
		case info.Mode().IsRegular():
			files = append(files, listedFile{name: name, size: info.Size()})
		}
	}
	found := slices.Concat(folders, files)
	i := slices.IndexFunc(found, func(f listedFile) bool { return f.name == prefix })
	if i > 0 {
		found = slices.Concat(found[i:i+1], found[:i], found[i+1:])
	}
	return fileListing{text, found, err}
}

// highlighted returns the path under the cursor. While the list is empty or out of date, it returns the typed path.
func (d *fileDialog) highlighted() string {
	if d.listing.text != d.typed() || len(d.listing.files) == 0 {
		return d.typed()
	}
	dir, _ := filepath.Split(d.typed())
	return dir + d.listing.files[d.cursor.at].name
}

func (d *fileDialog) complete() {
	d.text.set(d.highlighted())
	d.edited()
}

// confirm sends only a path that the user has seen in full, and otherwise completes it.
func (d *fileDialog) confirm() {
	if d.inFolder() || d.highlighted() != d.typed() {
		d.complete()
		return
	}
	d.send(expandHome(d.typed()))
}

func (d *fileDialog) draw(area dialogArea) {
	inside := area.box(area.widthUpTo(76), area.heightUpTo(16), screen.Strong("Send a file to "+d.recipients), screen.Warning(d.options.summary()))
	top, rest := inside.SplitY(min(2, d.text.height(inside.Width-2)))
	d.text.drawPrompted(top, true)
	rule, rows := rest.SplitY(1)
	rule.Fill("─", style.Border)
	switch {
	case d.listing.err != nil:
		rows.Lines(screen.Warning("! " + d.listing.err.Error()).Wrap(rows.Width))
	case len(d.listing.files) > 0 || d.loading.Running():
	case d.inFolder():
		rows.Put(2, 0, screen.Muted("This folder has no files. Try ../ or ~/"))
	default:
		rows.Put(2, 0, screen.Muted("No such file here. Try ../ or ~/"))
	}
	d.cursor.drawSelectable(rows, len(d.listing.files), func(i int, row screen.Area) {
		if f := d.listing.files[i]; f.folder {
			row.Put(0, 0, screen.Muted("▸ "), screen.Strong(f.name))
		} else {
			row.Spread(screen.Line{screen.Text("  " + f.name)}, screen.Line{screen.Muted(command.Bytes(f.size))})
		}
	})
}
