package msrp

import (
	"bytes"
	"strconv"
	"testing"

	"pgregory.net/rapid"
)

func chunkOf(t *testing.T, id, byteRange, body string, flag Flag) *Frame {
	t.Helper()
	r, ok := parseByteRange(byteRange)
	if !ok {
		t.Fatalf("bad range %s", byteRange)
	}
	return &Frame{MessageID: id, Range: r, ContentType: "a/b", Body: []byte(body), Flag: flag}
}

func TestChunksOfAnySizeAndOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		body := rapid.SliceOfN(rapid.Byte(), 1, 200).Draw(t, "body")
		var chunks []*Frame
		for offset := 0; offset < len(body); {
			length := rapid.IntRange(1, len(body)-offset).Draw(t, "length")
			f := &Frame{MessageID: "m", ContentType: "a/b", Body: body[offset : offset+length], Flag: More}
			f.Range = ChunkRange(int64(offset), int64(length), int64(len(body)))
			if rapid.Bool().Draw(t, "open-ended") {
				f.Range.End, f.Range.Total = Unknown, Unknown
			}
			if offset += length; offset == len(body) {
				f.Flag = Last
			}
			chunks = append(chunks, f)
		}
		a := Assembler{MaxSize: len(body)}
		for i, f := range rapid.Permutation(chunks).Draw(t, "order") {
			m, status := a.Add(f)
			if !status.OK() || (m != nil) != (i == len(chunks)-1) || m != nil && !bytes.Equal(m.Body, body) {
				t.Fatalf("chunk %d of %d: %v, %v", i+1, len(chunks), m, status)
			}
		}
		if a.held != 0 || len(a.partial) != 0 {
			t.Fatalf("still holds %d bytes in %d messages", a.held, len(a.partial))
		}
	})
}

func TestAssembler(t *testing.T) {
	type step struct {
		id, byteRange, body string
		flag                Flag
		code                int
		whole               string
	}
	for name, steps := range map[string][]step{
		"interleaved":    {{"a", "1-1/2", "a", More, 200, ""}, {"b", "1-1/1", "b", Last, 200, "b"}, {"a", "2-2/2", "A", Last, 200, "aA"}},
		"overlapping":    {{"a", "1-3/4", "abc", More, 200, ""}, {"a", "3-4/4", "CD", Last, 200, "abCD"}},
		"interrupted":    {{"a", "1-4/4", "ab", More, 200, ""}, {"a", "3-4/4", "cd", Last, 200, "abcd"}},
		"empty last":     {{"a", "1-*/*", "ab", More, 200, ""}, {"a", "3-2/2", "", Last, 200, "ab"}},
		"aborted":        {{"a", "1-1/3", "a", More, 200, ""}, {"a", "2-2/3", "b", Aborted, 200, ""}, {"a", "3-3/3", "c", Last, 413, ""}},
		"announced size": {{"a", "1-1/11", "a", More, 413, ""}},
		"grown size":     {{"a", "1-*/*", "0123456789", More, 200, ""}, {"a", "11-*/*", "x", More, 413, ""}, {"a", "1-1/*", "0", More, 413, ""}},
		"cut short":      {{"a", "1-4/4", "ab", Last, 400, ""}},
		"too long":       {{"a", "1-*/1", "ab", More, 400, ""}},
		"changed total":  {{"a", "1-1/3", "a", More, 200, ""}, {"a", "2-2/2", "b", Last, 400, ""}},
		"past the end":   {{"a", "5-5/*", "e", More, 200, ""}, {"a", "1-2/*", "ab", Last, 400, ""}},
		"held bytes":     {{"a", "10-10/10", "x", More, 200, ""}, {"b", "10-10/10", "x", More, 200, ""}, {"c", "9-9/10", "x", More, 413, ""}},
	} {
		a := Assembler{MaxSize: 10}
		for i, s := range steps {
			m, status := a.Add(chunkOf(t, s.id, s.byteRange, s.body, s.flag))
			if status.Code != s.code || (m != nil) != (s.whole != "") || m != nil && string(m.Body) != s.whole {
				t.Errorf("%s, step %d: %v, %v", name, i+1, m, status)
			}
		}
	}
}

func TestUnfinishedMessagesAreBoundedAndNeverEvicted(t *testing.T) {
	a := Assembler{MaxSize: 100}
	for i := range maxPartial {
		a.Add(chunkOf(t, strconv.Itoa(i), "1-1/2", "a", More))
	}
	if _, status := a.Add(chunkOf(t, "extra", "1-1/2", "a", More)); status.Code != StatusStopSending {
		t.Errorf("one message too many: %v", status)
	}
	if m, status := a.Add(chunkOf(t, "small", "1-1/1", "a", Last)); m == nil {
		t.Errorf("message in one chunk: %v", status)
	}
	if m, status := a.Add(chunkOf(t, "0", "2-2/2", "b", Last)); m == nil {
		t.Errorf("oldest message: %v", status)
	}
	if _, status := a.Add(chunkOf(t, "extra", "2-2/2", "b", Last)); status.Code != StatusStopSending {
		t.Errorf("rest of the refused message: %v", status)
	}
}

func TestGapsAreBounded(t *testing.T) {
	var c Coverage
	for i := range int64(maxSpans) {
		c.Add(2*i, 2*i+1)
	}
	if c.Add(3*maxSpans, 3*maxSpans+1) {
		t.Error("took one gap too many")
	}
	if !c.Add(1, 2) || !c.Covers(3) || c.Covers(4) {
		t.Error("did not fill a gap")
	}
}
