package tomlfile

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxRepairs bounds the work for a file that is faulty throughout.
const maxRepairs = 500

// repairPasted undoes what a word processor or a chat has done to a file.
// It rewrites only lines that the decoder rejects, so a valid value, such as a
// password, stays as it is.
func repairPasted[Config any](text string) string {
	for range maxRepairs {
		number, _ := decode(text, new(Config))
		lines := strings.Split(text, "\n")
		if number == 0 || number > len(lines) {
			break
		}
		line := lines[number-1]
		lines[number-1] = normalizePunctuation(line)
		if lines[number-1] == line {
			lines[number-1] = unwrapScalar(line)
			still, _ := decode(strings.Join(lines, "\n"), new(Config))
			if still == number {
				break
			}
		}
		text = strings.Join(lines, "\n")
	}
	return text
}

var (
	nonASCIIKey = regexp.MustCompile(`^(\s*(?:[\w-]+\.)*)([\w-]*[^\x00-\x7f][\pL\pM\w-]*)(\s*=)`)
	scalar      = regexp.MustCompile(`(?i)^([^=#]*=\s*)["']?\s*(-?\d+|true|false)\s*["']?(\s*(?:#.*)?)$`)
)

// unwrapScalar takes away a chat's code fence, or the quotes and capitals of a number or a truth value.
func unwrapScalar(line string) string {
	if strings.HasPrefix(strings.TrimSpace(line), "```") {
		return ""
	}
	parts := scalar.FindStringSubmatch(line)
	if parts != nil {
		return parts[1] + strings.ToLower(parts[2]) + parts[3]
	}
	return line
}

// quoted matches text in straight quotes, or in smart ones that end a key or a value.
var quoted = regexp.MustCompile(`^(?:"(?:[^"\\]|\\.)*"|'[^']*'|(?:["“”„«»](.*?)["“”«»]|['‘’‚](.*?)['‘’])([\s\p{Zs}]*(?:[,\]}#=]|$)))`)

// normalizePunctuation replaces smart quotes and special spaces with ASCII ones, outside
// strings and comments. It also quotes a key that has non-ASCII letters.
func normalizePunctuation(line string) string {
	var out strings.Builder
	for rest := line; rest != ""; {
		parts := quoted.FindStringSubmatchIndex(rest)
		switch r, size := utf8.DecodeRuneInString(rest); {
		case r == '#':
			out.WriteString(rest)
			rest = ""
		case parts != nil && parts[6] < 0:
			out.WriteString(rest[:parts[1]])
			rest = rest[parts[1]:]
		case parts != nil:
			out.WriteString(strconv.Quote(rest[max(parts[2], parts[4]):max(parts[3], parts[5])]))
			rest = rest[parts[6]:]
		case unicode.Is(unicode.Zs, r) || unicode.Is(unicode.Cf, r):
			out.WriteByte(' ')
			rest = rest[size:]
		default:
			out.WriteRune(r)
			rest = rest[size:]
		}
	}
	return nonASCIIKey.ReplaceAllString(out.String(), `$1"$2"$3`)
}

var windowsPath = regexp.MustCompile(`(?m)^[^#'\n]*"[A-Za-z]:\\[^\\]`)

// checkPaths refuses "C:\temp\new", which TOML reads with a tab and a line end in it.
func checkPaths(text string) (line int, err error) {
	at := windowsPath.FindStringIndex(text)
	if at == nil {
		return 0, nil
	}
	return 1 + strings.Count(text[:at[0]], "\n"), errors.New(`a Windows path goes in single quotes, as in 'C:\Muster'`)
}

var groupedDigits = regexp.MustCompile(`,\d{3}(\D|$)`)

// plainNumber drops the spaces from a quantity, and takes a decimal comma.
func plainNumber(text []byte) (string, error) {
	plain := strings.Join(strings.Fields(string(text)), "")
	if groupedDigits.MatchString(plain) {
		return "", fmt.Errorf("the comma in %q may mark thousands or decimals; leave it out, or write a point", text)
	}
	return strings.ReplaceAll(plain, ",", "."), nil
}
