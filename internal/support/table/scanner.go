// Package table cuts delimited text into rows, as spreadsheets and loggers write
// it, and knows the conventions that rosters and tracks share.
package table

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	// Separators are those that may part the cells of a row.
	Separators = ",;\t|"
	// SmartQuotes are what word processors make of a double quote.
	SmartQuotes = "“”„"
)

// separatorLine is how Excel is told a file's separator.
var separatorLine = regexp.MustCompile(`(?i)^"?sep=([^"\s]|\t)"?[,;\s]*$`)

// DeclaredSeparator returns the separator in a line such as "sep=;", and "" for any other line.
func DeclaredSeparator(line string) string {
	match := separatorLine.FindStringSubmatch(line)
	if match != nil {
		return match[1]
	}
	return ""
}

// Scanner cuts text into rows. encoding/csv won't do: when strict it refuses
// 51°30'26"N and a space after a quote, and when lazy it lets a stray quote
// swallow the rows below.
type Scanner struct {
	rest      string
	line      int
	separator rune
	columns   int // of the first row; 0 until that is read
}

// NewScanner reads text whose first line has the given number.
func NewScanner(text string, line int, separator rune) *Scanner {
	return &Scanner{rest: text, line: line, separator: separator}
}

// SplitLine reads one line alone, as far as it makes sense.
func SplitLine(line string, number int, separator rune) Row {
	r, _ := NewScanner(line, number, separator).Row()
	return r
}

// More reports whether any text is left.
func (s *Scanner) More() bool { return s.rest != "" }

// PeekLine is [SplitLine] for the next line, which stays unread.
func (s *Scanner) PeekLine() Row {
	line, _, _ := strings.Cut(s.rest, "\n")
	return SplitLine(line, s.line, s.separator)
}

// SkipLine passes over the next line, whatever quotes it holds.
func (s *Scanner) SkipLine() {
	_, s.rest, _ = strings.Cut(s.rest, "\n")
	s.line++
}

// Row reads the next row. An error starts with its line, as in "4: ".
func (s *Scanner) Row() (Row, error) {
	r := Row{Line: s.line}
	for {
		cell, err := s.cell()
		if err != nil {
			return r, fmt.Errorf("%d: cell %d: %w", s.line, len(r.Cells)+1, err)
		}
		r.Cells = append(r.Cells, cell)

		end, size := utf8.DecodeRuneInString(s.rest)
		s.rest = s.rest[size:]
		if size == 0 || end == '\n' {
			s.line++
			s.columns = cmp.Or(s.columns, len(r.Cells))
			return r, nil
		}
	}
}

// cell reads up to the next separator or line end.
func (s *Scanner) cell() (string, error) {
	s.rest = s.skipBlanks(s.rest)
	var text string
	if strings.HasPrefix(s.rest, `"`) {
		var err error
		text, err = s.quoted()
		if err != nil {
			return "", err
		}
	} else if inner, ok := s.smartQuoted(); ok {
		text = inner
	} else {
		end := strings.IndexFunc(s.rest, s.endsCell)
		if end < 0 {
			end = len(s.rest)
		}
		text, s.rest = s.rest[:end], s.rest[end:]
	}
	text = strings.TrimFunc(strings.Join(strings.Fields(text), " "), IsBlank)
	if strings.ContainsFunc(text, unicode.IsControl) {
		return "", fmt.Errorf("%.40q holds a control character; remove it", text)
	}
	return text, nil
}

func (s *Scanner) quoted() (string, error) {
	var text strings.Builder
	rest := s.rest
	for strings.HasPrefix(rest, `"`) {
		piece, after, closed := strings.Cut(rest[1:], `"`)
		if !closed {
			return "", errors.New("its quote is never closed; add the closing one")
		}
		text.WriteString(piece)
		rest = after
		if strings.HasPrefix(rest, `"`) {
			text.WriteByte('"')
		}
	}
	rest = s.skipBlanks(rest)
	lineBreaks := strings.Count(text.String(), "\n")
	holdsARow := s.columns > 0 && strings.Count(text.String(), string(s.separator)) >= s.columns-1
	switch {
	case lineBreaks > 0 && (holdsARow || !s.atCellEnd(rest)):
		return "", fmt.Errorf("its quote runs on to line %d; close it on this line", s.line+lineBreaks)
	case !s.atCellEnd(rest):
		return "", errors.New(`text follows its closing quote; quote the whole cell, and write "" for a quote inside it`)
	}
	s.rest = rest
	s.line += lineBreaks
	return text.String(), nil
}

// smartQuoted reads a cell whose quotes a word processor has curled. Curled
// quotes that don't enclose the whole cell are ordinary text.
func (s *Scanner) smartQuoted() (string, bool) {
	opening, size := utf8.DecodeRuneInString(s.rest)
	if !strings.ContainsRune(SmartQuotes, opening) {
		return "", false
	}
	inner := s.rest[size:]
	end := strings.IndexAny(inner, SmartQuotes+"\n")
	if end < 0 || inner[end] == '\n' {
		return "", false
	}
	_, size = utf8.DecodeRuneInString(inner[end:])
	rest := s.skipBlanks(inner[end+size:])
	if !s.atCellEnd(rest) {
		return "", false
	}
	s.rest = rest
	return inner[:end], true
}

func (s *Scanner) endsCell(r rune) bool { return r == s.separator || r == '\n' }

func (s *Scanner) atCellEnd(text string) bool {
	next, size := utf8.DecodeRuneInString(text)
	return size == 0 || s.endsCell(next)
}

func (s *Scanner) skipBlanks(text string) string {
	return strings.TrimLeftFunc(text, func(r rune) bool { return IsBlank(r) && !s.endsCell(r) })
}

// IsBlank reports a space. It includes the invisible marks that come along when text is pasted.
func IsBlank(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }
