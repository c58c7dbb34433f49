package roster

import (
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/adhoc-mcx/muster/internal/support/table"
)

// WriteCSV writes the roster with commas, in UTF-8, with full URIs and with each
// right spelled out. [Parse] reads it back equal, whatever the domain.
func (r *Roster) WriteCSV(w io.Writer) error {
	var csv strings.Builder
	writeRow(&csv, slices.Concat(knownColumns, r.Attributes))
	for _, user := range r.Users {
		cells := user.knownCells()
		for _, attribute := range r.Attributes {
			cells = append(cells, user.Attributes[attribute])
		}
		writeRow(&csv, cells)
	}
	_, err := io.WriteString(w, csv.String())
	return err
}

// knownCells follows the order of knownColumns.
func (u User) knownCells() []string {
	aliases := make([]string, len(u.Aliases))
	for i, alias := range u.Aliases {
		aliases[i] = string(alias)
	}
	var lat, lon string
	if u.Position != nil {
		lat = strconv.FormatFloat(u.Position.Lat, 'f', -1, 64)
		lon = strconv.FormatFloat(u.Position.Lon, 'f', -1, 64)
	}
	return []string{string(u.ID), u.Name, strings.Join(aliases, ";"), lat, lon, u.Rights.String()}
}

// writeRow quotes more than encoding/csv would, because the scanner heeds curled quotes too.
func writeRow(csv *strings.Builder, cells []string) {
	for i, cell := range cells {
		if strings.ContainsAny(cell, table.Separators+table.SmartQuotes+"\"\n") {
			cells[i] = `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
		}
	}
	csv.WriteString(strings.Join(cells, ",") + "\n")
}
