package capture

import (
	"math/bits"
)

// The UDP ports of tunnels.
const (
	portL2TP       = 1701
	portGTPU       = 2152
	portIPsecNAT   = 4500
	portGREInUDP   = 4754
	portVXLAN      = 4789
	portVXLANGPE   = 4790
	portGeneve     = 6081
	portMPLSInUDP  = 6635
	portLinuxVXLAN = 8472
	portTZSP       = 37008
)

// udpTunnel returns the method for the tunnel that a flow's ports stand for, or nil.
func (d *dissector) udpTunnel(f flow) func(packet, []byte) {
	for _, port := range []uint16{f.to.Port(), f.from.Port()} {
		switch port {
		case portGTPU:
			return d.gtpu
		case portVXLAN, portLinuxVXLAN, portVXLANGPE:
			return d.vxlan
		case portGeneve:
			return d.geneve
		case portGREInUDP:
			return d.gre
		case portMPLSInUDP:
			return d.mpls
		case portL2TP:
			return d.l2tp
		case portIPsecNAT:
			return d.espInUDP
		case portTZSP:
			return d.tzsp
		}
	}
	return nil
}

// gtpu reads GTPv1-U and its extension headers (TS 29.281 §5).
func (d *dissector) gtpu(p packet, data []byte) {
	const version1, optionalFields, hasExtension, userData = 1, 0x07, 0x04, 0xff
	flags := byteAt(data, 0)
	if flags>>5 != version1 || byteAt(data, 1) != userData {
		d.otherTraffic(p, "GTP signalling", data)
		return
	}
	length := 8
	if flags&optionalFields != 0 {
		length += 4
	}
	// The last byte of each header gives the type of the next one, or zero.
	for flags&hasExtension != 0 && byteAt(data, length-1) != 0 {
		words := int(byteAt(data, length))
		if words == 0 {
			d.badHeader(p)
			return
		}
		length += 4 * words
	}
	d.after(p.inside("GTP-U"), data, length, d.ipOrEthernet)
}

// ipOrEthernet reads the payload of a tunnel that does not say which of the two it carries.
// A MAC address may begin as an IP header does, so the length in that header must fit too.
func (d *dissector) ipOrEthernet(p packet, data []byte) {
	const maxTrailer = 64 // Ethernet's padding and checksum
	stated := statedIPLength(data)
	switch {
	case len(data) == 0 && p.cut == 0:
		d.summary.skip("empty tunnel packets", 1)
	case stated > 0 && stated <= len(data)+p.cut && stated+maxTrailer >= len(data):
		d.ip(p, data)
	default:
		d.ethernet(p, data)
	}
}

// statedIPLength returns the length that an IP packet's header gives for it, or zero if there is no such header.
func statedIPLength(data []byte) int {
	switch byteAt(data, 0) >> 4 {
	case 4:
		return int(uint16At(data, 2))
	case 6:
		return ipv6HeaderLength + int(uint16At(data, 4))
	default:
		return 0
	}
}

// gre reads RFC 2784 and RFC 2890, and the version that PPTP uses (RFC 2637).
func (d *dissector) gre(p packet, data []byte) {
	const hasChecksum, hasKey, hasSequence, hasAck = 0x8000, 0x2000, 0x1000, 0x0080
	flags, protocol := uint16At(data, 0), uint16At(data, 2)
	rest, ok := d.skipHeader(p, data, 4+4*bits.OnesCount16(flags&(hasChecksum|hasKey|hasSequence|hasAck)))
	if !ok {
		return
	}
	switch {
	case protocol == etherERSPAN && flags&hasSequence == 0: // type I has no header of its own
		d.ethernet(p.inside("ERSPAN"), rest)
	case protocol == etherERSPAN:
		d.after(p.inside("ERSPAN"), rest, 8, d.ethernet)
	case protocol == etherERSPAN3:
		d.erspan3(p.inside("ERSPAN"), rest)
	default:
		d.etherType(p.inside("GRE"), protocol, rest)
	}
}

