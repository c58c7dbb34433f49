package roster

import (
	"strings"

	"github.com/adhoc-mcx/muster/internal/support/table"
)

// wrappers are what people and programs put round a name.
const wrappers = table.SmartQuotes + `"'‘’‚«»<>`

// ParseList returns the names in a list of recipients, in order and unchecked.
// Commas, semicolons, bars, spaces or line ends separate them. It drops quotes,
// comments from a word that starts with "#" to the end of its line, and a first
// line that holds only the heading "id".
func ParseList(text string) []string {
	var lines [][]string
	for line := range strings.Lines(text) {
		names := namesIn(line)
		if len(names) > 0 && table.DeclaredSeparator(line) == "" {
			lines = append(lines, names)
		}
	}
	if len(lines) > 1 && columnFor(strings.Join(lines[0], " ")) == columnID {
		lines = lines[1:]
	}
	var list []string
	for _, names := range lines {
		list = append(list, names...)
	}
	return list
}

func namesIn(line string) []string {
	var names []string
	for _, word := range splitCell(line) {
		name := strings.TrimFunc(word, func(r rune) bool { return table.IsBlank(r) || strings.ContainsRune(wrappers, r) })
		if (table.Row{Cells: []string{name}}).HasCommentMark() {
			break
		}
		if name != "" {
			names = append(names, name)
		}
	}
	return names
}
