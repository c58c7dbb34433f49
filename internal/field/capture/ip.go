package capture

import (
	"bytes"
	"fmt"
	"net/netip"

	"github.com/gopacket/gopacket/layers"

	"github.com/adhoc-mcx/muster/internal/field/trace"
)

const (
	ipv4HeaderLength = 20
	ipv6HeaderLength = 40
	udpHeaderLength  = 8
	tcpHeaderLength  = 20

	protocolEthernet layers.IPProtocol = 143 // as in SRv6 (RFC 8986)
)

func (d *dissector) ip(p packet, data []byte) {
	switch byteAt(data, 0) >> 4 {
	case 4:
		d.ipv4(p, data)
	case 6:
		d.ipv6(p, data)
	default:
		d.badHeader(p)
	}
}

func (d *dissector) ipv4(p packet, data []byte) {
	const moreFragments, offsetMask = 0x2000, 0x1fff
	headerLength, totalLength := int(data[0]&0x0f)*4, int(uint16At(data, 2))
	if headerLength < ipv4HeaderLength || headerLength > len(data) || totalLength != 0 && totalLength < headerLength {
		d.badHeader(p)
		return
	}
	p.flow = flowBetween(data[12:16], data[16:20])
	if totalLength != 0 { // segmentation offload leaves it zero
		data, p.cut = trimTo(data, totalLength)
	}
	protocol, payload := layers.IPProtocol(data[9]), data[headerLength:]
	flags := uint16At(data, 6)
	if flags&(moreFragments|offsetMask) == 0 {
		d.ipPayload(p, protocol, payload)
		return
	}
	id := datagramID{flow: p.flow, id: uint32(uint16At(data, 4)), protocol: protocol}
	d.fragment(p, id, fragment{offset: int(flags&offsetMask) * 8, last: flags&moreFragments == 0, protocol: protocol, data: payload})
}

func (d *dissector) ipv6(p packet, data []byte) {
	payload, ok := d.skipHeader(p, data, ipv6HeaderLength)
	if !ok {
		return
	}
	p.flow = flowBetween(data[8:24], data[24:40])
	length := int(uint16At(data, 4))
	if length != 0 { // zero in a jumbogram, and with segmentation offload
		payload, p.cut = trimTo(payload, length)
	}
	d.ipPayload(p, layers.IPProtocol(data[6]), payload)
}

func (d *dissector) ipv6Fragment(p packet, data []byte) {
	payload, ok := d.skipHeader(p, data, 8)
	if !ok {
		return
	}
	field := uint16At(data, 2)
	d.fragment(p, datagramID{flow: p.flow, id: uint32At(data, 4)}, fragment{offset: int(field &^ 7), last: field&1 == 0, protocol: layers.IPProtocol(data[0]), data: payload})
}

func flowBetween(source, destination []byte) flow {
	from, _ := netip.AddrFromSlice(source)
	to, _ := netip.AddrFromSlice(destination)
	return flow{netip.AddrPortFrom(from.Unmap(), 0), netip.AddrPortFrom(to.Unmap(), 0)}
}

// trimTo removes padding beyond the length that a header states, or says how many bytes are missing.
func trimTo(data []byte, length int) (trimmed []byte, missing int) {
	return data[:min(length, len(data))], max(length-len(data), 0)
}

func (d *dissector) ipPayload(p packet, protocol layers.IPProtocol, data []byte) {
	nextHeader := func(p packet, rest []byte) { d.ipPayload(p, layers.IPProtocol(data[0]), rest) }
	switch protocol {
	case layers.IPProtocolUDP:
		d.udp(p, data)
	case layers.IPProtocolTCP:
		d.tcp(p, data)
	case layers.IPProtocolIPv6HopByHop, layers.IPProtocolIPv6Routing, layers.IPProtocolIPv6Destination:
		d.after(p, data, 8+8*int(byteAt(data, 1)), nextHeader)
	case layers.IPProtocolIPv6Fragment:
		d.ipv6Fragment(p, data)
	case layers.IPProtocolAH:
		d.after(p.inside("AH"), data, 8+4*int(byteAt(data, 1)), nextHeader)
	case layers.IPProtocolESP:
		d.esp(p, data)
	case layers.IPProtocolIPv4, layers.IPProtocolIPv6:
		d.ip(p.inside("IP-in-IP"), data)
	case layers.IPProtocolGRE:
		d.gre(p, data)
	case layers.IPProtocolMPLSInIP:
		d.mpls(p, data)
	case layers.IPProtocolEtherIP:
		d.after(p.inside("EtherIP"), data, 2, d.ethernet)
	case protocolEthernet:
		d.ethernet(p.inside("Ethernet-in-IP"), data)
	case layers.IPProtocolICMPv4, layers.IPProtocolICMPv6:
		d.summary.skip("ICMP", 1) // an error quotes a packet, which is not a second message
	case layers.IPProtocolSCTP:
		d.otherTraffic(p, "SCTP", data)
	default:
		d.otherTraffic(p, fmt.Sprintf("IP protocol %d", protocol), data)
	}
}

func (d *dissector) udp(p packet, data []byte) {
	payload, ok := d.skipHeader(p, data, udpHeaderLength)
	if !ok {
		return
	}
	p.flow = p.withPorts(data)
	length := int(uint16At(data, 4))
	if length >= udpHeaderLength {
		payload, p.cut = trimTo(payload, length-udpHeaderLength)
	}
	// SIP comes first, because a client's port may be that of a tunnel by chance.
	message := bytes.TrimLeft(payload, "\r\n")
	isSIP := trace.ProtocolOf(message) == trace.SIP
	tunnel := d.udpTunnel(p.flow)
	switch {
	case isSIP && p.cut == 0:
		d.emit(p, trace.Frame{UDP: true, Protocol: trace.SIP, Data: message})
	case isSIP:
		d.unread(CutPacket, p, message)
	case tunnel != nil:
		tunnel(p, payload)
	case isDTLS(payload):
		d.unread(EncryptedTLS, p, nil)
	case p.cut > 0:
		d.unread(CutPacket, p, payload)
	case len(message) > 0: // the rest are keep-alives
		d.otherTraffic(p, "other UDP", payload)
	}
}

// The content types that begin a record of TLS or DTLS.
const firstRecordType, lastRecordType = 20, 23

func isTLS(data []byte) bool {
	return byteAt(data, 0) >= firstRecordType && data[0] <= lastRecordType && byteAt(data, 1) == 3 && byteAt(data, 2) <= 4
}

func isDTLS(data []byte) bool {
	return byteAt(data, 0) >= firstRecordType && data[0] <= lastRecordType && byteAt(data, 1) == 0xfe && byteAt(data, 2) >= 0xfc
}
