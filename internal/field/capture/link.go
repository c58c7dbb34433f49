package capture

import (
	"bytes"
	"fmt"
	"math/bits"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/adhoc-mcx/muster/internal/field/trace"
)

// The link types that gopacket has no name for.
const (
	linkRawLinux   layers.LinkType = 12
	linkRawOpenBSD layers.LinkType = 14
	linkPPI        layers.LinkType = 192
	linkNFLOG      layers.LinkType = 239
	linkPKTAP      layers.LinkType = 258
)

func (d *dissector) link(p packet, link layers.LinkType, data []byte) {
	switch link {
	case linkExportedPDU:
		d.exportedPDU(p, data)
	case layers.LinkTypeEthernet:
		d.ethernet(p, data)
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6, linkRawLinux, linkRawOpenBSD:
		d.ip(p, data)
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		d.after(p, data, 4, d.ip)
	case layers.LinkTypePFLog:
		d.after(p, data, roundUpTo4(int(byteAt(data, 0))), d.ip)
	case layers.LinkTypeLinuxSLL:
		d.afterEtherType(p.withLinuxDirection(byteAt(data, 1)), data, 14, 16)
	case layers.LinkTypeLinuxSLL2:
		d.afterEtherType(p.withLinuxDirection(byteAt(data, 10)), data, 0, 20)
	case layers.LinkTypeC_HDLC:
		d.afterEtherType(p, data, 2, 4)
	case layers.LinkTypePPP, layers.LinkTypePPP_HDLC:
		d.ppp(p, data)
	case layers.LinkTypePPPEthernet:
		d.pppoe(p, data)
	case layers.LinkTypeIEEE802_11:
		d.wifi(p, data, false)
	case layers.LinkTypeIEEE80211Radio:
		d.radiotap(p, data)
	case linkNFLOG:
		d.nflog(p, data)
	case linkPPI:
		d.innerLink(p, data, littleEndian16At(data, 2), littleEndian16At(data, 4))
	case linkPKTAP:
		d.innerLink(p, data, littleEndian16At(data, 0), littleEndian16At(data, 8))
	default:
		d.summary.addUnread(UnknownLinkType, 1, fmt.Sprintf("packet %d, link type %d", p.number, link))
	}
}

// after skips a header, and passes the rest to the next protocol.
func (d *dissector) after(p packet, data []byte, headerLength int, next func(packet, []byte)) {
	if rest, ok := d.skipHeader(p, data, headerLength); ok {
		next(p, rest)
	}
}

// afterEtherType skips a header that names the next protocol by an EtherType at typeOffset.
func (d *dissector) afterEtherType(p packet, data []byte, typeOffset, headerLength int) {
	if rest, ok := d.skipHeader(p, data, headerLength); ok {
		d.etherType(p, uint16At(data, typeOffset), rest)
	}
}

// innerLink skips a header that names another link type.
func (d *dissector) innerLink(p packet, data []byte, headerLength, link int) {
	const minLength = 8
	if rest, ok := d.skipHeader(p, data, max(headerLength, minLength)); ok {
		d.link(p, layers.LinkType(link), rest)
	}
}

func (p packet) withLinuxDirection(packetType byte) packet {
	switch layers.LinuxSLLPacketType(packetType) {
	case layers.LinuxSLLPacketTypeHost:
		p.direction = trace.Received
	case layers.LinuxSLLPacketTypeOutgoing:
		p.direction = trace.Sent
	}
	return p
}

func (d *dissector) ethernet(p packet, data []byte) { d.afterEtherType(p, data, 12, 14) }

const (
	etherMaxLength = 1500 // up to here the field is a length, and LLC follows
	etherIPv4      = 0x0800
	etherARP       = 0x0806
	etherERSPAN3   = 0x22eb
	etherBridged   = 0x6558
	etherVLAN      = 0x8100
	etherIPv6      = 0x86dd
	etherPPP       = 0x880b
	etherMPLS      = 0x8847
	etherMPLSMulti = 0x8848
	etherPPPoE     = 0x8864
	etherQinQ      = 0x88a8
	etherERSPAN    = 0x88be
	etherMACsec    = 0x88e5
	etherPBB       = 0x88e7
	etherNSH       = 0x894f
	etherOldQinQ   = 0x9100
)

