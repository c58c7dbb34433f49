package trace

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const pcapngMagic = "\n\r\r\n"

// IsCapture reports whether a file that starts so is pcapng or pcap.
func IsCapture(start []byte) bool {
	magics := []string{pcapngMagic, "\xd4\xc3\xb2\xa1", "\xa1\xb2\xc3\xd4", "\x4d\x3c\xb2\xa1", "\xa1\xb2\x3c\x4d"}
	return len(start) >= 4 && slices.Contains(magics, string(start[:4]))
}

// Read passes on each frame of a capture, with the number of the packet that
// ends it. The capture is a [File], or one of unencrypted TCP and UDP.
func Read(capture io.Reader, take func(packet int, f Frame)) error {
	next, err := packetsOf(bufio.NewReader(capture))
	if err != nil {
		return fmt.Errorf("the capture's header cannot be read: %w", err)
	}
	network := network{streams: map[[2]netip.AddrPort]*stream{}}
	for number := 1; ; number++ {
		p, err := readPacket(next)
		if errors.Is(err, io.EOF) {
			network.flush()
			return nil
		}
		if err != nil {
			return fmt.Errorf("the capture is damaged or cut short at packet %d: %w", number, err)
		}
		found := func(f Frame) {
			f.Time, f.Direction = p.info.Timestamp, p.direction
			take(number, f)
		}
		if p.link != upperPDU {
			network.add(gopacket.NewPacket(p.data, p.link, gopacket.Lazy), found)
		} else if f := untagged(p.data); f.Protocol != "" {
			f.Omitted = max(p.info.Length-len(p.data), 0)
			found(f)
		}
	}
}

type packet struct {
	data      []byte
	info      gopacket.CaptureInfo
	link      layers.LinkType
	direction Direction
}

// readPacket turns pcapgo's panic over a damaged option into an error.
func readPacket(next func() (packet, error)) (p packet, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%v", cause)
		}
	}()
	return next()
}

func packetsOf(r *bufio.Reader) (func() (packet, error), error) {
	if magic, _ := r.Peek(4); string(magic) != pcapngMagic {
		classic, err := pcapgo.NewReader(r)
		return func() (packet, error) {
			data, info, err := classic.ReadPacketData()
			return packet{data: data, info: info, link: classic.LinkType()}, err
		}, err
	}
	ng, err := pcapgo.NewNgReader(r, pcapgo.NgReaderOptions{WantMixedLinkType: true})
	directions := map[pcapgo.NgEpbFlag]Direction{pcapgo.NgEpbFlagDirectionInbound: Received, pcapgo.NgEpbFlagDirectionOutbound: Sent}
	return func() (packet, error) {
		data, info, options, err := ng.ReadPacketDataWithOptions()
		if err != nil {
			return packet{}, err
		}
		if slices.Contains(options.Comments, semicolonAdded) {
			tags := max(bytes.Index(data, []byte("MSRP ")), 0)
			data = append(data[:tags], bytes.Replace(data[tags:], semicolonLine, blankLine, 1)...)
			info.Length--
		}
		link, _ := info.AncillaryData[0].(layers.LinkType)
		return packet{data, info, link, directions[cmp.Or(options.Flags, &pcapgo.NgEpbFlags{}).Direction]}, nil
	}, err
}

// untagged is the reverse of tagsOf.
func untagged(data []byte) Frame {
	tags := map[uint16][]byte{}
	for ended := false; !ended && len(data) >= 4; {
		tag, end := binary.BigEndian.Uint16(data), min(4+int(binary.BigEndian.Uint16(data[2:])), len(data))
		tags[tag], data, ended = data[4:end], data[end:], tag == tagEnd
	}
	number := func(tag uint16) uint16 {
		if len(tags[tag]) != 4 {
			return 0
		}
		return binary.BigEndian.Uint16(tags[tag][2:])
	}
	return Frame{
		From: endpoint(slices.Concat(tags[tagSourceIPv4], tags[tagSourceIPv6]), number(tagSourcePort)),
		To:   endpoint(slices.Concat(tags[tagDestinationIPv4], tags[tagDestinationIPv6]), number(tagDestinationPort)),
		UDP:  number(tagPortType) == portUDP, Protocol: ProtocolOf(data), Data: bytes.Clone(data),
	}
}

func endpoint(ip []byte, port uint16) netip.AddrPort {
	addr, _ := netip.AddrFromSlice(ip)
	return netip.AddrPortFrom(addr.Unmap(), port)
}
