package roster

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/internal/support/table"
	"github.com/adhoc-mcx/muster/mcdata"
)

// userParser makes users of a roster's rows.
type userParser struct {
	columns  columns
	position table.PositionColumns
	domain   string
	warn     func(line int, text string)
}

func (p userParser) parse(r table.Row) (User, error) {
	known, attributes := map[string]string{}, map[string]string{}
	for i, name := range p.columns {
		cell := r.Cell(i)
		switch {
		case name == "" && cell != "":
			return User{}, fmt.Errorf("column %d holds %.40q but has no heading; give it one, or empty it", i+1, cell)
		case table.IsErrorValue(cell) && name != columnName && slices.Contains(knownColumns, name):
			return User{}, inColumn(name, table.ErrorValueFault(cell))
		case slices.Contains(knownColumns, name):
			known[name] = cell
		case name != "":
			attributes[name] = cell
		}
		if table.IsErrorValue(cell) { // It is kept, because a lab's criteria may rely on it.
			p.warn(r.Line, inColumn(name, table.ErrorValueFault(cell)).Error())
		}
	}
	if known[columnID] == "" {
		return User{}, inColumn(columnID, errors.New("it is empty; give the user an ID, or remove the row"))
	}

	user := User{Name: known[columnName], Attributes: attributes}
	var err error
	user.ID, err = mcdata.ParseUserID(known[columnID], p.domain)
	if err != nil {
		return User{}, inColumn(columnID, err)
	}
	user.Aliases, err = parseAliases(known[columnAliases], p.domain)
	if err != nil {
		return User{}, inColumn(columnAliases, err)
	}
	user.Position, err = p.parsePosition(r)
	if err != nil {
		return User{}, err
	}
	user.Rights, err = parseRights(known[columnRights])
	if err != nil {
		return User{}, inColumn(columnRights, err)
	}
	return user, nil
}

// parseAliases doesn't split at spaces: "duty officer" is a mistake, not two of them.
func parseAliases(cell, domain string) ([]mcdata.Alias, error) {
	var aliases []mcdata.Alias
	for name := range strings.FieldsFuncSeq(cell, separatesItems) {
		name = strings.TrimSpace(name)
		if name == "" {
			continue
		}
		alias, err := mcdata.ParseAlias(name, domain)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(aliases, alias) {
			aliases = append(aliases, alias)
		}
	}
	return aliases, nil
}

func (p userParser) parsePosition(r table.Row) (*mcdata.Location, error) {
	lat, lon := r.Cell(p.position.Lat), r.Cell(p.position.Lon)
	halfPosition := errors.New("it is empty, which leaves half a position; give both lat and lon, or neither")
	switch {
	case lat == "" && lon == "":
		return nil, nil
	case lat == "":
		return nil, inColumn(columnLat, halfPosition)
	case lon == "":
		return nil, inColumn(columnLon, halfPosition)
	}
	// The latitude is tried alone first, to name the column that is wrong.
	if _, err := geo.ParseLocation(lat, "0"); err != nil {
		return nil, inColumn(columnLat, err)
	}
	position, err := geo.ParseLocation(lat, lon)
	if err != nil {
		return nil, inColumn(columnLon, err)
	}
	position, doubt, err := p.position.ApplyHemispheres(r, position)
	if err != nil {
		return nil, err
	}
	if doubt != "" {
		p.warn(r.Line, doubt)
	}
	if position == (mcdata.Location{}) {
		p.warn(r.Line, "the position 0,0 is in the Atlantic; empty both cells if the position is unknown")
	}
	return &position, nil
}

func separatesItems(r rune) bool { return r == ';' || r == ',' || r == '|' }

// splitCell splits a list of single words at punctuation or spaces.
func splitCell(cell string) []string {
	return strings.FieldsFunc(cell, func(r rune) bool { return separatesItems(r) || unicode.IsSpace(r) })
}
