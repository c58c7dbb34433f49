package roster

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/mcdata"
)

func (c columns) parseUser(r row, domain string) (User, error) {
	known, attributes := map[string]string{}, map[string]string{}
	for i, name := range c {
		switch cell := r.cell(i); {
		case name == "" && cell != "":
			return User{}, fmt.Errorf("column %d holds %.40q but has no heading; give it one, or empty it", i+1, cell)
		case slices.Contains(knownColumns, name):
			known[name] = cell
		case name != "":
			attributes[name] = cell
		}
	}
	if known[columnID] == "" {
		return User{}, inColumn(columnID, errors.New("it is empty; give the user an ID, or remove the row"))
	}

	user := User{Name: known[columnName], Attributes: attributes}
	var err error
	if user.ID, err = mcdata.ParseUserID(known[columnID], domain); err != nil {
		return User{}, inColumn(columnID, err)
	}
	if user.Aliases, err = parseAliases(known[columnAliases], domain); err != nil {
		return User{}, inColumn(columnAliases, err)
	}
	if user.Position, err = parsePosition(known[columnLat], known[columnLon]); err != nil {
		return User{}, err
	}
	if user.Rights, err = parseRights(known[columnRights]); err != nil {
		return User{}, inColumn(columnRights, err)
	}
	return user, nil
}

// parseAliases doesn't part aliases at spaces: "duty officer" is a mistake, not two of them.
func parseAliases(cell, domain string) ([]mcdata.Alias, error) {
	var aliases []mcdata.Alias
	for name := range strings.FieldsFuncSeq(cell, partsItems) {
		if name = strings.TrimSpace(name); name == "" {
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

func parsePosition(lat, lon string) (*mcdata.Location, error) {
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
	return &position, nil
}

func partsItems(r rune) bool { return r == ';' || r == ',' || r == '|' }

// splitCell parts single words at punctuation or spaces.
func splitCell(cell string) []string {
	return strings.FieldsFunc(cell, func(r rune) bool { return partsItems(r) || unicode.IsSpace(r) })
}
