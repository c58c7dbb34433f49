package capture

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/field/trace"
)

// dissector takes packets apart. It has a method for each protocol, which removes
// that protocol's header and calls the method for what follows. Each packet ends
// in a frame, in a stream or a datagram that is being reassembled, or in the summary.
//
// It reads the headers itself. gopacket's decoders stop at a packet that was cut
// short, and its reassemblers cannot say what they gave up on.
type dissector struct {
	take      func(Frame)
	summary   Summary
	fragments fragmentTable
	streams   map[flow]*tcpStream
}

func newDissector(take func(Frame)) *dissector {
	return &dissector{take: take, fragments: fragmentTable{byID: map[datagramID]*datagram{}}, streams: map[flow]*tcpStream{}}
}

// packet is what is known of a packet from the headers that have been read so far.
type packet struct {
	number    int
	time      time.Time
	direction trace.Direction
	cut       int // how many bytes the capture left off its end
	tunnels   []string
	flow
}

// flow is one direction between two endpoints. The ports are zero until a transport header has been read.
type flow struct{ from, to netip.AddrPort }

func (f flow) withPorts(header []byte) flow {
	return flow{netip.AddrPortFrom(f.from.Addr(), uint16At(header, 0)), netip.AddrPortFrom(f.to.Addr(), uint16At(header, 2))}
}

// maxTunnels bounds the names that are kept for one packet.
const maxTunnels = 16

// inside returns the packet as it is within one more tunnel.
func (p packet) inside(tunnel string) packet {
	if len(p.tunnels) < maxTunnels {
		p.tunnels = append(slices.Clip(p.tunnels), tunnel)
	}
	return p
}

func (d *dissector) emit(p packet, f trace.Frame) {
	f.Time, f.Direction, f.From, f.To = p.time, p.direction, p.from, p.to
	d.take(Frame{Frame: f, Packet: p.number, Tunnels: p.tunnels})
}

// finish gives up on all that still waits for a missing piece.
func (d *dissector) finish() Summary {
	for len(d.fragments.queue) > 0 {
		d.dropOldestDatagram()
	}
	d.closeStreams(len(d.streams))
	return d.summary
}

// skipHeader returns what follows a header. If the packet ends inside the header, it reports that.
func (d *dissector) skipHeader(p packet, data []byte, length int) (rest []byte, ok bool) {
	if length > len(data) {
		d.badHeader(p)
		return nil, false
	}
	return data[length:], true
}

func (d *dissector) badHeader(p packet) {
	if p.cut > 0 {
		d.unread(CutPacket, p, nil)
	} else {
		d.unread(Malformed, p, nil)
	}
}

// otherTraffic counts a packet that is not followed further. If it holds SIP or MSRP after all, that is reported.
func (d *dissector) otherTraffic(p packet, name string, data []byte) {
	if trace.IndexStartLine(data) >= 0 {
		d.unread(UnknownEncapsulation, p, data)
		return
	}
	d.summary.skip(name, 1)
}

// These return zero past the end of data, so that a header's length can be
// worked out from its fields first, and then checked once with skipHeader.

func byteAt(data []byte, offset int) byte {
	if offset >= len(data) {
		return 0
	}
	return data[offset]
}

func uint16At(data []byte, offset int) uint16 {
	if offset+2 > len(data) {
		return 0
	}
	return binary.BigEndian.Uint16(data[offset:])
}

func uint32At(data []byte, offset int) uint32 {
	return uint32(uint16At(data, offset))<<16 | uint32(uint16At(data, offset+2))
}

func littleEndian16At(data []byte, offset int) int {
	return int(byteAt(data, offset)) | int(byteAt(data, offset+1))<<8
}

func roundUpTo4(n int) int { return (n + 3) &^ 3 }
