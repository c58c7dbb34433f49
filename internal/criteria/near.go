package criteria

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/adhoc-mcx/muster/internal/geo"
	"github.com/adhoc-mcx/muster/internal/support/spelling"
	"github.com/adhoc-mcx/muster/mcdata"
)

const nearUsage = "write near(LATITUDE, LONGITUDE, DISTANCE) or near(USER, DISTANCE)"

func (c *compiler) addNear(list word) *Error {
	switch arguments := c.splitArguments(list); len(arguments) {
	case 2:
		return c.addNearUser(arguments[0], arguments[1])
	case 3:
		return c.addNearPoint(arguments[0], arguments[1], arguments[2])
	}
	return errorAt(list.position, nearUsage)
}

// splitArguments allows for decimal commas: then semicolons, or commas with a
// space after them, separate the arguments.
func (c *compiler) splitArguments(list word) []word {
	if strings.Contains(list.text, ";") {
		return list.split(";")
	}
	all, spaced := list.split(","), list.split(", ")
	if len(spaced) == 3 && len(all) > 3 {
		return spaced
	}
	if len(spaced) == 2 && len(all) == 3 {
		_, ok := c.findUser(spaced[0])
		if ok {
			return spaced
		}
	}
	return all
}

func (w word) split(separator string) []word {
	var words []word
	position := w.position
	for piece := range strings.SplitSeq(w.text, separator) {
		indent := piece[:len(piece)-len(strings.TrimLeftFunc(piece, unicode.IsSpace))]
		words = append(words, word{strings.TrimSpace(piece), position + utf8.RuneCountInString(indent)})
		position += utf8.RuneCountInString(piece + separator)
	}
	return words
}

func (c *compiler) addNearUser(user, distance word) *Error {
	anchor, ok := c.findUser(user)
	if !ok {
		return c.notAUser(user)
	}
	metres, err := parseDistance(distance)
	if err != nil {
		return err
	}
	c.addPlace(nearUser{anchor, metres})
	return nil
}

func (c *compiler) findUser(user word) (mcdata.UserID, bool) {
	if c.FindUser == nil {
		return "", false
	}
	return c.FindUser(strings.Trim(user.text, doubleQuotes+singleQuotes))
}

// notAUser never lists the users, as not everyone may see the directory.
func (c *compiler) notAUser(user word) *Error {
	if c.FindUser == nil {
		return errorAt(user.position, "following a user is not available; write near(LATITUDE, LONGITUDE, DISTANCE)")
	}
	err := errorAt(user.position, fmt.Sprintf("unknown user %.60q", user.text))
	if c.UserNames != nil {
		err.Suggestion, _ = spelling.Nearest(user.text, c.UserNames())
	}
	if err.Suggestion == "" {
		err.Cause += "; " + nearUsage
	}
	return err
}

func (c *compiler) addNearPoint(lat, lon, distance word) *Error {
	// The latitude is tried alone first, to point at the argument that is wrong.
	if _, err := geo.ParseLocation(lat.text, "0"); err != nil {
		return errorAt(lat.position, err.Error())
	}
	centre, err := geo.ParseLocation(lat.text, lon.text)
	if err != nil {
		return errorAt(lon.position, err.Error())
	}
	metres, badDistance := parseDistance(distance)
	if badDistance != nil {
		return badDistance
	}
	c.addPlace(nearPoint{centre, metres})
	return nil
}

func parseDistance(distance word) (float64, *Error) {
	metres, err := geo.ParseDistance(distance.text)
	if unit, ok := errors.AsType[*geo.UnitError](err); ok {
		number := strings.TrimSuffix(distance.text, unit.Unit)
		position := distance.position + utf8.RuneCountInString(number)
		return 0, &Error{Position: position, Cause: err.Error(), Suggestion: unit.Nearest}
	}
	if err != nil {
		return 0, errorAt(distance.position, err.Error())
	}
	return metres, nil
}
