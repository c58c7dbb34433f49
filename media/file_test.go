package media

import (
	"crypto/sha1"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

func readFile(t *testing.T, attributes ...string) *File {
	t.Helper()
	offered, err := ReadOffer(offerFrom(alicePath, attributes...))
	check(t, err)
	return offered.File
}

func wantFile(t *testing.T, got, want *File) {
	t.Helper()
	if got != nil {
		got.Created, got.Modified, got.Read = got.Created.UTC(), got.Modified.UTC(), got.Read.UTC()
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("file = %+v, want %+v", got, want)
	}
}

func TestFileOfferAndAnswer(t *testing.T) {
	sum := sha1.Sum([]byte("hello"))
	file := &File{
		Name: "a.txt", Type: "text/plain", Size: 5, Hashes: map[string][]byte{"sha-1": sum[:]}, TransferID: "Q3v8",
		Description: "Floor plan\n100%", Created: time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC), Offset: 2,
	}
	repeated := []string{
		`a=file-selector:name:"a.txt" type:text/plain size:5 hash:sha-1:AA:F4:C6:1D:DC:C5:E8:A2:DA:BE:DE:0F:3B:48:2C:D9:AE:A9:43:4D` + "\r\n",
		"a=file-transfer-id:Q3v8\r\n", "a=file-range:3-5\r\n",
	}
	a, offer, err := start(t, Config{}).Offer(mcdata.TCP, SessionOptions{Direction: SendOnly, AcceptTypes: []string{"a/b"}, File: file})
	check(t, err)
	wantParts(t, offer, repeated...)
	wantParts(t, offer, "a=sendonly", "a=accept-types:a/b application/vnd.3gpp.mcdata-file\r\n",
		`a=file-date:creation:"Sun, 01 Mar 2026 12:00:00 +0000"`, "a=file-description:Floor plan%0A100%25\r\n")

	file.End = 5
	offered, err := ReadOffer(offer)
	check(t, err)
	wantFile(t, offered.File, file)
	if offered.Direction != SendOnly || offered.Transport != mcdata.TCP {
		t.Errorf("offered = %+v", offered)
	}

	b, answer, err := start(t, listening).Answer(offer, SessionOptions{})
	check(t, err)
	wantFile(t, b.File(), file)
	wantParts(t, answer, append(repeated, "a=recvonly")...)
	if strings.Contains(string(answer), "file-date") {
		t.Errorf("the answer has a date:\n%s", answer)
	}
	check(t, a.SetAnswer(answer))
}

func TestFileNamesSurviveTheSDP(t *testing.T) {
	e := start(t, Config{})
	for name, encoded := range map[string]string{
		` two  "spaces" `:  ` two  %22spaces%22 `,
		"100%25 size:1.md": "100%2525 size:1.md",
		"é 地図\u3000.png":   "é 地図\u3000.png",
		"a\r\nb\x00/c\\d":  "a%0D%0Ab%00%2Fc%5Cd",
	} {
		file := &File{Name: name, Type: `text/plain; title="a b%"`, Size: 7, TransferID: "id"}
		_, offer, err := e.Offer(mcdata.TCP, SessionOptions{Direction: SendOnly, File: file})
		check(t, err)
		wantParts(t, offer, `name:"`+encoded+`" type:text/plain;title="a b%25" size:7`)
		offered, err := ReadOffer(offer)
		check(t, err)
		wantFile(t, offered.File, file)
	}
}

func TestFileOffersAreReadLiberally(t *testing.T) {
	wantFile(t, readFile(t), nil)
	wantFile(t, readFile(t, "a=file-selector"), nil)
	wantFile(t, readFile(t, "a=file-selector:name:50%.txt", "i=A  map", "a=file-range:3-*", "a=file-date:creation:soon"),
		&File{Name: "50%.txt", Size: UnknownSize, Description: "A  map", Offset: 2})
	wantFile(t, readFile(t, `a=FILE-SELECTOR: HASH:SHA256:0aFF  x:"y z" Size:0 type:nonsense`, "a=file-range:1-0",
		`a=file-date:read:"1 Mar 2026 13:00 +0100"`),
		&File{Hashes: map[string][]byte{"sha-256": {0x0a, 0xff}}, Read: time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)})
}

