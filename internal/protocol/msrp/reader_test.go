package msrp

import (
	"bytes"
	"errors"
	"io"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"
)

const (
	paths    = "To-Path: msrp://192.0.2.1:2855/server;tcp\r\nFrom-Path: msrp://192.0.2.10:7654/alice;tcp\r\n"
	bindSend = "MSRP t1x9 SEND\r\n" + paths + "Message-ID: m0001\r\nByte-Range: 1-0/0\r\n-------t1x9$\r\n"
)

func textSend(body string) string {
	return "MSRP t2p8 SEND\r\n" + paths + "Message-ID: m0002\r\nContent-Type: text/plain\r\n\r\n" + body + "\r\n-------t2p8$\r\n"
}

var canonicalFrames = []string{
	bindSend,
	textSend("Go"),
	"MSRP t1x9 200 OK\r\n" + paths + "-------t1x9$\r\n",
	"MSRP t1x9 413\r\n" + paths + "-------t1x9$\r\n",
	"MSRP t3k1 REPORT\r\n" + paths + "Message-ID: m0002\r\nByte-Range: 1-2/2\r\nStatus: 000 200 OK\r\n-------t3k1$\r\n",
	"MSRP t4k1 SEND\r\n" + paths + "Message-ID: m0003\r\nByte-Range: 3-*/*\r\nSuccess-Report: yes\r\n" +
		"Failure-Report: partial\r\nContent-Type: a/b\r\n\r\n\x00\r\n-------t4k1+\r\n",
}

func readFrame(r *Reader, limit int) (*Frame, error) {
	f, err := r.ReadHead()
	if err != nil {
		return nil, err
	}
	return f, r.ReadBody(f, limit)
}

// readFirst reads the frame in text, and checks that the next one is still found.
func readFirst(t *testing.T, text string, limit int) *Frame {
	t.Helper()
	r := NewReader(iotest.HalfReader(strings.NewReader(text + bindSend)))
	f, err := readFrame(r, limit)
	if err != nil {
		t.Fatal(err)
	}
	if next, err := readFrame(r, limit); err != nil || string(next.Append(nil)) != bindSend {
		t.Fatalf("next frame = %+v, %v", next, err)
	}
	return f
}

func TestCanonicalFramesEncodeBack(t *testing.T) {
	for _, text := range canonicalFrames {
		f := readFirst(t, text, 100)
		if got := string(f.Append(nil)); got != text || f.Malformed != "" {
			t.Errorf("%q became %q (%s)", text, got, f.Malformed)
		}
	}
}

func TestBodiesStayWhole(t *testing.T) {
	bodies := []string{
		"", "\r", "\n", "\r\n", "\r\n\r\n", "\x00\x00", "a\rb\nc",
		"\r\n-------other$\r\n", "x\n-------t2p8$\r\n", "x-------t2p8$\r\n", "\r\n-------t2p8$\n",
		"\r\n-------t2p8!\r\n", "\r\n-------t2p8$$\r\n", "\r\n-------t2p8", "\r\n--------t2p8$",
		strings.Repeat("x", maxLineBytes) + "-------t2p8$\r\n",
	}
	for size := maxLineBytes - 3; size <= maxLineBytes+1; size++ { // the CRLF straddles the buffer
		bodies = append(bodies, strings.Repeat("\x00", size))
	}
	for _, body := range bodies {
		if f := readFirst(t, textSend(body), len(body)); string(f.Body) != body || f.Oversized {
			t.Errorf("body %.40q became %.40q", body, f.Body)
		}
	}
}

func TestOversizedBodyIsSkipped(t *testing.T) {
	if f := readFirst(t, textSend("four"), 3); !f.Oversized || f.Body != nil {
		t.Errorf("got %+v", f)
	}
}

func TestLenientForms(t *testing.T) {
	for _, text := range []string{
		"\r\n\r\n" + bindSend,
		strings.ReplaceAll(bindSend, "\r\n", "\n"),
		strings.Replace(bindSend, "Message-ID: ", "X-Other: 1\r\nmessage-id:", 1),
		strings.Replace(bindSend, "1-0/0", "0-0/0", 1),
		strings.Replace(bindSend, "-------", "\r\n-------", 1),
	} {
		if got := string(readFirst(t, text, 0).Append(nil)); got != bindSend {
			t.Errorf("%q became %q", text, got)
		}
	}
}

