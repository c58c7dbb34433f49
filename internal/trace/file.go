package trace

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// upperPDU is Wireshark's link type for what was taken from inside another
// protocol. Each packet names its dissector, so ports and TLS do not matter.
const upperPDU layers.LinkType = 252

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

// maxPacket is the longest that Wireshark reads. It shows a longer frame as cut short.
const maxPacket = 256 << 10

// File is a sink that writes pcapng, one frame a packet. What it has taken can be
// read at once, and after a crash.
type File struct {
	file    *os.File
	packets *pcapgo.NgWriter
	err     error
}

// Create makes a capture that only its owner can read, in place of any earlier one.
func Create(path string) (*File, error) {
	if holdsSomethingElse(path) {
		return nil, fmt.Errorf("%s exists and is no capture", path)
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return nil, err
	}
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
		_ = file.Chmod(0o600) // not every file system has modes
	}
	packets, err := pcapgo.NewNgWriterInterface(file,
		pcapgo.NgInterface{Name: "muster", LinkType: upperPDU, SnapLength: maxPacket, TimestampResolution: 9},
		pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "muster"}})
	if err == nil {
		err = packets.Flush()
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &File{file: file, packets: packets}, nil
}

// holdsSomethingElse guards the argument of a command whose --trace lacks its value.
func holdsSomethingElse(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	start := make([]byte, len(pcapngMagic))
	n, _ := file.Read(start)
	return n > 0 && !IsCapture(start[:n])
}

// Add implements [Sink]. After a failed write it does nothing, and Close says why.
func (f *File) Add(frame Frame) {
	if f.err != nil {
		return
	}
	options := pcapgo.NgPacketOptions{Flags: &pcapgo.NgEpbFlags{Direction: pcapgo.NgEpbFlagDirectionInbound}}
	if frame.Direction == Sent {
		options.Flags.Direction = pcapgo.NgEpbFlagDirectionOutbound
	}
	if tripsWireshark(frame) {
		frame.Data, options.Comments = bytes.Replace(frame.Data, blankLine, semicolonLine, 1), []string{semicolonAdded}
	}
	packet := append(tagsOf(frame), frame.Data...)
	info := gopacket.CaptureInfo{Timestamp: frame.Time, Length: len(packet) + frame.Omitted, CaptureLength: min(len(packet), maxPacket)}
	if f.err = f.packets.WritePacketWithOptions(info, packet[:info.CaptureLength], options); f.err == nil {
		f.err = f.packets.Flush()
	}
}

// semicolonAdded is the comment on a packet that differs so from its frame. [Read] undoes it.
const semicolonAdded = "The ; that ends Content-Type was not on the wire. Wireshark needs it for this body."

var semicolonLine = []byte(";\r\n\r\n")

// tripsWireshark reports a sound chunk that Wireshark 4.0 would call malformed. Its search
// for a Content-Type's parameters runs on into the body, where ciphertext may hold a ";".
func tripsWireshark(f Frame) bool {
	const overrun = 16
	_, body, _ := bytes.Cut(f.Data, blankLine)
	return f.Protocol == MSRP && bytes.ContainsRune(body[:min(len(body), overrun)], ';') && !strings.Contains(f.Header("Content-Type"), ";")
}

// Close comes after [Recorder.Flush].
func (f *File) Close() error {
	if err := errors.Join(f.err, f.file.Close()); err != nil {
		return fmt.Errorf("the trace is not whole: %w", err)
	}
	return nil
}

func tagsOf(f Frame) (tags []byte) {
	add := func(tag uint16, value []byte) {
		tags = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(tags, tag), uint16(len(value)))
		tags = append(tags, value...)
	}
	number := func(n uint16) []byte { return binary.BigEndian.AppendUint32(nil, uint32(n)) }
	add(tagDissector, []byte((strings.ToLower(string(f.Protocol)) + "\x00")[:4]))
	if from, to := f.From.Addr(), f.To.Addr(); from.Is4() && to.Is4() {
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
