package command

import (
	"encoding/json"
	"strings"
	"unicode"
)

// closers maps each opening quote to those that close it. It includes the curly quotes
// that word processors and phones insert.
var closers = map[rune]string{'"': `"`, '\'': `'`, '“': `”“"`, '„': `“”"`}

// Split cuts a line into words. The line is a JSON array of strings, or else
// words with quotes as in a shell, where nothing is expanded. A blank line or a
// # comment has no words.
//
// Unlike in a shell, an apostrophe inside a word is a letter, and a backslash is
// one unless it stands before a quote, a space or another backslash.
func Split(line string) ([]string, error) {
	line = strings.TrimSpace(line)
	switch {
	case strings.HasPrefix(line, "#"):
		return nil, nil
	case strings.HasPrefix(line, "["):
		var words []string
		err := json.Unmarshal([]byte(line), &words)
		if err != nil || len(words) == 0 {
			return nil, Invalid(`a line that starts with [ must be a JSON array of strings, such as ["send","--to","medic-4","Report"]`)
		}
		return words, nil
	}
	var words []string
	for rest := []rune(line); len(rest) > 0; {
		if unicode.IsSpace(rest[0]) {
			rest = rest[1:]
			continue
		}
		word, after, err := cutWord(rest)
		if err != nil {
			return words, err
		}
		words, rest = append(words, word), after
	}
	return words, nil
}

func cutWord(text []rune) (string, []rune, error) {
	var word strings.Builder
	var quote rune // the one that is open
	i := 0
	for ; i < len(text) && (quote != 0 || !unicode.IsSpace(text[i])); i++ {
		switch r := text[i]; {
		case r == '\\' && i+1 < len(text) && escapes(quote, text[i+1]):
			i++
			word.WriteRune(text[i])
		case quote != 0 && strings.ContainsRune(closers[quote], r):
			quote = 0
		case quote == 0 && closers[r] != "" && (r != '\'' || i == 0 || strings.ContainsRune(`='"`, text[i-1])):
			quote = r
		default:
			word.WriteRune(r)
		}
	}
	if quote != 0 {
		return "", nil, Invalid("the quote %c is never closed; close it, or put a backslash before it", quote)
	}
	return word.String(), text[i:], nil
}

func escapes(quote, next rune) bool {
	switch quote {
	case '\'':
		return false
	case 0:
		return strings.ContainsRune(`\"' “„`, next)
	default:
		return next == '\\' || strings.ContainsRune(closers[quote], next)
	}
}
