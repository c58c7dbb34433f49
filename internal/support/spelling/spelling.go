// Package spelling finds the word that someone probably meant to type.
package spelling

import "strings"

// minAbbreviation is the fewest letters that count as the start of a word.
const minAbbreviation = 4

// Nearest returns the valid word closest to word, ignoring case. It reports
// false if none is plausibly close: within one edit for every three letters, or
// starting with word. Of equally close words the first wins.
func Nearest(word string, valid []string) (string, bool) {
	lower := strings.ToLower(strings.TrimSpace(word))
	typed := []rune(lower)
	allowed := min((len(typed)+1)/3, 3)

	nearest, fewest := "", allowed+1
	for _, candidate := range valid {
		meant := []rune(strings.ToLower(candidate))
		if max(len(typed)-len(meant), len(meant)-len(typed)) >= fewest {
			continue
		}
		n := editDistance(typed, meant)
		if n < fewest {
			nearest, fewest = candidate, n
		}
	}
	if fewest <= allowed {
		return nearest, true
	}
	for _, candidate := range valid {
		if len(typed) >= minAbbreviation && strings.HasPrefix(strings.ToLower(candidate), lower) {
			return candidate, true
		}
	}
	return "", false
}

// editDistance counts the letters to add, drop, change or swap with a neighbour to turn
// a into b: the optimal string alignment distance.
func editDistance(a, b []rune) int {
	older, previous, current := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range previous {
		previous[j] = j
	}
	for i := 1; i <= len(a); i++ {
		current[0] = i
		for j := 1; j <= len(b); j++ {
			change := previous[j-1]
			if a[i-1] != b[j-1] {
				change++
			}
			current[j] = min(change, previous[j]+1, current[j-1]+1)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				current[j] = min(current[j], older[j-2]+1)
			}
		}
		older, previous, current = previous, current, older
	}
	return previous[len(b)]
}
