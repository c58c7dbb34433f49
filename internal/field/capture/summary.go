package capture

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/field/trace"
	"github.com/adhoc-mcx/muster/internal/support/plain"
)

// Reason is why something in a capture could not be read.
type Reason int

// The reasons, in the order that they are reported.
const (
	MissingFragment Reason = iota
	CutPacket
	StreamGap
	UnfinishedMessage
	StrayBytes
	EncryptedTLS
	EncryptedESP
	EncryptedLink
	UnknownEncapsulation
	UnknownLinkType
	Malformed
)

var reasonWords = map[Reason]struct{ one, several, mend string }{
	MissingFragment:      {"incomplete IP datagram, with a fragment missing", "incomplete IP datagrams, with a fragment missing", "a capture filter by port drops all fragments but the first, so filter by host"},
	CutPacket:            {"packet cut short by the capture's snapshot length", "packets cut short by the capture's snapshot length", "capture whole packets, as with tcpdump -s 0"},
	StreamGap:            {"gap in a TCP stream", "gaps in TCP streams", "the capture has missed packets"},
	UnfinishedMessage:    {"incomplete message at the end of a TCP stream", "incomplete messages at the ends of TCP streams", "the capture or the connection ended too soon"},
	StrayBytes:           {"TCP stream with octets that belong to no message", "TCP streams with octets that belong to no message", "the capture began in the middle of a message, or a Content-Length is wrong"},
	EncryptedTLS:         {"packet of TLS or DTLS", "packets of TLS or DTLS", "record what is inside with --trace"},
	EncryptedESP:         {"packet of encrypted ESP", "packets of encrypted ESP", "use null encryption for the test, or decrypt in Wireshark and export the PDUs"},
	EncryptedLink:        {"packet of encrypted Wi-Fi or MACsec", "packets of encrypted Wi-Fi or MACsec", "capture on the device, or behind the access point"},
	UnknownEncapsulation: {"packet with SIP or MSRP inside an unknown protocol", "packets with SIP or MSRP inside an unknown protocol", "open the capture in Wireshark and export the PDUs"},
	UnknownLinkType:      {"packet of an unknown link type", "packets of an unknown link type", "open the capture in Wireshark and export the PDUs"},
	Malformed:            {"packet with a malformed header", "packets with a malformed header", "look at it in Wireshark"},
}

// maxExamples bounds the places that are named for each reason.
const maxExamples = 3

// Summary accounts for what a capture holds beside its frames.
type Summary struct {
	Packets int
	Unread  map[Reason]Unread
	// Skipped counts the packets of other protocols, and the duplicates, by name.
	Skipped map[string]int
}

// Unread counts what could not be read for one reason.
type Unread struct {
	Count    int
	Examples []string // the first few, each beginning with its packet's number
}

func (s *Summary) skip(name string, packets int) {
	if s.Skipped == nil {
		s.Skipped = map[string]int{}
	}
	s.Skipped[name] += packets
}

func (u *Unread) add(count int, examples ...string) {
	u.Count += count
	room := maxExamples - len(u.Examples)
	u.Examples = append(u.Examples, examples[:min(room, len(examples))]...)
}

func (s *Summary) addUnread(reason Reason, count int, examples ...string) {
	if s.Unread == nil {
		s.Unread = map[Reason]Unread{}
	}
	unread := s.Unread[reason]
	unread.add(count, examples...)
	s.Unread[reason] = unread
}

// unread reports a packet, with the start line in data if there is one.
func (d *dissector) unread(reason Reason, p packet, data []byte) {
	d.summary.addUnread(reason, 1, describe(p, data))
}

func describe(p packet, data []byte) string {
	text := fmt.Sprintf("packet %d", p.number)
	switch {
	case p.from.Port() != 0:
		text += fmt.Sprintf(", %s > %s", p.from, p.to)
	case p.from.IsValid():
		text += fmt.Sprintf(", %s > %s", p.from.Addr(), p.to.Addr())
	}
	start := trace.IndexStartLine(data)
	if start >= 0 {
		line, _, _ := bytes.Cut(data[start:], []byte("\n"))
		text += fmt.Sprintf(", %.80q", bytes.TrimSpace(line))
	}
	return text
}

// Notes puts the summary into lines that are safe on a terminal. There are none if everything was read.
func (s Summary) Notes() (notes []string) {
	for _, reason := range slices.Sorted(maps.Keys(s.Unread)) {
		unread, words := s.Unread[reason], reasonWords[reason]
		what, examples := words.several, strings.Join(unread.Examples, "; ")
		if unread.Count == 1 {
			what = words.one
		}
		if unread.Count > len(unread.Examples) {
			examples += "; ..."
		}
		notes = append(notes, plain.Line(fmt.Sprintf("not read: %d %s (%s); %s", unread.Count, what, examples, words.mend)))
	}
	if len(s.Skipped) > 0 {
		notes = append(notes, s.skippedNote())
	}
	return notes
}

func (s Summary) skippedNote() string {
	const maxNames = 8
	names := slices.SortedFunc(maps.Keys(s.Skipped), func(a, b string) int {
		return cmp.Or(s.Skipped[b]-s.Skipped[a], strings.Compare(a, b))
	})
	total := 0
	var parts []string
	for i, name := range names {
		total += s.Skipped[name]
		if i < maxNames {
			parts = append(parts, fmt.Sprintf("%s (%d)", name, s.Skipped[name]))
		}
	}
	if len(names) > maxNames {
		parts = append(parts, "and others")
	}
	return fmt.Sprintf("skipped %d of %d packets that hold no new SIP or MSRP: %s", total, s.Packets, strings.Join(parts, ", "))
}
