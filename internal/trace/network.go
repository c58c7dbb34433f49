package trace

import (
	"bytes"
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/ip4defrag"
	"github.com/gopacket/gopacket/layers"
)

// maxEarly bounds the segments that wait for a missing one. It is then given up.
const maxEarly = 256

// network finds frames in packets that were captured on an interface. Unlike
// gopacket's assemblers it follows a connection whose start the capture missed
// at once, so that frames keep the capture's order.
type network struct {
	fragments *ip4defrag.IPv4Defragmenter
	streams   map[[2]netip.AddrPort]*stream
}

func (n *network) add(p gopacket.Packet, take func(Frame)) {
	ip := p.NetworkLayer()
	if ip == nil {
		return
	}
	if v4, ok := ip.(*layers.IPv4); ok && v4.NextLayerType() == gopacket.LayerTypeFragment {
		n.fragments = cmp.Or(n.fragments, ip4defrag.NewIPv4Defragmenter())
		whole, _ := n.fragments.DefragIPv4(v4) // nil until the last one, or if they do not fit together
		if whole == nil {
			return
		}
		p = gopacket.NewPacket(whole.Payload, whole.Protocol, gopacket.Lazy)
	}
	source, destination := ip.NetworkFlow().Src().Raw(), ip.NetworkFlow().Dst().Raw()
	switch t := p.TransportLayer().(type) {
	case *layers.UDP:
		if data := bytes.TrimLeft(t.Payload, "\r\n"); ProtocolOf(data) == SIP {
			take(Frame{From: endpoint(source, uint16(t.SrcPort)), To: endpoint(destination, uint16(t.DstPort)), UDP: true, Protocol: SIP, Data: data})
		}
	case *layers.TCP:
		key := [2]netip.AddrPort{endpoint(source, uint16(t.SrcPort)), endpoint(destination, uint16(t.DstPort))}
		if t.SYN {
			t.Seq++
		}
		if n.streams[key] == nil || t.SYN {
			n.streams[key] = &stream{next: t.Seq}
		}
		n.streams[key].add(segment{t.Seq, t.Payload, func(f Frame) {
			f.From, f.To = key[0], key[1]
			take(f)
		}})
	}
}

// flush gives up on the segments that are still missing.
func (n *network) flush() {
	for _, key := range slices.SortedFunc(maps.Keys(n.streams), func(a, b [2]netip.AddrPort) int { return cmp.Or(a[0].Compare(b[0]), a[1].Compare(b[1])) }) {
		n.streams[key].advance(0)
	}
}

// stream is one direction of a TCP connection.
type stream struct {
	next   uint32
	early  []segment
	cutter cutter
}

type segment struct {
	seq  uint32
	data []byte
	take func(Frame)
}

func (s *stream) add(piece segment) {
	if len(piece.data) > 0 {
		s.early = append(s.early, piece)
		slices.SortStableFunc(s.early, func(a, b segment) int { return int(int32(a.seq - b.seq)) })
		s.advance(maxEarly)
	}
}

func (s *stream) advance(mayWait int) {
	for len(s.early) > 0 {
		piece := s.early[0]
		repeated := int(int32(s.next - piece.seq))
		if repeated < 0 {
			if len(s.early) <= mayWait {
				return
			}
			s.cutter, repeated = cutter{}, 0
		}
		if s.early = s.early[1:]; repeated < len(piece.data) {
			s.next = piece.seq + uint32(len(piece.data))
			s.cutter.feed(piece.data[repeated:], piece.take)
		}
	}
}
