package screen

import (
	"strings"
	"unicode/utf8"

	"github.com/muesli/termenv"
	"golang.org/x/text/unicode/norm"

	"github.com/adhoc-mcx/muster/themes"
	"github.com/adhoc-mcx/muster/ui/internal/style"
)

const reset = "\x1b[0m"

// Painter turns a screen into text with escape sequences.
type Painter struct {
	ascii  bool
	starts map[look]string // the escape sequence that starts each look
}

// NewPainter returns a painter for a terminal with the given colours, which may know only ASCII.
func NewPainter(theme themes.Theme, profile termenv.Profile, ascii bool) Painter {
	p := Painter{ascii: ascii, starts: map[look]string{}}
	for role := range style.Roles {
		for _, selected := range []bool{false, true} {
			start, _, _ := strings.Cut(style.For(theme, role, selected, profile).Render("|"), "|")
			p.starts[look{role, selected}] = reset + start
		}
	}
	return p
}

// Paint returns the whole screen that a is a part of. The zero Painter leaves out the styles.
func (p Painter) Paint(a Area) string {
	var out strings.Builder
	out.Grow(3 * a.Width * a.Height)
	for y, row := range a.rows {
		if y > 0 {
			out.WriteByte('\n')
		}
		current := look{role: style.Roles}
		for _, c := range row {
			if c.look != current {
				current = c.look
				out.WriteString(p.starts[current])
			}
			out.WriteString(p.glyph(c))
		}
		if p.starts != nil {
			out.WriteString(reset)
		}
	}
	return out.String()
}

func (p Painter) glyph(c cell) string {
	switch {
	case c.covered && !p.ascii:
		return ""
	case c.glyph == "":
		return " "
	case p.ascii:
		return toASCII(c.glyph)
	default:
		return c.glyph
	}
}

// asciiSymbols are the console's own symbols in ASCII.
var asciiSymbols = map[rune]string{
	'╭': "+", '╮': "+", '╰': "+", '╯': "+", '├': "+", '┤': "+", '┼': "+", '─': "-", '│': "|", '┃': "#", '▌': "|", '█': "#", '░': ".", '┄': ".", '◂': "<",
	'●': "*", '○': "o", '•': "*", '·': "-", '…': "~", '✓': "+", '✗': "x", '◆': "@",
	'▸': ">", '›': ">", '↳': ">", '→': ">", '←': "<", '↑': "^", '↓': "v", '↵': "/", '×': "x",
}

func toASCII(glyph string) string {
	const brailleFirst, brailleLast = 0x2800, 0x28ff
	r, _ := utf8.DecodeRuneInString(glyph)
	switch {
	case r < utf8.RuneSelf:
		return glyph[:1]
	case r >= brailleFirst && r <= brailleLast:
		return "."
	case asciiSymbols[r] != "":
		return asciiSymbols[r]
	}
	bare := norm.NFD.String(glyph)
	if bare[0] < utf8.RuneSelf {
		return bare[:1] // the letter under an accent
	}
	return "?"
}