func (d *dissector) etherType(p packet, etherType uint16, data []byte) {
	switch etherType {
	case etherIPv4, etherIPv6:
		d.ip(p, data)
	case etherVLAN, etherQinQ, etherOldQinQ:
		d.afterEtherType(p, data, 2, 4)
	case etherBridged:
		d.ethernet(p, data)
	case etherPBB:
		d.after(p.inside("PBB"), data, 4, d.ethernet)
	case etherMPLS, etherMPLSMulti:
		d.mpls(p, data)
	case etherPPPoE:
		d.pppoe(p, data)
	case etherPPP:
		d.ppp(p, data)
	case etherNSH:
		d.nsh(p, data)
	case etherMACsec:
		d.macsec(p, data)
	case etherARP:
		d.summary.skip("ARP", 1)
	default:
		if etherType <= etherMaxLength {
			d.llc(p, data)
		} else {
			d.otherTraffic(p, fmt.Sprintf("EtherType %#04x", etherType), data)
		}
	}
}

func (d *dissector) llc(p packet, data []byte) {
	const snapHeader = "\xaa\xaa\x03\x00\x00\x00" // RFC 1042
	if bytes.HasPrefix(data, []byte(snapHeader)) {
		d.afterEtherType(p, data, 6, 8)
	} else {
		d.otherTraffic(p, "LLC", data)
	}
}

// macsec reads IEEE 802.1AE where it protects integrity only.
func (d *dissector) macsec(p packet, data []byte) {
	const hasChannelID, encrypted = 0x20, 0x08
	flags := byteAt(data, 0)
	if flags&encrypted != 0 {
		d.unread(EncryptedLink, p, nil)
		return
	}
	length := 6
	if flags&hasChannelID != 0 {
		length += 8
	}
	d.afterEtherType(p.inside("MACsec"), data, length, length+2)
}

func (d *dissector) pppoe(p packet, data []byte) { d.after(p.inside("PPPoE"), data, 6, d.ppp) }

func (d *dissector) ppp(p packet, data []byte) {
	const pppIPv4, pppIPv6, pppMPLS = 0x21, 0x57, 0x281
	data = bytes.TrimPrefix(data, []byte{0xff, 0x03})
	protocol, length := uint16At(data, 0), 2
	if byteAt(data, 0)&1 == 1 { // a compressed protocol field (RFC 1661 §6.5)
		protocol, length = uint16(data[0]), 1
	}
	switch protocol {
	case pppIPv4, pppIPv6:
		d.after(p, data, length, d.ip)
	case pppMPLS:
		d.after(p, data, length, d.mpls)
	default:
		d.otherTraffic(p, fmt.Sprintf("PPP protocol %#04x", protocol), data)
	}
}

// nflog finds the packet among the attributes that Linux's netfilter logs with it.
func (d *dissector) nflog(p packet, data []byte) {
	const payloadAttribute = 9
	for offset := 4; offset+4 <= len(data); {
		length, kind := littleEndian16At(data, offset), littleEndian16At(data, offset+2)
		if kind > 0xff { // written by a big-endian machine
			length, kind = int(bits.ReverseBytes16(uint16(length))), kind>>8
		}
		if kind == payloadAttribute {
			d.ip(p, data[offset+4:])
			return
		}
		offset += roundUpTo4(max(length, 4))
	}
	d.badHeader(p)
}

func (d *dissector) radiotap(p packet, data []byte) {
	// NewPacket recovers from the decoder's panics.
	header, _ := gopacket.NewPacket(data, layers.LayerTypeRadioTap, gopacket.Lazy).Layer(layers.LayerTypeRadioTap).(*layers.RadioTap)
	if rest, ok := d.skipHeader(p, data, littleEndian16At(data, 2)); ok {
		d.wifi(p, rest, header != nil && len(header.RadioTapValues) > 0 && header.RadioTapValues[0].Flags.Datapad())
	}
}

// wifi reads an IEEE 802.11 data frame. Some drivers pad its header to a multiple of four bytes.
func (d *dissector) wifi(p packet, data []byte, padded bool) {
	const typeMask, dataFrame, qos = 0x4c, 0x08, 0x80 // the mask includes the bit for "no data"
	const fourAddresses, protected, htControl = 0x03, 0x40, 0x80
	kind, flags := byteAt(data, 0), byteAt(data, 1)
	if kind&typeMask != dataFrame {
		d.summary.skip("Wi-Fi control and management", 1)
		return
	}
	if flags&protected != 0 {
		d.unread(EncryptedLink, p, nil)
		return
	}
	length := 24
	if flags&fourAddresses == fourAddresses {
		length += 6
	}
	if kind&qos != 0 {
		length += 2
		if flags&htControl != 0 {
			length += 4
		}
	}
	if padded {
		length = roundUpTo4(length)
	}
	d.after(p, data, length, d.llc)
}
