package roster

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	separators = ",;\t|"
	// maxColumns bounds the work for each row, however short the row is.
	maxColumns = 256
)

// separatorLine is how Excel is told a file's separator.
var separatorLine = regexp.MustCompile(`(?i)^"?sep=([^"\s]|\t)"?[,;\s]*$`)

// table is a roster cut into cells.
type table struct {
	separator rune
	header    row
	idColumn  int
	rows      []row
}

// readTable takes the first line with an ID column as the header, and what is
// above it as a title.
func readTable(text, domain string) (table, error) {
	candidates := separators
	number, offset := 0, 0
	for line := range strings.Lines(text) {
		number++
		if match := separatorLine.FindStringSubmatch(line); match != nil {
			candidates = match[1]
		} else if t, ok := asHeader(line, number, candidates); ok {
			if err := t.checkTitle(text[:offset], domain); err != nil {
				return table{}, err
			}
			return t, t.readRows(text[offset:])
		}
		offset += len(line)
	}
	return table{}, atLine(1, errors.New(`there is no header with the column "id"; start with a line such as id,name,role`))
}

// asHeader picks the separator that finds an ID column among the most headings.
func asHeader(line string, number int, candidates string) (best table, found bool) {
	for _, separator := range candidates {
		header := splitLine(line, number, separator)
		id := slices.IndexFunc(header.cells, func(heading string) bool { return columnFor(heading) == columnID })
		// "# id,name" is a header, and so is "#,id,name" with its row numbers.
		isComment := id > 0 && strings.HasPrefix(line, "# ")
		if id >= 0 && !isComment && len(header.cells) > len(best.header.cells) {
			best, found = table{separator: separator, header: header, idColumn: id}, true
		}
	}
	return best, found
}

// checkTitle refuses users above the header, as sorting a sheet leaves them.
func (t *table) checkTitle(title, domain string) error {
	number := 0
	for line := range strings.Lines(title) {
		number++
		r := splitLine(line, number, t.separator)
		_, err := mcdata.ParseUserID(r.cell(t.idColumn), domain)
		if err == nil && r.filled() > t.header.filled()/2 && !separatorLine.MatchString(line) {
			return atLine(number, fmt.Errorf(
				"this looks like a user, but the header is on line %d; move it below, or remove it if it is a title", t.header.line))
		}
	}
	return nil
}

// readRows takes the text from the header on.
func (t *table) readRows(text string) error {
	s := scanner{rest: text, line: t.header.line, separator: t.separator}
	header, err := s.row()
	if err != nil {
		return err
	}
	if t.header = header; len(header.cells) > maxColumns {
		return atLine(header.line, fmt.Errorf("more than the %d columns allowed; remove those that criteria don't use", maxColumns))
	}
	s.columns = len(header.cells)
	for s.rest != "" {
		r, err := s.row()
		if err != nil {
			return err
		}
		t.rows = append(t.rows, r)
	}
	return nil
}

// isFiller reports an empty row, a comment, or the header again. No ID starts
// with "#", but a name or an attribute in the first column may.
func (t *table) isFiller(r row) bool {
	isComment := strings.HasPrefix(r.cell(0), "#") && (t.idColumn == 0 || r.filled() == 1)
	return r.filled() == 0 || isComment || slices.Equal(r.cells, t.header.cells)
}

// checkWidths refuses a row that is too long even if its last cell is empty, as
// a stray separator shifts the cells after it. Only if all of several rows end
// in the same empty cells is that a habit of the program that wrote them.
func (t *table) checkWidths(rows []row) error {
	width := len(t.header.cells)
	padded := len(rows) > 1 && !slices.ContainsFunc(rows, func(r row) bool {
		return len(r.cells) != len(rows[0].cells) || strings.Join(r.cells[min(width, len(r.cells)):], "") != ""
	})
	for _, r := range rows {
		if len(r.cells) > width && !padded {
			return atLine(r.line, fmt.Errorf("%d cells, but the header has %d; put double quotes round a cell that holds %q",
				len(r.cells), width, t.separator))
		}
	}
	return nil
}
