package textfile

import (
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	byteOrderMark = "\ufeff"
	longestMark   = 4 // bytes, in UTF-32
)

var (
	utf16LE = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	utf16BE = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
)

// wideEncoding tells UTF-16 and UTF-32 by the start of a text. It returns nil
// for the encodings that write ASCII as single bytes.
func wideEncoding(start []byte) encoding.Encoding {
	switch {
	case startsWith(start, "\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case startsWith(start, "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case startsWith(start, "\xff\xfe"):
		return utf16LE
	case startsWith(start, "\xfe\xff"):
		return utf16BE
	}
	return unmarkedUTF16(start)
}

// unmarkedUTF16 looks for the zero byte that UTF-16 puts on the same side of
// each ASCII character.
func unmarkedUTF16(start []byte) encoding.Encoding {
	var zeros [2]int
	for i, b := range start {
		if b == 0 {
			zeros[i%2]++
		}
	}
	even, odd, characters := zeros[0], zeros[1], len(start)/2
	switch {
	case odd > characters/5 && odd > 4*even:
		return utf16LE
	case even > characters/5 && even > 4*odd:
		return utf16BE
	}
	return nil
}

// cleanLine decides between UTF-8 and Windows-1252 line by line, as a stream
// can't be seen whole and a file may have been put together from several.
func cleanLine(line []byte) []byte {
	for startsWith(line, byteOrderMark) {
		line = line[len(byteOrderMark):]
	}
	if !utf8.Valid(line) {
		line = fromWindows1252(line)
	}
	return line
}

// fromWindows1252 decodes a line. If most of the line is valid UTF-8, only its other bytes are decoded.
func fromWindows1252(line []byte) []byte {
	keepUTF8 := isMostlyUTF8(line)
	var decoded []byte
	for len(line) > 0 {
		r, size := utf8.DecodeRune(line)
		if size == 1 || !keepUTF8 {
			r, size = charmap.Windows1252.DecodeByte(line[0]), 1
		}
		decoded, line = utf8.AppendRune(decoded, r), line[size:]
	}
	return decoded
}

func isMostlyUTF8(line []byte) bool {
	balance := 0
	for _, r := range string(line) {
		if r == utf8.RuneError {
			balance--
		} else if r >= utf8.RuneSelf {
			balance++
		}
	}
	return balance >= 0
}

// otherCodePage finds where text that was read as Windows-1252 is really in a
// Cyrillic, Greek or East Asian code page, or returns -1. Their words turn into
// runs of accented letters and signs that no Western word has.
func otherCodePage(text string) int {
	const telltaleRun = 4
	run, previous := 0, ' '
	for i, r := range text {
		if r < '¡' || r > 'ÿ' {
			run = 0
		} else if r != previous {
			run++
		}
		if run == telltaleRun {
			return i
		}
		previous = r
	}
	return -1
}
