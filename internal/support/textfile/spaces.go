package textfile

import (
	"strings"
	"unicode"
)

// PlainSpaces undoes what web pages, mail and chat programs do to the spaces of a pasted line.
// Outside double quotes, a no-break or other special space becomes a plain one, and a space
// of no width is dropped. What stands in quotes is somebody's text, and stays as it is.
func PlainSpaces(line string) string {
	const zeroWidth = "\u200b\u2060\ufeff"
	var plain strings.Builder
	quoted, escaped := false, false
	for _, r := range line {
		switch {
		case !escaped && strings.ContainsRune(`"“”„`, r):
			quoted = !quoted
			plain.WriteRune(r)
		case !quoted && unicode.Is(unicode.Zs, r):
			plain.WriteByte(' ')
		case quoted || !strings.ContainsRune(zeroWidth, r):
			plain.WriteRune(r)
		}
		escaped = r == '\\' && !escaped
	}
	return plain.String()
}
