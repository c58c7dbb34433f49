package capture

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"strings"

	"github.com/gopacket/gopacket/layers"

	"github.com/adhoc-mcx/muster/internal/field/trace"
)

// linkExportedPDU is Wireshark's link type for what was taken from inside another
// protocol. Each packet names its dissector, so ports and TLS do not matter.
const linkExportedPDU layers.LinkType = 252

// The tags that stand before a packet's data, and the values of tagPortType.
const (
	tagEnd             = 0
	tagDissector       = 12
	tagSourceIPv4      = 20
	tagDestinationIPv4 = 21
	tagSourceIPv6      = 22
	tagDestinationIPv6 = 23
	tagPortType        = 24
	tagSourcePort      = 25
	tagDestinationPort = 26

	portTCP = 2
	portUDP = 3
)

func tagsOf(f trace.Frame) (tags []byte) {
	add := func(tag uint16, value []byte) {
		tags = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(tags, tag), uint16(len(value)))
		tags = append(tags, value...)
	}
	number := func(n uint16) []byte { return binary.BigEndian.AppendUint32(nil, uint32(n)) }
	add(tagDissector, []byte((strings.ToLower(string(f.Protocol)) + "\x00")[:4]))
	from, to := f.From.Addr(), f.To.Addr()
	if from.Is4() && to.Is4() {
		add(tagSourceIPv4, from.AsSlice())
		add(tagDestinationIPv4, to.AsSlice())
	} else {
		source, destination := from.As16(), to.As16()
		add(tagSourceIPv6, source[:])
		add(tagDestinationIPv6, destination[:])
	}
	portType := uint16(portTCP)
	if f.UDP {
		portType = portUDP
	}
	add(tagPortType, number(portType))
	add(tagSourcePort, number(f.From.Port()))
	add(tagDestinationPort, number(f.To.Port()))
	add(tagEnd, nil)
	return tags
}

// exportedPDU reads what tagsOf writes, and what Wireshark's "Export PDUs to File" does.
func (d *dissector) exportedPDU(p packet, data []byte) {
	tags := map[uint16][]byte{}
	for len(data) >= 4 {
		tag, end := uint16At(data, 0), min(4+int(uint16At(data, 2)), len(data))
		tags[tag], data = data[4:end], data[end:]
		if tag == tagEnd {
			break
		}
	}
	name := string(bytes.TrimRight(tags[tagDissector], "\x00"))
	if name == "ip" || name == "ipv6" {
		d.ip(p, data)
		return
	}
	protocol := trace.ProtocolOf(data)
	if protocol == "" {
		d.otherTraffic(p, "exported PDUs of other protocols", data)
		return
	}
	endpoint := func(ipv4Tag, ipv6Tag, portTag uint16) netip.AddrPort {
		addr, _ := netip.AddrFromSlice(slices.Concat(tags[ipv4Tag], tags[ipv6Tag]))
		return netip.AddrPortFrom(addr.Unmap(), uint16At(tags[portTag], 2))
	}
	p.from = endpoint(tagSourceIPv4, tagSourceIPv6, tagSourcePort)
	p.to = endpoint(tagDestinationIPv4, tagDestinationIPv6, tagDestinationPort)
	d.emit(p, trace.Frame{UDP: uint16At(tags[tagPortType], 2) == portUDP, Protocol: protocol, Data: data, Omitted: p.cut})
}
