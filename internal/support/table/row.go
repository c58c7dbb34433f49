package table

import (
	"fmt"
	"regexp"
	"strings"
)

// Row is the cells of one row, each with its spaces made single and trimmed.
type Row struct {
	Line  int
	Cells []string
}

// Cell is empty for a column that the row does not have, such as -1.
func (r Row) Cell(column int) string {
	if column < 0 || column >= len(r.Cells) {
		return ""
	}
	return r.Cells[column]
}

// Filled counts the cells that are not empty.
func (r Row) Filled() int {
	n := 0
	for _, cell := range r.Cells {
		if cell != "" {
			n++
		}
	}
	return n
}

// HasCommentMark reports a row that starts with a "#" that is not part of a spreadsheet's error value.
func (r Row) HasCommentMark() bool {
	first := r.Cell(0)
	isRuler := strings.Trim(first, "#") == "" && r.Filled() == 1
	return strings.HasPrefix(first, "#") && (isRuler || !IsErrorValue(first))
}

var totalLabel = regexp.MustCompile(`(?i)^(?:(?:grand |sub)?totals?|sum|summe|gesamt|average|mean):?$`)

// IsTotal reports a row that is labelled as the sum or the mean of the others.
func (r Row) IsTotal() bool { return totalLabel.MatchString(r.Cell(0)) }

// errorValue matches what Excel, LibreOffice and Google Sheets show for a formula that failed, in
// the commoner languages. A run of "#" is a value that was too wide for its column.
var errorValue = regexp.MustCompile(`^(?:#(?:N/[ABD]|NV|I/T|Н/Д|GETTING_DATA)|#{4,}|Err:\d{3}|` +
	`#[¡¿]?(?:VALUE|REF|DIV/0|NAME|NUM|NULL|SPILL|CALC|FIELD|ERROR|WERT|BEZUG|ZAHL|VALEUR|NOM|NOMBRE|NUL|VALOR|VALORE|NOME|RIF|WAARDE|VERW|NAAM|GETAL|ЗНАЧ|ССЫЛКА|ИМЯ) ?[!?])$`)

// IsErrorValue reports a cell such as #N/A or #REF!.
func IsErrorValue(cell string) bool { return errorValue.MatchString(cell) }

// ErrorValueFault says what is wrong with such a cell.
func ErrorValueFault(cell string) error {
	return fmt.Errorf("%.40q is a spreadsheet's error value; mend the formula or widen the column, and save the file again", cell)
}
