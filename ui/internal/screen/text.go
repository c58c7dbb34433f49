package screen

import (
	"iter"
	"strings"
	"unicode/utf8"

	"github.com/charmbracelet/x/ansi"

	"github.com/adhoc-mcx/muster/internal/support/plain"
	"github.com/adhoc-mcx/muster/ui/internal/style"
)

// Span is text in one role.
type Span struct {
	Text string
	Role style.Role
}

// Line is a row of spans.
type Line []Span

// Text is ordinary text.
func Text(text string) Span { return Span{text, style.Text} }

// Strong is a name or a title.
func Strong(text string) Span { return Span{text, style.Strong} }

// Muted is text that may be overlooked.
func Muted(text string) Span { return Span{text, style.Muted} }

// Accent is a key, or what has the focus.
func Accent(text string) Span { return Span{text, style.Accent} }

// Warning is text that needs a look.
func Warning(text string) Span { return Span{text, style.Warning} }

// Danger is an emergency or a failure.
func Danger(text string) Span { return Span{text, style.Danger} }

// Width returns how many columns the line takes.
func (l Line) Width() (width int) {
	for _, span := range l {
		width += Width(span.Text)
	}
	return width
}

// Width returns how many columns text takes.
func Width(text string) (width int) {
	for _, columns := range glyphs(text) {
		width += columns
	}
	return width
}

// maxGlyph is the length in bytes of the longest flag emoji. A longer glyph is a pile of
// combining marks, which would spill over the rows around it.
const maxGlyph = 40

// Terminals disagree on the width of emoji with these, so the emoji are shown without them.
const (
	emojiSelector = "\ufe0f"
	joiner        = "\u200d"
)

// glyphs yields each grapheme cluster, with its width. All text
// passes here on its way to the terminal, so this is where it is made harmless.
func glyphs(text string) iter.Seq2[string, int] {
	return func(yield func(string, int) bool) {
		for text := strings.ReplaceAll(plain.Line(text), emojiSelector, ""); text != ""; {
			glyph, width := text[:1], 1
			if text[0] >= utf8.RuneSelf || len(text) > 1 && text[1] >= utf8.RuneSelf {
				glyph, width = ansi.FirstGraphemeCluster(text, ansi.GraphemeWidth)
			}
			first, _, joined := strings.Cut(glyph, joiner)
			if joined && width > 1 && first != "" {
				glyph, width = first, ansi.StringWidth(first)
				text = strings.Replace(text, joiner, "", 1)
			}
			text = text[len(glyph):]
			if len(glyph) > maxGlyph {
				glyph, width = string(utf8.RuneError), 1
			}
			if width > 0 && !yield(glyph, width) {
				return
			}
		}
	}
}

// Wrap breaks text into rows of at most width columns, between words where it can.
func Wrap(text string, width int) (rows []string) {
	for paragraph := range strings.SplitSeq(plain.Text(text), "\n") {
		var row []byte
		used, wordStart := 0, 0
		for glyph, columns := range glyphs(paragraph) {
			overflows := used+columns > width && used > 0
			for used+columns > width && used > 0 {
				if wordStart == 0 || glyph == " " {
					wordStart = len(row)
				}
				rows = append(rows, strings.TrimRight(string(row[:wordStart]), " "))
				row, wordStart = row[wordStart:], 0
				used = Width(string(row))
			}
			if overflows && glyph == " " {
				continue
			}
			row, used = append(row, glyph...), used+columns
			if glyph == " " {
				wordStart = len(row)
			}
		}
		rows = append(rows, string(row))
	}
	return rows
}

// Wrap breaks the span into lines of at most width columns.
func (s Span) Wrap(width int) (lines []Line) {
	for _, row := range Wrap(s.Text, width) {
		lines = append(lines, Line{{row, s.Role}})
	}
	return lines
}

// Fit pads or shortens text to exactly width columns.
func Fit(text string, width int) string {
	text = ansi.Truncate(plain.Line(text), width, ellipsis)
	return text + strings.Repeat(" ", max(0, width-Width(text)))
}
