// Package plain escapes text from the network, so that a terminal or a spreadsheet displays
// it and never executes it.
package plain

import (
	"fmt"
	"strings"
	"unicode"
)

// Text replaces each character that a terminal would act on with a visible symbol. Line
// breaks stay, and a tab becomes a space.
func Text(text string) string {
	return strings.Map(func(r rune) rune {
		const controlPictures = 0x2400
		switch {
		case r == '\n', r == '\u2028', r == '\u2029':
			return '\n'
		case r == '\t':
			return ' '
		case r < ' ':
			return controlPictures + r
		case isTerminalControl(r):
			return unicode.ReplacementChar
		default:
			return r
		}
	}, strings.ReplaceAll(text, "\r\n", "\n"))
}

// Line is [Text] on one line.
func Line(text string) string { return strings.ReplaceAll(Text(text), "\n", " ") }

// isTerminalControl reports whether r is a control character, or a bidirectional override
// that reorders the text after it. The marks that right-to-left writing needs within a word
// are harmless, and are not reported.
func isTerminalControl(r rune) bool {
	return unicode.IsControl(r) || r >= '\u202a' && r <= '\u202e' || r >= '\u2066' && r <= '\u2069'
}

// JSON escapes what encoding/json lets through and a terminal would act on. The value stays the same.
func JSON(encoded string) string {
	var safe strings.Builder
	for _, r := range encoded {
		if r >= ' ' && isTerminalControl(r) {
			fmt.Fprintf(&safe, `\u%04x`, r)
		} else {
			safe.WriteRune(r)
		}
	}
	return safe.String()
}

// Cell is [Text] that a spreadsheet does not take for a formula.
func Cell(text string) string {
	text = Text(text)
	if strings.IndexAny(strings.TrimLeftFunc(text, unicode.IsSpace), "=+-@＝＋－＠") == 0 {
		return "'" + text
	}
	return text
}
