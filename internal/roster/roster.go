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

	"github.com/adhoc-mcx/muster/internal/textfile"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Roster is the users of one system.
type Roster struct {
	Users []User
	// Attributes names the columns that are not known ones, in lower case and in order.
	Attributes []string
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
	roster, err := parse(text, domain)
	if err != nil {
		return nil, fmt.Errorf("%s:%w", name, err)
	}
	return roster, nil
}

func parse(text, domain string) (*Roster, error) {
	t, err := readTable(text, domain)
	if err != nil {
		return nil, err
	}
	columns, err := parseColumns(t.header.cells)
	if err != nil {
		return nil, atLine(t.header.line, err)
	}
	rows := slices.DeleteFunc(t.rows, t.isFiller)
	if len(rows) == 0 {
		return nil, atLine(t.header.line, errors.New("no user follows the header; add a row for each"))
	}
	if err := t.checkWidths(rows); err != nil {
		return nil, err
	}

	roster := &Roster{Attributes: columns.attributes()}
	lines := map[string]int{}
	for _, r := range rows {
		user, err := columns.parseUser(r, domain)
		if err != nil {
			return nil, atLine(r.line, err)
		}
		key := strings.ToLower(user.ID.Name()) + "@" + user.ID.Domain()
		if first, ok := lines[key]; ok {
			return nil, atLine(r.line, inColumn(columnID, fmt.Errorf(
				"%q is on line %d already (letter case aside); remove or rename one", user.ID.Name(), first)))
		}
		lines[key] = r.line
		roster.Users = append(roster.Users, user)
	}
	return roster, nil
}

func atLine(line int, err error) error { return fmt.Errorf("%d: %w", line, err) }

func inColumn(name string, err error) error { return fmt.Errorf("column %s: %w", name, err) }
