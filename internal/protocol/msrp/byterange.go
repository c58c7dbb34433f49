package msrp

import (
	"slices"
	"sort"
	"strconv"
	"strings"
)

// Unknown is the "*" of a Byte-Range.
const Unknown = -1

// maxUninterruptible is the longest chunk that may state its end (RFC 4975 §7.1.1).
const maxUninterruptible = 2048

// A ByteRange places a chunk in its message. It counts from 1 and includes End.
type ByteRange struct {
	Start, End, Total int64
}

// ChunkRange returns the range of length bytes at offset in a message of total bytes.
func ChunkRange(offset, length, total int64) ByteRange {
	r := ByteRange{offset + 1, offset + length, total}
	if length > maxUninterruptible {
		r.End = Unknown
	}
	return r
}

func (r ByteRange) String() string {
	return formatBound(r.Start) + "-" + formatBound(r.End) + "/" + formatBound(r.Total)
}

func formatBound(n int64) string {
	if n == Unknown {
		return "*"
	}
	return strconv.FormatInt(n, 10)
}

func parseByteRange(text string) (ByteRange, bool) {
	if text == "0-0/0" { // a common misspelling of the empty range
		return ByteRange{Start: 1}, true
	}
	startText, rest, _ := strings.Cut(text, "-")
	endText, totalText, _ := strings.Cut(rest, "/")
	start, startOK := parseNumber(startText)
	end, endOK := parseBound(endText)
	total, totalOK := parseBound(totalText)
	if !startOK || !endOK || !totalOK || start < 1 || end != Unknown && end < start-1 {
		return ByteRange{}, false
	}
	return ByteRange{start, end, total}, true
}

func parseBound(text string) (int64, bool) {
	if text == "*" {
		return Unknown, true
	}
	return parseNumber(text)
}

// maxSpans bounds the gaps that a peer can leave in one message.
const maxSpans = 16384

// Coverage records which bytes of a message are accounted for.
type Coverage struct {
	spans []span // sorted; no two touch
}

type span struct{ from, to int64 }

// Add records the offsets from ≤ i < to. It fails if that leaves too many gaps.
func (c *Coverage) Add(from, to int64) bool {
	if from >= to {
		return true
	}
	first := sort.Search(len(c.spans), func(i int) bool { return c.spans[i].to >= from })
	next := first
	for ; next < len(c.spans) && c.spans[next].from <= to; next++ {
		from, to = min(from, c.spans[next].from), max(to, c.spans[next].to)
	}
	if next == first && len(c.spans) == maxSpans {
		return false
	}
	c.spans = slices.Replace(c.spans, first, next, span{from, to})
	return true
}

// Prefix returns how many bytes are recorded from the start on, without a gap.
func (c *Coverage) Prefix() int64 {
	if len(c.spans) == 0 || c.spans[0].from != 0 {
		return 0
	}
	return c.spans[0].to
}

// End returns the offset past the last byte recorded.
func (c *Coverage) End() int64 {
	if len(c.spans) == 0 {
		return 0
	}
	return c.spans[len(c.spans)-1].to
}

// Covers reports whether the first size bytes are all recorded.
func (c *Coverage) Covers(size int64) bool { return c.Prefix() >= size }
