package themes

import (
	"fmt"
	"math"
	"regexp"
	"strconv"

	"github.com/charmbracelet/lipgloss"
	"github.com/muesli/termenv"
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

// levels returns red, green and blue, each from 0 to 255.
func (c Colour) levels() (rgb [3]float64) {
	for i := range rgb {
		level, _ := strconv.ParseUint(c.hex[1+2*i:3+2*i], 16, 8) // checked when it was read
		rgb[i] = float64(level)
	}
	return rgb
}

// nearest256 returns the closest of the 240 colours that terminals agree on. Lipgloss's
// own choice passes over the greys, and so turns a dark grey into teal.
func (c Colour) nearest256() (nearest termenv.ANSI256Color) {
	want, least := c.levels(), math.Inf(1)
	for index := termenv.ANSI256Color(16); index < 256; index++ {
		distance := 0.0
		for i, level := range (Colour{index.String()}).levels() {
			distance += (level - want[i]) * (level - want[i])
		}
		if distance < least {
			nearest, least = index, distance
		}
	}
	return nearest
}

func (c Colour) on(profile termenv.Profile) lipgloss.Color {
	if profile == termenv.ANSI256 {
		return lipgloss.Color(strconv.Itoa(int(c.nearest256())))
	}
	return lipgloss.Color(c.hex)
}

// luminance is the relative luminance of WCAG 2.
func (c Colour) luminance() (sum float64) {
	for i, weight := range []float64{0.2126, 0.7152, 0.0722} {
		if v := c.levels()[i] / 255; v <= 0.04045 {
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
