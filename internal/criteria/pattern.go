package criteria

import (
	"strings"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
	"golang.org/x/text/width"
)

// pattern is a value in which "*" stands for any run of characters.
type pattern struct {
	pieces    []string // the folded text between the stars
	hasDomain bool
}

func newPattern(text string) pattern {
	return pattern{pieces: strings.Split(fold(text), "*"), hasDomain: strings.Contains(text, "@")}
}

// match takes a value that has been through [fold], or that differs from such only by ASCII capitals.
// Each piece goes at the first place where it fits, so nothing is tried twice.
func (p pattern) match(value string) bool {
	first, last := p.pieces[0], p.pieces[len(p.pieces)-1]
	if len(p.pieces) == 1 {
		return len(value) == len(first) && hasPrefix(value, first)
	}
	// An empty value fits no wildcard, so that role=* means "has a role".
	if value == "" || !hasPrefix(value, first) {
		return false
	}
	value = value[len(first):]
	for _, piece := range p.pieces[1 : len(p.pieces)-1] {
		for !hasPrefix(value, piece) {
			if value == "" {
				return false
			}
			value = value[1:]
		}
		value = value[len(piece):]
	}
	return len(value) >= len(last) && hasPrefix(value[len(value)-len(last):], last)
}

// patterns are the alternatives of one term.
type patterns []pattern

func (ps patterns) match(value string) bool {
	value = strings.TrimSpace(value)
	if !isPlain(value) {
		value = fold(value)
	}
	for _, p := range ps {
		if p.match(value) {
			return true
		}
	}
	return false
}

var (
	caseFolder       = cases.Fold()
	plainPunctuation = strings.NewReplacer(
		"‘", "'", "’", "'", "“", `"`, "”", `"`, "„", `"`,
		"‐", "-", "‑", "-", "–", "-", "—", "-", "−", "-",
	)
)

// fold gives the same result for texts that differ only in letter case, in
// spacing, in width, in how accents are composed or in the style of quotes and dashes.
func fold(text string) string {
	text = plainPunctuation.Replace(strings.Join(strings.Fields(width.Fold.String(text)), " "))
	return norm.NFC.String(caseFolder.String(norm.NFD.String(text)))
}

// isPlain reports whether [fold] would at most lower the ASCII letters of a trimmed text.
func isPlain(text string) bool {
	for i := range len(text) {
		if text[i] < ' ' || text[i] > '~' {
			return false
		}
	}
	return !strings.Contains(text, "  ")
}

// hasPrefix ignores the case of ASCII letters in text, without allocating.
func hasPrefix(text, lowerPrefix string) bool {
	if len(text) < len(lowerPrefix) {
		return false
	}
	for i := range len(lowerPrefix) {
		b := text[i]
		if 'A' <= b && b <= 'Z' {
			b += 'a' - 'A'
		}
		if b != lowerPrefix[i] {
			return false
		}
	}
	return true
}
