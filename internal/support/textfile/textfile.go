// Package textfile decodes text as people's editors and spreadsheets save it.
//
// It takes UTF-8, UTF-16, UTF-32 and Windows-1252 with any line ends, and gives
// UTF-8 in NFC, with LF line ends and no byte order mark. Every file that a
// person writes is read through here.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// MaxSize bounds a file, and one line of a stream.
const MaxSize = 64 << 20

// Read returns the text of the file at path. Its errors name the file.
func Read(path string) (string, error) {
	data, err := ReadBytes(path)
	if err != nil {
		return "", err
	}
	text, err := Decode(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// ReadBytes is [Read] without the decoding, for a file that may turn out to be an archive.
func ReadBytes(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := ReadAll(file)
	if errors.Is(err, ErrTooLarge) {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return data, err
}

// ErrTooLarge is the error for more than [MaxSize] bytes.
var ErrTooLarge = fmt.Errorf("larger than the %d MiB allowed for a text file", MaxSize>>20)

// ReadAll is [io.ReadAll] with the limit on a file's size.
func ReadAll(source io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(source, MaxSize+1))
	if err == nil && len(data) > MaxSize {
		return nil, ErrTooLarge
	}
	return data, err
}

// Decode returns the text that data holds, or an error if it is not text.
func Decode(data []byte) (string, error) {
	if isOfficeDocument(data) {
		return "", errors.New("this is a spreadsheet, a document or an archive, not text; save it as CSV or plain text")
	}
	decoded, err := io.ReadAll(NewReader(bytes.NewReader(data)))
	if err != nil {
		return "", err
	}
	text := strings.TrimSuffix(string(decoded), "\x1a") // DOS programs end a file with Ctrl-Z.
	i := strings.IndexFunc(text, isBinary)
	if i >= 0 {
		return "", fmt.Errorf("line %d holds binary data (byte 0x%02x), not text; save the file as UTF-8 text", lineAt(text, i), text[i])
	}
	i = otherCodePage(text)
	if i >= 0 && !utf8.Valid(data) && wideEncoding(data) == nil {
		return "", fmt.Errorf("line %d is in neither Unicode nor Windows-1252; save the file as UTF-8", lineAt(text, i))
	}
	return norm.NFC.String(text), nil
}

func lineAt(text string, offset int) int { return 1 + strings.Count(text[:offset], "\n") }

func isOfficeDocument(data []byte) bool {
	const zip, compoundFile, richText = "PK\x03\x04", "\xd0\xcf\x11\xe0", `{\rtf`
	return startsWith(data, zip) || startsWith(data, compoundFile) || startsWith(data, richText)
}

func isBinary(r rune) bool {
	return r < ' ' && !strings.ContainsRune("\t\n\v\f\x1b", r)
}

func startsWith(data []byte, prefix string) bool {
	return bytes.HasPrefix(data, []byte(prefix))
}
