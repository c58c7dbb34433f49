package themes

import (
	"fmt"
	"regexp"
)

// Colour is written "#rrggbb". The zero Colour is the terminal's own.
type Colour struct{ hex string }

var hexColour = regexp.MustCompile(`^#[[:xdigit:]]{6}$`)

// UnmarshalText implements [encoding.TextUnmarshaler].
func (c *Colour) UnmarshalText(text []byte) error {
	if !hexColour.Match(text) {
		return fmt.Errorf("%q is not a colour, such as \"#1a2b3c\"", text)
	}
	c.hex = string(text)
	return nil
}

// String returns "#rrggbb", or nothing for the terminal's own colour.
func (c Colour) String() string { return c.hex }