func TestBadFileOffers(t *testing.T) {
	for _, text := range []string{
		"size:-1", "size:99999999999999999999", "hash:sha-1:XY", "size:5\na=file-range:0-5", "size:5\na=file-range:2-6",
		"size:5\na=file-range:6-*", "size:5\na=file-range:3-2", "size:5\na=file-range:1-0", "size:5\na=file-range:x",
	} {
		_, err := ReadOffer(offerFrom(alicePath, "a=file-selector:"+text))
		wantMention(t, err, "file")
	}
	e := start(t, Config{})
	for _, file := range []File{
		{Type: "a/b\r\na=x"}, {TransferID: "a b"}, {Hashes: map[string][]byte{"a\nb": {1}}},
		{Size: 5, Offset: 5}, {Size: -2}, {Size: UnknownSize},
	} {
		_, _, err := e.Offer(mcdata.TCP, SessionOptions{Direction: SendOnly, File: &file})
		wantMention(t, err, "file")
	}
	_, _, err := e.Offer(mcdata.TCP, SessionOptions{File: &File{}})
	wantMention(t, err, "send-only or receive-only")

	pull := offerFrom(alicePath, "a=recvonly", "a=setup:passive", "a=file-selector:hash:sha-1:01")
	_, _, err = e.Answer(pull, SessionOptions{File: &File{Size: 5, Hashes: map[string][]byte{"sha-1": {2}}}})
	wantMention(t, err, "hash differs")
}

func TestAnswerMustKeepToTheFile(t *testing.T) {
	e := start(t, Config{})
	answer := func(offset int64, attributes ...string) error {
		s, _, err := e.Offer(mcdata.TCP, SessionOptions{Direction: SendOnly, File: &File{Size: 5, TransferID: "id", Offset: offset}})
		check(t, err)
		return s.SetAnswer(offerFrom(alicePath, attributes...))
	}
	const selector = "a=file-selector:size:5"
	check(t, answer(0))
	check(t, answer(0, selector, "a=file-range:1-5"))
	check(t, answer(2, selector, "a=file-range:3-*"))
	wantError(t, answer(2), ErrRangeRefused)
	wantError(t, answer(2, selector), ErrRangeRefused)
	wantError(t, answer(0, selector, "a=file-range:1-4"), ErrRangeRefused)
	wantMention(t, answer(0, "a=file-selector:size:6"), "6 on the other")
	wantMention(t, answer(0, selector, "a=file-transfer-id:other"), "another file transfer")
}

// FuzzFileOffer requires that whatever we read of a file can be offered on, as a server does.
func FuzzFileOffer(f *testing.F) {
	f.Add(`name:"a %22b" type:a/b;c="d" size:9 hash:sha-1:00:01`, "2-4")
	f.Add(`type:"a/b; c=%0A"`, "1-*")
	e := start(f, Config{})
	f.Fuzz(func(t *testing.T, selector, fileRange string) {
		first, err := ReadOffer(offerFrom(alicePath, "a=file-selector:"+selector, "a=file-range:"+fileRange))
		if err != nil || first.File == nil {
			return
		}
		s, offer, err := e.Offer(mcdata.TCP, SessionOptions{Direction: SendOnly, File: first.File})
		check(t, err)
		defer s.Close()
		second, err := ReadOffer(offer)
		check(t, err)
		a, b := first.File, second.File
		if b == nil || a.Name != b.Name || a.Size != b.Size || a.Offset != b.Offset || a.endOffset() != b.endOffset() || !reflect.DeepEqual(a.Hashes, b.Hashes) {
			t.Fatalf("%+v became %+v", a, b)
		}
	})
}
