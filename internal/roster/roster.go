// Package roster reads the table of a system's users, and lists of recipients,
// as people save them. docs/criteria.md describes the files.
//
// What can be read in only one way is accepted. Anything else is refused with
// its line, the cause and the mend.
package roster

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/support/table"
	"github.com/adhoc-mcx/muster/internal/support/textfile"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Roster is the users of one system.
type Roster struct {
	Users []User
	// Attributes names the columns that are not known ones, in lower case and in order.
	Attributes []string
	// Warnings say what was skipped or may be misread. Each starts with the file and the line.
	Warnings []string
}

// User is one row of a roster.
type User struct {
	ID       mcdata.UserID
	Name     string // for display; may be empty
	Aliases  []mcdata.Alias
	Position *mcdata.Location // nil if unknown
	Rights   Rights
	// Attributes has an entry, maybe empty, for each of [Roster.Attributes]. It is never nil.
	Attributes map[string]string
}

// Read reads the roster in a file. Bare names get the given domain.
func Read(path, domain string) (*Roster, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, text, domain)
}

// Parse reads a roster from text that package textfile has decoded. Bare names
// get the given domain. Errors start with name and the line, as in "roster.csv:4: ".
func Parse(name, text, domain string) (*Roster, error) {
	var warnings []string
	roster, err := parse(text, domain, func(line int, text string) {
		warnings = append(warnings, fmt.Sprintf("%s:%d: %s", name, line, text))
	})
	if err != nil {
		return nil, fmt.Errorf("%s:%w", name, err)
	}
	roster.Warnings = textfile.Abridge(warnings, name)
	return roster, nil
}

func parse(text, domain string, warn func(line int, text string)) (*Roster, error) {
	t, err := readSheet(text, domain)
	if err != nil {
		return nil, err
	}
	columns, err := parseColumns(t.header.Cells)
	if err != nil {
		return nil, atLine(t.header.Line, err)
	}
	rows := t.userRows(warn)
	if len(rows) == 0 {
		return nil, atLine(t.header.Line, errors.New("no user follows the header; add a row for each"))
	}
	if err := t.checkWidths(rows); err != nil {
		return nil, err
	}

	position := table.FindHemispheres(t.header, rows, slices.Index(columns, columnLat), slices.Index(columns, columnLon))
	for _, doubt := range []string{position.Doubt, columns.positionDoubt()} {
		if doubt != "" {
			warn(t.header.Line, doubt)
		}
	}
	parser := userParser{columns: columns, position: position, domain: domain, warn: warn}
	roster := &Roster{Attributes: columns.attributes()}
	lines := map[string]int{}
	for _, r := range rows {
		user, err := parser.parse(r)
		if err != nil {
			return nil, atLine(r.Line, err)
		}
		key := strings.ToLower(user.ID.Name()) + "@" + user.ID.Domain()
		if first, ok := lines[key]; ok {
			return nil, atLine(r.Line, inColumn(columnID, fmt.Errorf(
				"%q is on line %d already (letter case aside); remove or rename one", user.ID.Name(), first)))
		}
		lines[key] = r.Line
		roster.Users = append(roster.Users, user)
	}
	return roster, nil
}

func atLine(line int, err error) error { return fmt.Errorf("%d: %w", line, err) }

func inColumn(name string, err error) error { return fmt.Errorf("column %s: %w", name, err) }