func TestMalformedFramesAreDelimited(t *testing.T) {
	for _, test := range []struct{ old, new, want string }{
		{"SEND", "send it", "bad method"},
		{"To-Path", "X", "no To-Path"},
		{"From-Path", "X", "no From-Path"},
		{"msrp://192.0.2.1:", "http://192.0.2.1:", "bad To-Path"},
		{"Message-ID", "X", "no Message-ID"},
		{"Content-Type", "X", "body without Content-Type"},
		{"Content-Type", "no colon\r\nContent-Type", "bad header line"},
		{"text/plain", "text/\x1bplain", "bad header line"},
		{"Content-Type", "X: " + strings.Repeat("x", 3*maxLineBytes) + "\r\nContent-Type", "header line too long"},
		{"Content-Type", "Byte-Range: 0-1/2\r\nContent-Type", "bad Byte-Range"},
		{"Content-Type", "Byte-Range: 9-2/9\r\nContent-Type", "bad Byte-Range"},
		{"Content-Type", "Byte-Range: 9223372036854775807-*/*\r\nContent-Type", "bad Byte-Range"},
		{"Content-Type", "Failure-Report: maybe\r\nContent-Type", "bad Failure-Report"},
	} {
		if f := readFirst(t, strings.Replace(textSend("Go"), test.old, test.new, 1), 100); f.Malformed != test.want {
			t.Errorf("%.40q: malformed = %q, want %q", test.new, f.Malformed, test.want)
		}
	}
}

func TestBrokenStreamsFail(t *testing.T) {
	whole := textSend("Go")
	for cut := 1; cut < len(whole); cut++ {
		if _, err := readFrame(NewReader(strings.NewReader(whole[:cut])), 100); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("cut at %d: %v", cut, err)
		}
	}
	if _, err := NewReader(strings.NewReader("GET / HTTP/1.1\r\n\r\n")).ReadHead(); err == nil {
		t.Error("HTTP passed for MSRP")
	}
}

func TestNextHop(t *testing.T) {
	for text, want := range map[string]URI{
		"MSRPS://bob@example.org/a/b+=;tcp;x=y":          {true, "example.org", 2855, "a/b+="},
		"msrp://[2001:db8::1]:7/s;tcp":                   {false, "2001:db8::1", 7, "s"},
		"msrps://2001:db8::3:54111/s;dc":                 {true, "2001:db8::3", 54111, "s"},
		"msrp://relay:1;tcp  msrp://example.org:2/s;tcp": {false, "relay", 1, ""},
	} {
		if path, err := ParsePath(text); err != nil || path.NextHop() != want {
			t.Errorf("%s: %+v, %v", text, path.NextHop(), err)
		}
	}
}

// FuzzReader requires that a well-formed frame survives encoding, and that the
// response to any frame is well-formed.
func FuzzReader(f *testing.F) {
	for _, text := range canonicalFrames {
		f.Add([]byte(text + text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if len(data) > maxLineBytes/2 {
			return // encoding may push a header over the limit
		}
		r := NewReader(bytes.NewReader(data))
		assembler := Assembler{MaxSize: 256}
		for {
			frame, err := readFrame(r, 256)
			if err != nil {
				return
			}
			response := frame.Response(NewStatus(StatusBadRequest, frame.Malformed))
			if got := readFirst(t, string(response.Append(nil)), 0); !reflect.DeepEqual(got, response) {
				t.Fatalf("response %+v became %+v", response, got)
			}
			if frame.Malformed != "" || frame.Oversized {
				continue
			}
			if got := readFirst(t, string(frame.Append(nil)), 256); !reflect.DeepEqual(got, frame) {
				t.Fatalf("%+v became %+v", frame, got)
			}
			if m, _ := assembler.Add(frame); m != nil && len(m.Body) > assembler.MaxSize {
				t.Fatalf("assembled %d bytes", len(m.Body))
			}
		}
	})
}

func TestPiecesJoinHoweverTheStreamIsCut(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		parts := []string{"x", "\r", "\n", "\r\n", "-", "\r\n-------t2p8", "\r\n-------t2p8$\r", strings.Repeat("y", 4000)}
		body := "a" + strings.Join(rapid.SliceOf(rapid.SampledFrom(parts)).Draw(t, "body"), "")
		if strings.Contains(body, "\r\n-------t2p8$\r\n") {
			t.Skip("holds the end-line")
		}
		var segments []io.Reader
		for rest := textSend(body) + bindSend; rest != ""; {
			n := rapid.IntRange(1, len(rest)).Draw(t, "segment")
			segments, rest = append(segments, strings.NewReader(rest[:n])), rest[n:]
		}
		r := NewReader(io.MultiReader(segments...))
		f, err := r.ReadHead()
		if rapid.Bool().Draw(t, "wide") {
			r.Widen(1 << 16)
		}
		var joined []byte
		for err == nil && f.Flag == 0 {
			var piece []byte
			piece, err = r.ReadPiece(f)
			joined = append(joined, piece...)
		}
		if err != nil || string(joined) != body || f.Flag != Last {
			t.Fatalf("read %q, %v", joined, err)
		}
		if next, err := readFrame(r, 0); err != nil || string(next.Append(nil)) != bindSend {
			t.Fatalf("next frame = %+v, %v", next, err)
		}
	})
}