func (d *dissector) erspan3(p packet, data []byte) {
	const hasSubheader, frameTypeIP = 0x01, 2
	length := 12
	if byteAt(data, 11)&hasSubheader != 0 {
		length += 8
	}
	if byteAt(data, 10)>>2&0x1f == frameTypeIP {
		d.after(p, data, length, d.ip)
	} else {
		d.after(p, data, length, d.ethernet)
	}
}

// vxlan reads RFC 7348, and its generic protocol extension.
func (d *dissector) vxlan(p packet, data []byte) {
	const hasNextProtocol = 0x04
	next := d.ethernet
	if byteAt(data, 0)&hasNextProtocol != 0 {
		next = d.nextProtocol(byteAt(data, 3))
	}
	d.after(p.inside("VXLAN"), data, 8, next)
}

// nsh reads the network service header (RFC 8300).
func (d *dissector) nsh(p packet, data []byte) {
	d.after(p.inside("NSH"), data, max(4*int(byteAt(data, 1)&0x3f), 8), d.nextProtocol(byteAt(data, 3)))
}

// nextProtocol looks up the numbers that VXLAN's extension and NSH share.
func (d *dissector) nextProtocol(number byte) func(packet, []byte) {
	const ipv4, ipv6, nsh, mpls = 1, 2, 4, 5
	switch number {
	case ipv4, ipv6:
		return d.ip
	case nsh:
		return d.nsh
	case mpls:
		return d.mpls
	default:
		return d.ethernet
	}
}

// geneve reads RFC 8926.
func (d *dissector) geneve(p packet, data []byte) {
	d.afterEtherType(p.inside("Geneve"), data, 2, 8+4*int(byteAt(data, 0)&0x3f))
}

// mpls skips a label stack (RFC 3032), and a pseudowire's control word (RFC 4385).
func (d *dissector) mpls(p packet, data []byte) {
	const bottomOfStack = 0x01
	length := 4
	for length < len(data) && data[length-2]&bottomOfStack == 0 {
		length += 4
	}
	// A MAC address may begin as a control word does. The EtherType's place tells them apart.
	if byteAt(data, length) == 0 && !isCommonEtherType(uint16At(data, length+12)) {
		length += 4
	}
	d.after(p.inside("MPLS"), data, length, d.ipOrEthernet)
}

func isCommonEtherType(value uint16) bool {
	return value == etherIPv4 || value == etherIPv6 || value == etherVLAN || value == etherQinQ || value == etherARP
}

// l2tp reads the data messages of version 2 (RFC 2661 §3.1).
func (d *dissector) l2tp(p packet, data []byte) {
	const control, hasLength, hasSequence, hasOffset, versionMask = 0x8000, 0x4000, 0x0800, 0x0200, 0x000f
	flags := uint16At(data, 0)
	if flags&control != 0 || flags&versionMask != 2 {
		d.otherTraffic(p, "L2TP", data)
		return
	}
	length := 6
	if flags&hasLength != 0 {
		length += 2
	}
	if flags&hasSequence != 0 {
		length += 4
	}
	if flags&hasOffset != 0 {
		length += 2 + int(uint16At(data, length))
	}
	d.after(p.inside("L2TP"), data, length, d.ppp)
}

// tzsp reads the protocol in which some routers stream what they capture.
func (d *dissector) tzsp(p packet, data []byte) {
	const version1, carriesEthernet, paddingTag, endTag = 1, 1, 0, 1
	if byteAt(data, 0) != version1 || uint16At(data, 2) != carriesEthernet {
		d.otherTraffic(p, "other UDP", data)
		return
	}
	offset := 4
	for offset < len(data) && data[offset] != endTag {
		if data[offset] == paddingTag {
			offset++
		} else {
			offset += 2 + int(byteAt(data, offset+1))
		}
	}
	d.after(p.inside("TZSP"), data, offset+1, d.ethernet)
}
