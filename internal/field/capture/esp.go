package capture

import "github.com/gopacket/gopacket/layers"

const espHeaderLength = 8

// nullESPLayouts are the lengths of the IV and of the integrity check value that
// the usual algorithms give a packet without encryption. The IV is AES-GMAC's.
var nullESPLayouts = []struct{ iv, icv int }{{0, 12}, {0, 16}, {8, 16}, {0, 24}, {0, 32}}

// esp reads a packet with null encryption. Nothing in ESP says whether it is
// encrypted, so this tries each layout, as RFC 5879 describes.
func (d *dissector) esp(p packet, data []byte) {
	if p.cut > 0 { // the trailer is needed
		d.unread(CutPacket, p, data)
		return
	}
	for _, layout := range nullESPLayouts {
		start, end := espHeaderLength+layout.iv, len(data)-layout.icv
		if start >= end {
			continue
		}
		protocol, payload, ok := removeESPTrailer(data[start:end])
		if ok && fitsProtocol(protocol, payload) {
			d.ipPayload(p.inside("null ESP"), protocol, payload)
			return
		}
	}
	d.unread(EncryptedESP, p, data)
}

// espInUDP reads the port that ESP shares with IKE behind a NAT (RFC 3948).
func (d *dissector) espInUDP(p packet, data []byte) {
	if len(data) < espHeaderLength || uint32At(data, 0) == 0 {
		d.summary.skip("IKE", 1)
		return
	}
	d.esp(p, data)
}

// removeESPTrailer reports false unless the padding counts 1, 2, 3 and so on (RFC 4303 §2.4).
func removeESPTrailer(data []byte) (protocol layers.IPProtocol, payload []byte, ok bool) {
	trailer := len(data) - 2
	if trailer < 0 || int(data[trailer]) > trailer {
		return 0, nil, false
	}
	end := trailer - int(data[trailer])
	for i, padding := range data[end:trailer] {
		if int(padding) != i+1 {
			return 0, nil, false
		}
	}
	return layers.IPProtocol(data[trailer+1]), data[:end], true
}

// fitsProtocol checks header fields that ciphertext would get right only by rare chance.
// Checksums are of no use here: a capture on the sender has them unfinished.
func fitsProtocol(protocol layers.IPProtocol, data []byte) bool {
	switch protocol {
	case layers.IPProtocolUDP:
		return len(data) >= udpHeaderLength && int(uint16At(data, 4)) == len(data)
	case layers.IPProtocolTCP:
		headerLength, urgentPointer := int(byteAt(data, 12)>>4)*4, uint16At(data, 18)
		return headerLength >= tcpHeaderLength && headerLength <= len(data) && urgentPointer == 0
	case layers.IPProtocolIPv4, layers.IPProtocolIPv6:
		return len(data) >= ipv4HeaderLength && statedIPLength(data) == len(data)
	case layers.IPProtocolGRE:
		return isCommonEtherType(uint16At(data, 2)) || uint16At(data, 2) == etherBridged
	default:
		return false
	}
}
