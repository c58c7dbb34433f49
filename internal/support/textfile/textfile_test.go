package textfile

import (
	"bufio"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

var encodings = map[string]encoding.Encoding{
	"UTF-8":             unicode.UTF8,
	"UTF-8 with BOM":    unicode.UTF8BOM,
	"UTF-16LE":          utf16LE,
	"UTF-16BE":          utf16BE,
	"UTF-16LE with BOM": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
	"UTF-16BE with BOM": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
	"UTF-32LE with BOM": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
	"UTF-32BE with BOM": utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	"Windows-1252":      charmap.Windows1252,
}

var lineEnds = []string{"\n", "\r\n", "\r"}

func TestEveryEncodingAndLineEndGivesTheSameText(t *testing.T) {
	const want = "id,name\n\ncafe,“Café” €5\nlast"
	for name, enc := range encodings {
		for _, end := range lineEnds {
			saved, err := enc.NewEncoder().String(strings.ReplaceAll(want, "\n", end))
			if err != nil {
				t.Fatal(err)
			}
			if got, err := Decode([]byte(saved)); got != want || err != nil {
				t.Errorf("%s, %q: Decode = %q, %v", name, end, got, err)
			}
			trickle := iotest.OneByteReader(strings.NewReader(saved))
			if err := iotest.TestReader(NewReader(trickle), []byte(want)); err != nil {
				t.Errorf("%s, %q: byte by byte: %v", name, end, err)
			}
		}
	}
}

func TestDecode(t *testing.T) {
	for _, test := range []struct{ name, data, want string }{
		{"empty", "", ""},
		{"only a mark", "\xff\xfe", ""},
		{"decomposed accent", "cafe\u0301", "café"},
		{"files joined", "\ufeffcafé\n\ufeffb\ncaf\xe9\n", "café\nb\ncafé\n"},
		{"stray byte in UTF-8", "caf\xe9 crème brûlée", "café crème brûlée"},
		{"Windows-1252 that holds a UTF-8 pair", "\x93CAF\xc9\x94 \x80", "“CAFÉ” €"},
		{"DOS end mark", "a\r\n\x1a", "a\n"},
		{"surrogate pair", "\xff\xfe\x3d\xd8\x91\xde", "🚑"},
	} {
		if got, err := Decode([]byte(test.data)); got != test.want || err != nil {
			t.Errorf("%s: got %q, %v; want %q", test.name, got, err, test.want)
		}
	}
}

func TestDecodeRefusesWhatIsNotText(t *testing.T) {
	for data, want := range map[string]string{
		"id\n\xcc\xe5\xe4\xe8\xea":          "line 2 is in neither",
		"PK\x03\x04\x14\x00":                "spreadsheet",
		"\x89PNG\r\n\x1a\n\x00\x00\x00\x0d": "binary",
		"id,name\nmedic-1,Medic\x00 1\n":    "line 2 holds binary data",
		strings.Repeat("\x00", 64):          "line 1 holds binary data",
	} {
		if _, err := Decode([]byte(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Decode(%q): %v; want an error with %q", data, err, want)
		}
	}
}

func TestRead(t *testing.T) {
	path := filepath.Join(t.TempDir(), "list.txt")
	if _, err := Read(path); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("missing file: %v", err)
	}
	if err := os.WriteFile(path, []byte("caf\xe9\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if got, err := Read(path); got != "café\n" || err != nil {
		t.Errorf("Read = %q, %v", got, err)
	}
	if err := os.Truncate(path, MaxSize+1); err != nil {
		t.Fatal(err)
	}
	if _, err := Read(path); err == nil || !strings.Contains(err.Error(), "list.txt: larger than") {
		t.Errorf("oversized file: %v", err)
	}
}

// A reader that waited for more input would deadlock, which synctest reports.
func TestReaderHandsOverEachLineAtOnce(t *testing.T) {
	for name, enc := range encodings {
		for _, end := range lineEnds {
			synctest.Test(t, func(t *testing.T) {
				source, sink := io.Pipe()
				defer source.Close()
				typist, lines := enc.NewEncoder().Writer(sink), bufio.NewReader(NewReader(source))
				for _, want := range []string{"", "a", "send café", ""} {
					go io.WriteString(typist, want+end) //nolint:errcheck // A failed write shows as a missing line.
					if got, err := lines.ReadString('\n'); got != want+"\n" || err != nil {
						t.Errorf("%s, %q: got %q, %v; want %q", name, end, got, err, want)
					}
					synctest.Wait()
				}
			})
		}
	}
}

func TestReaderDropsALineCutOffByAnError(t *testing.T) {
	broken := errors.New("broken")
	source := io.MultiReader(strings.NewReader("who\nsend Do not"), iotest.ErrReader(broken))
	if got, err := io.ReadAll(NewReader(source)); string(got) != "who\n" || !errors.Is(err, broken) {
		t.Errorf("got %q, %v", got, err)
	}
}
