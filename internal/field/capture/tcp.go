package capture

import (
	"bytes"
	"fmt"
	"maps"
	"slices"

	"github.com/adhoc-mcx/muster/internal/field/trace"
)

const (
	// maxOutOfOrder bounds the segments that wait for a missing one, which is then given up.
	maxOutOfOrder = 256
	// maxStreams bounds those that are followed. Past it, the half that has been idle longest is closed.
	maxStreams = 1 << 16

	tcpSYN = 0x02
	tcpRST = 0x04
	tcpACK = 0x10
)

// tcpStream is one direction of a connection. It starts at the first segment in
// the capture without waiting for a handshake, so that frames keep their order.
type tcpStream struct {
	start, next uint32 // sequence numbers: of its first byte, and of the one that is due
	sent        uint32 // how far the sender has got, by its empty segments and the peer's acknowledgements
	outOfOrder  []segment
	splitter    trace.Splitter

	first, latest packet // of those with data
	lastActive    int    // the number of its latest packet of any kind
	packets       int    // with new data
	encrypted     bool
	hasFrames     bool // it is known to carry SIP or MSRP
	interrupted   bool // bytes were lost, so the splitter may skip the rest of a message
	strayBytes    int
	gaps          Unread
}

type segment struct {
	packet
	seq  uint32
	data []byte
}

// distance is how far b lies after a, in sequence numbers that wrap around.
func distance(a, b uint32) int { return int(int32(b - a)) }

func (d *dissector) tcp(p packet, data []byte) {
	headerLength := int(byteAt(data, 12)>>4) * 4
	if headerLength < tcpHeaderLength || headerLength > len(data) {
		d.badHeader(p)
		return
	}
	p.flow = p.withPorts(data)
	seq, flags, payload := uint32At(data, 4), data[13], data[headerLength:]
	if flags&tcpRST != 0 {
		return
	}
	if peer := d.streams[flow{p.to, p.from}]; peer != nil && flags&(tcpACK|tcpSYN) == tcpACK {
		peer.noteSent(uint32At(data, 8))
	}
	if flags&tcpSYN != 0 {
		seq++
	}
	empty := len(payload)+p.cut == 0
	if empty && flags&tcpSYN == 0 && d.streams[p.flow] == nil {
		return // it may be a keep-alive, whose sequence number is one too low to start a stream with
	}
	s := d.streamOf(p, seq, flags&tcpSYN != 0)
	if empty {
		s.noteSent(seq)
		return
	}
	if s.packets == 0 && isTLS(payload) {
		s.encrypted = true
	}
	if s.encrypted {
		d.unread(EncryptedTLS, p, nil)
		return
	}
	position := len(s.outOfOrder)
	for position > 0 && distance(seq, s.outOfOrder[position-1].seq) > 0 {
		position--
	}
	s.outOfOrder = slices.Insert(s.outOfOrder, position, segment{p, seq, payload})
	d.advance(s, maxOutOfOrder)
}

func (d *dissector) streamOf(p packet, seq uint32, syn bool) *tcpStream {
	s := d.streams[p.flow]
	if s != nil && syn && s.start != seq { // a new connection between the same ports
		d.closeStream(s)
		s = nil
	}
	if s == nil {
		if len(d.streams) >= maxStreams {
			delete(d.streams, p.flow)
			d.closeStreams(maxStreams / 2)
		}
		s = &tcpStream{start: seq, next: seq, sent: seq, splitter: trace.Splitter{MidMessage: !syn}}
		d.streams[p.flow] = s
	}
	s.lastActive = p.number
	return s
}

func (s *tcpStream) noteSent(seq uint32) {
	if distance(s.sent, seq) > 0 {
		s.sent = seq
	}
}

// advance reads the segments that are due. It goes past a gap if more than mayWait segments are behind it.
func (d *dissector) advance(s *tcpStream, mayWait int) {
	for len(s.outOfOrder) > 0 {
		next := s.outOfOrder[0]
		missing := distance(s.next, next.seq)
		if missing > 0 && len(s.outOfOrder) <= mayWait {
			return
		}
		if missing > 0 {
			s.noteGap(next.packet, fmt.Sprintf("%d octets before it", missing))
			s.interrupt()
			s.next = next.seq
		}
		s.outOfOrder = slices.Delete(s.outOfOrder, 0, 1)
		d.readSegment(s, next)
	}
}

func (d *dissector) readSegment(s *tcpStream, g segment) {
	repeated, length := distance(g.seq, s.next), len(g.data)+g.cut
	early := distance(g.seq, s.start)
	if early > 0 && repeated >= early {
		s.noteGap(g.packet, fmt.Sprintf("%d octets that came after later ones at the start of the capture", min(early, length)))
	} else if repeated >= length {
		d.summary.skip(duplicates, 1)
	}
	if repeated >= length {
		return
	}
	if s.packets == 0 {
		s.first = g.packet
	}
	s.packets++
	s.latest, s.next = g.packet, g.seq+uint32(length)
	s.noteSent(s.next)
	s.splitter.Feed(g.data[min(repeated, len(g.data)):], func(f trace.Frame) {
		if s.interrupted {
			s.splitter.Skipped, s.interrupted = 0, false // they are part of a loss that has been reported
		}
		s.hasFrames = true
		d.emit(g.packet, f)
	})
	if g.cut > 0 {
		d.unread(CutPacket, g.packet, s.splitter.Unfinished())
		s.interrupt()
	}
}

// noteGap notes missing bytes. They are reported only for a stream that carries SIP or MSRP.
func (s *tcpStream) noteGap(p packet, what string) {
	s.gaps.add(1, describe(p, s.splitter.Unfinished())+", "+what)
}

// interrupt drops the message that lost bytes, so that it is not joined to part of another.
func (s *tcpStream) interrupt() {
	s.hasFrames = s.hasFrames || trace.ProtocolOf(s.splitter.Unfinished()) != ""
	if !s.interrupted {
		s.strayBytes += s.splitter.Skipped
	}
	s.splitter, s.interrupted = trace.Splitter{MidMessage: true}, true
}

// closeStreams closes as many streams as count, those that have been idle longest first.
func (d *dissector) closeStreams(count int) {
	flows := slices.SortedFunc(maps.Keys(d.streams), func(a, b flow) int { return d.streams[a].lastActive - d.streams[b].lastActive })
	for _, f := range flows[:count] {
		d.closeStream(d.streams[f])
		delete(d.streams, f)
	}
}

func (d *dissector) closeStream(s *tcpStream) {
	d.advance(s, 0)
	rest := bytes.TrimSpace(s.splitter.Unfinished())
	unfinished := trace.ProtocolOf(rest) != ""
	if !s.hasFrames && !unfinished {
		if s.splitter.Skipped+len(rest) > 0 || s.interrupted { // otherwise it had only keep-alives
			d.summary.skip("other TCP", s.packets)
		}
		return
	}
	missing := distance(s.next, s.sent)
	switch {
	case missing > 1: // a FIN takes one sequence number
		s.noteGap(s.latest, fmt.Sprintf("about %d octets after it", missing))
	case unfinished, len(rest) > 0 && !s.interrupted:
		d.unread(UnfinishedMessage, s.latest, rest)
	}
	if s.gaps.Count > 0 {
		d.summary.addUnread(StreamGap, s.gaps.Count, s.gaps.Examples...)
	}
	s.interrupt()
	if s.strayBytes > 0 {
		d.summary.addUnread(StrayBytes, 1, fmt.Sprintf("%s, %d octets from there on", describe(s.first, nil), s.strayBytes))
	}
}
