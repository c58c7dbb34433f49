package themes

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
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

// luminance is the relative luminance of WCAG 2.
func (c Colour) luminance() (sum float64) {
	for i, weight := range []float64{0.2126, 0.7152, 0.0722} {
		level, _ := strconv.ParseUint(c.hex[1+2*i:3+2*i], 16, 8) // checked when it was read
		if v := float64(level) / 255; v <= 0.04045 {
			sum += weight * v / 12.92
		} else {
			sum += weight * math.Pow((v+0.055)/1.055, 2.4)
		}
	}
	return sum
}

func contrast(a, b Colour) float64 {
	x, y := a.luminance()+0.05, b.luminance()+0.05
	return max(x, y) / min(x, y)
}

// minContrast is what WCAG 2 asks of text at level AA.
const minContrast = 4.5

// Check reports the first text that is too faint against its background.
func (t Theme) Check() error {
	for role := range Roles {
		for _, selected := range []bool{false, true} {
			fore, back := t.colours(role, selected)
			if role == Border || fore.hex == "" || back.hex == "" {
				continue
			}
			if ratio := contrast(fore, back); ratio < minContrast {
				return fmt.Errorf("in the theme %s, %s on %s has a contrast of %.1f:1, and text needs %.1f:1", t.Name, fore.hex, back.hex, ratio, minContrast)
			}
		}
	}
	return nil
}
