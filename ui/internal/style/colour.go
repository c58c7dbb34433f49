package style

import (
	"fmt"
	"math"
	"strconv"

	"github.com/charmbracelet/lipgloss"
	"github.com/muesli/termenv"

	"github.com/adhoc-mcx/muster/themes"
)

// colour is "#rrggbb", or empty for the terminal's own.
type colour string

// levels returns red, green and blue, each from 0 to 255.
func (c colour) levels() (rgb [3]float64) {
	for i := range rgb {
		level, _ := strconv.ParseUint(string(c[1+2*i:3+2*i]), 16, 8) // checked when it was read
		rgb[i] = float64(level)
	}
	return rgb
}

// nearest256 returns the closest of the 240 colours that terminals agree on. Lipgloss's
// own choice ignores the greys, and so turns a dark grey into teal.
func (c colour) nearest256() (nearest termenv.ANSI256Color) {
	want, least := c.levels(), math.Inf(1)
	for index := termenv.ANSI256Color(16); index < 256; index++ {
		distance := 0.0
		for i, level := range colour(index.String()).levels() {
			distance += (level - want[i]) * (level - want[i])
		}
		if distance < least {
			nearest, least = index, distance
		}
	}
	return nearest
}

func (c colour) on(profile termenv.Profile) lipgloss.Color {
	if profile == termenv.ANSI256 {
		return lipgloss.Color(strconv.Itoa(int(c.nearest256())))
	}
	return lipgloss.Color(c)
}

// luminance is the relative luminance of WCAG 2.
func (c colour) luminance() (sum float64) {
	for i, weight := range []float64{0.2126, 0.7152, 0.0722} {
		v := c.levels()[i] / 255
		if v <= 0.04045 {
			sum += weight * v / 12.92
		} else {
			sum += weight * math.Pow((v+0.055)/1.055, 2.4)
		}
	}
	return sum
}

func contrast(a, b colour) float64 {
	x, y := a.luminance()+0.05, b.luminance()+0.05
	return max(x, y) / min(x, y)
}

// minContrast is what WCAG 2 asks of text at level AA.
const minContrast = 4.5

// Check reports the first text that is too faint against its background.
func Check(t themes.Theme) error {
	for role := range Roles {
		for _, selected := range []bool{false, true} {
			fore, back := colours(t, role, selected)
			if role == Border || fore == "" || back == "" {
				continue
			}
			ratio := contrast(fore, back)
			if ratio < minContrast {
				return fmt.Errorf("in the theme %s, %s on %s has a contrast of %.1f:1, and text needs %.1f:1", t.Name, fore, back, ratio, minContrast)
			}
		}
	}
	return nil
}
