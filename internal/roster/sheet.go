package roster

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/support/table"
	"github.com/adhoc-mcx/muster/mcdata"
)

// maxColumns bounds the work for each row, however short the row is.
const maxColumns = 256

// sheet is a roster cut into cells.
type sheet struct {
	separator rune
	header    table.Row
	idColumn  int
	rows      []table.Row
}

// readSheet takes the first line with an ID column as the header, and what is
// above it as a title.
func readSheet(text, domain string) (sheet, error) {
	candidates := table.Separators
	number, offset := 0, 0
	for line := range strings.Lines(text) {
		number++
		candidates = cmp.Or(table.DeclaredSeparator(line), candidates)
		t, isHeader := asHeader(line, number, candidates)
		if isHeader {
			if err := t.checkTitle(text[:offset], domain); err != nil {
				return sheet{}, err
			}
			err := t.readRows(text[offset:])
			return t, err
		}
		offset += len(line)
	}
	return sheet{}, atLine(1, errors.New(`there is no header with the column "id"; start with a line such as id,name,role`))
}

// asHeader picks the separator that finds an ID column among the most headings.
func asHeader(line string, number int, candidates string) (best sheet, found bool) {
	for _, separator := range candidates {
		header := table.SplitLine(line, number, separator)
		id := slices.IndexFunc(header.Cells, func(heading string) bool { return columnFor(heading) == columnID })
		// "# id,name" is a header, and so is "#,id,name" with its row numbers.
		isComment := id > 0 && strings.HasPrefix(line, "# ")
		if id >= 0 && !isComment && len(header.Cells) > len(best.header.Cells) {
			best, found = sheet{separator: separator, header: header, idColumn: id}, true
		}
	}
	return best, found
}

// checkTitle refuses users above the header, as sorting a sheet leaves them.
func (t *sheet) checkTitle(title, domain string) error {
	number := 0
	for line := range strings.Lines(title) {
		number++
		r := table.SplitLine(line, number, t.separator)
		_, err := mcdata.ParseUserID(r.Cell(t.idColumn), domain)
		if err == nil && r.Filled() > t.header.Filled()/2 && table.DeclaredSeparator(line) == "" {
			return atLine(number, fmt.Errorf(
				"this looks like a user, but the header is on line %d; move it below, or remove it if it is a title", t.header.Line))
		}
	}
	return nil
}

// readRows takes the text from the header on.
func (t *sheet) readRows(text string) error {
	s := table.NewScanner(text, t.header.Line, t.separator)
	header, err := s.Row()
	if err != nil {
		return err
	}
	t.header = header
	if len(header.Cells) > maxColumns {
		return atLine(header.Line, fmt.Errorf("more than the %d columns allowed; remove those that criteria don't use", maxColumns))
	}
	for s.More() {
		r, err := s.Row()
		if err != nil {
			return err
		}
		t.rows = append(t.rows, r)
	}
	return nil
}

// userRows leaves out empty rows, comments and the header where it is repeated.
// It warns where a row that starts with "#" could be meant in the other way.
func (t *sheet) userRows(warn func(line int, text string)) (rows []table.Row) {
	var marked []table.Row // users whose first cell starts with "#"
	for _, r := range t.rows {
		switch {
		case r.Filled() == 0 || slices.Equal(r.Cells, t.header.Cells):
		case !r.HasCommentMark():
			rows = append(rows, r)
		case t.idColumn > 0 && r.Filled() > 1: // No ID starts with "#", but a name or an attribute may.
			rows, marked = append(rows, r), append(marked, r)
		case len(r.Cells) == len(t.header.Cells) && r.Filled() > 1 && !strings.HasPrefix(r.Cell(0), "# "):
			warn(r.Line, fmt.Sprintf(`%.40q starts with "#", so its row is a comment and no user; if that is meant, put a space after the "#"`, r.Cell(0)))
		}
	}
	if len(rows) > 1 && rows[len(rows)-1].IsTotal() {
		warn(rows[len(rows)-1].Line, "the row looks like a spreadsheet's totals, but is read as a user; remove it if it is none")
	}
	if len(marked) < len(rows) {
		for _, r := range marked {
			warn(r.Line, fmt.Sprintf(`the row starts with "#", but is read as the user %.40q; remove it if it is meant as a comment`, r.Cell(t.idColumn)))
		}
	}
	return rows
}

// checkWidths refuses a row with more cells than the header, even if the last is empty,
// because a stray separator shifts the cells after it. The exception is a file in which
// every row ends in the same empty cells, as some programs write them.
func (t *sheet) checkWidths(rows []table.Row) error {
	width := len(t.header.Cells)
	padded := len(rows) > 1 && !slices.ContainsFunc(rows, func(r table.Row) bool {
		return len(r.Cells) != len(rows[0].Cells) || strings.Join(r.Cells[min(width, len(r.Cells)):], "") != ""
	})
	for _, r := range rows {
		if len(r.Cells) > width && !padded {
			return atLine(r.Line, fmt.Errorf("%d cells, but the header has %d; put double quotes round a cell that holds %q",
				len(r.Cells), width, t.separator))
		}
	}
	return nil
}
