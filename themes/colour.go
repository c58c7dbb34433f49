package themes

import (
	"fmt"
	"regexp"
	"strings"
)

// Colour is written "#rrggbb" or "#rgb", with or without the "#". The zero Colour is the terminal's own.
type Colour struct{ hex string }

var hexColour = regexp.MustCompile(`^(?:[[:xdigit:]]{3}){1,2}$`)

// UnmarshalText implements [encoding.TextUnmarshaler].
func (c *Colour) UnmarshalText(text []byte) error {
	digits := strings.ToLower(strings.TrimPrefix(strings.TrimSpace(string(text)), "#"))
	if !hexColour.MatchString(digits) {
		return fmt.Errorf("%q is not a colour, such as \"#1a2b3c\"", text)
	}
	if len(digits) == 3 {
		digits = string([]byte{digits[0], digits[0], digits[1], digits[1], digits[2], digits[2]})
	}
	c.hex = "#" + digits
	return nil
}

// String returns "#rrggbb", or nothing for the terminal's own colour.
func (c Colour) String() string { return c.hex }
