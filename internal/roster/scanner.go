package roster

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

const smartQuotes = "“”„"

type row struct {
	line  int
	cells []string
}

// cell is empty past the end of a short row.
func (r row) cell(column int) string {
	if column < len(r.cells) {
		return r.cells[column]
	}
	return ""
}

func (r row) filled() int {
	n := 0
	for _, cell := range r.cells {
		if cell != "" {
			n++
		}
	}
	return n
}

// scanner cuts text into rows. encoding/csv won't do: when strict it refuses
// 51°30'26"N and a space after a quote, and when lazy it lets a stray quote
// swallow the rows below.
type scanner struct {
	rest      string
	line      int
	separator rune
	columns   int // 0 until the header is read
}

// splitLine reads one line alone, as far as it makes sense.
func splitLine(line string, number int, separator rune) row {
	s := scanner{rest: line, line: number, separator: separator}
	r, _ := s.row()
	return r
}

func (s *scanner) row() (row, error) {
	r := row{line: s.line}
	for {
		cell, err := s.cell()
		if err != nil {
			return r, atLine(s.line, fmt.Errorf("cell %d: %w", len(r.cells)+1, err))
		}
		r.cells = append(r.cells, cell)

		end, size := utf8.DecodeRuneInString(s.rest)
		s.rest = s.rest[size:]
		if size == 0 || end == '\n' {
			s.line++
			return r, nil
		}
	}
}

// cell reads up to the next separator or line end.
func (s *scanner) cell() (string, error) {
	s.rest = s.skipBlanks(s.rest)
	var text string
	if strings.HasPrefix(s.rest, `"`) {
		var err error
		if text, err = s.quoted(); err != nil {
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
	text = strings.TrimFunc(strings.Join(strings.Fields(text), " "), isBlank)
	if strings.ContainsFunc(text, unicode.IsControl) {
		return "", fmt.Errorf("%.40q holds a control character; remove it", text)
	}
	return text, nil
}

func (s *scanner) quoted() (string, error) {
	var text strings.Builder
	rest := s.rest
	for strings.HasPrefix(rest, `"`) {
		piece, after, closed := strings.Cut(rest[1:], `"`)
		if !closed {
			return "", errors.New("its quote is never closed; add the closing one")
		}
		text.WriteString(piece)
		if rest = after; strings.HasPrefix(rest, `"`) {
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
func (s *scanner) smartQuoted() (string, bool) {
	opening, size := utf8.DecodeRuneInString(s.rest)
	if !strings.ContainsRune(smartQuotes, opening) {
		return "", false
	}
	inner := s.rest[size:]
	end := strings.IndexAny(inner, smartQuotes+"\n")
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

func (s *scanner) endsCell(r rune) bool { return r == s.separator || r == '\n' }

func (s *scanner) atCellEnd(text string) bool {
	next, size := utf8.DecodeRuneInString(text)
	return size == 0 || s.endsCell(next)
}

func (s *scanner) skipBlanks(text string) string {
	return strings.TrimLeftFunc(text, func(r rune) bool { return isBlank(r) && !s.endsCell(r) })
}

// isBlank includes the invisible marks that come along when text is pasted.
func isBlank(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }
