package textfile

import (
	"bytes"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/unicode/norm"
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
		var decoded bytes.Buffer
		for _, b := range line {
			decoded.WriteRune(charmap.Windows1252.DecodeByte(b))
		}
		line = decoded.Bytes()
	}
	return norm.NFC.Bytes(line)
}
