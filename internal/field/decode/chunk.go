package decode

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
)

// maxJoining bounds the bytes of the messages that are being joined. Past it, all of them are given up.
const maxJoining = 64 << 20

// chunkJoiner joins the chunks of MSRP messages. Its keys are a From-Path and a Message-ID.
type chunkJoiner struct {
	joining map[string][]byte
	size    int
	broken  map[string]bool // messages that cannot be joined, because a chunk is missing
}

// add returns the whole message with its last chunk. The first byte of a message is number 1.
func (j *chunkJoiner) add(key string, firstByte int, data []byte, flag string) (whole []byte, ok bool) {
	if j.joining == nil {
		j.joining, j.broken = map[string][]byte{}, map[string]bool{}
	}
	earlier := j.joining[key]
	if firstByte != len(earlier)+1 {
		if firstByte > len(earlier) { // otherwise it is a repeat
			j.broken[key] = true
		}
		return nil, false
	}
	delete(j.joining, key)
	j.size -= len(earlier)
	switch flag {
	case "#":
		return nil, false
	case "+":
		j.makeRoom()
		j.joining[key] = append(earlier, data...)
		j.size += len(j.joining[key])
		return nil, false
	default:
		delete(j.broken, key)
		return append(earlier, data...), true
	}
}

func (j *chunkJoiner) makeRoom() {
	if j.size <= maxJoining {
		return
	}
	for key := range j.joining {
		j.broken[key] = true
	}
	clear(j.joining)
	j.size = 0
}

func (j *chunkJoiner) incomplete() int {
	count := len(j.broken)
	for key := range j.joining {
		if !j.broken[key] {
			count++
		}
	}
	return count
}

// chunk explains a message's body once it is whole.
func (e *explainer) chunk(h headers, body span, flag string) {
	if h.get("content-type") != "" {
		first, _, _ := strings.Cut(cmp.Or(h.get("byte-range"), "1"), "-")
		firstByte, err := strconv.Atoi(first)
		if err != nil {
			e.fault(h["byte-range"].at, "Byte-Range", "%.40q does not begin with a number", h.get("byte-range"))
		}
		whole, ok := e.chunks.add(h.get("from-path")+" "+h.get("message-id"), firstByte, body.data, flag)
		if ok {
			e.body(h, span{whole, body.at})
			return
		}
	}
	if len(body.data) > 0 {
		e.field(body.at, "body", fmt.Sprintf("%d octets of a longer message", len(body.data)))
		if len(e.keywords) == 0 {
			e.keywords = append(e.keywords, "chunk "+h.get("byte-range"))
		}
	}
}
