// Package capture reads and writes pcap and pcapng files.
//
// [Read] finds the SIP and MSRP in a capture, whatever tunnels they travel in,
// and accounts for each packet that it cannot read. [File] writes a trace that
// Wireshark opens.
package capture

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/adhoc-mcx/muster/internal/field/trace"
)

const pcapngMagic = "\n\r\r\n"

// IsCapture reports whether a file that starts with these bytes is pcapng or pcap.
func IsCapture(start []byte) bool {
	magics := []string{pcapngMagic, "\xd4\xc3\xb2\xa1", "\xa1\xb2\xc3\xd4", "\x4d\x3c\xb2\xa1", "\xa1\xb2\x3c\x4d"}
	return len(start) >= 4 && slices.Contains(magics, string(start[:4]))
}

// unsupportedFormats are known by their first bytes, so that the error can name the mend.
var unsupportedFormats = map[string]string{
	"\x28\xb5\x2f\xfd": "it is compressed with zstd; unpack it first, as in: zstd -dc FILE | muster decode -",
	"\x04\x22\x4d\x18": "it is compressed with LZ4; unpack it first, as in: lz4 -dc FILE | muster decode -",
	"\xfd7zXZ":         "it is compressed with xz; unpack it first, as in: xz -dc FILE | muster decode -",
	"BZh":              "it is compressed with bzip2; unpack it first, as in: bzip2 -dc FILE | muster decode -",
	"PK\x03\x04":       "it is a ZIP archive; unpack it first",
	"snoop\x00":        "it is a snoop capture; convert it with: editcap FILE new.pcapng",
	"GMBU":             "it is a Network Monitor capture; convert it with: editcap FILE new.pcapng",
	"\x34\xcd\xb2\xa1": "it is a modified pcap; convert it with: editcap FILE new.pcapng",
}

// Unpack undoes gzip, if the input has it. It refuses other compressions and capture formats by name.
func Unpack(source io.Reader) (*bufio.Reader, error) {
	input := bufio.NewReader(source)
	start, _ := input.Peek(2) // a read error comes again with the next read
	if string(start) == "\x1f\x8b" {
		unpacked, err := gzip.NewReader(input)
		if err != nil {
			return nil, fmt.Errorf("its gzip header cannot be read: %w", err)
		}
		input = bufio.NewReader(unpacked)
	}
	start, _ = input.Peek(6)
	for magic, mend := range unsupportedFormats {
		if bytes.HasPrefix(start, []byte(magic)) {
			return nil, errors.New(mend)
		}
	}
	return input, nil
}

// Frame is a SIP message or an MSRP chunk in a capture. Its addresses are the innermost ones.
type Frame struct {
	trace.Frame
	Packet  int      // the number of the packet that ends it, from 1
	Tunnels []string // those that it travelled in, outermost first
}

// maxDissected bounds a packet, and with it how deep its headers can nest. The rest counts as cut off.
const maxDissected = 512 << 10

// Read passes on each frame of a capture. The summary is valid after an error too.
func Read(capture io.Reader, take func(Frame)) (Summary, error) {
	records, err := newRecordReader(bufio.NewReader(capture))
	if err != nil {
		return Summary{}, fmt.Errorf("the capture's header cannot be read: %w", err)
	}
	d := newDissector(take)
	for number := 1; ; number++ {
		r, err := nextRecord(records)
		if errors.Is(err, io.EOF) {
			return d.finish(), nil
		}
		if err != nil {
			return d.finish(), fmt.Errorf("the capture is damaged or cut short at packet %d: %w", number, err)
		}
		r.number, d.summary.Packets = number, number
		excess := max(len(r.data)-maxDissected, 0)
		r.cut += excess
		d.link(r.packet, r.link, r.data[:len(r.data)-excess])
	}
}

// record is a packet as the file has it.
type record struct {
	packet
	link layers.LinkType
	data []byte
}

type recordReader interface{ next() (record, error) }

func newRecordReader(input *bufio.Reader) (recordReader, error) {
	magic, _ := input.Peek(4)
	if string(magic) == pcapngMagic {
		reader, err := pcapgo.NewNgReader(input, pcapgo.NgReaderOptions{WantMixedLinkType: true})
		return pcapngReader{reader}, err
	}
	reader, err := pcapgo.NewReader(input)
	return pcapReader{reader}, err
}

// nextRecord turns pcapgo's panic over a damaged option into an error.
func nextRecord(records recordReader) (r record, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%v", cause)
		}
	}()
	return records.next()
}

type pcapReader struct{ *pcapgo.Reader }

func (r pcapReader) next() (record, error) {
	data, info, err := r.ReadPacketData()
	if errors.Is(err, io.EOF) && info.CaptureLength > 0 {
		err = io.ErrUnexpectedEOF // the file ends between a packet's header and its data
	}
	return record{packet{time: info.Timestamp, cut: max(info.Length-len(data), 0)}, r.LinkType(), data}, err
}

type pcapngReader struct{ *pcapgo.NgReader }

var pcapngDirections = map[pcapgo.NgEpbFlag]trace.Direction{
	pcapgo.NgEpbFlagDirectionInbound:  trace.Received,
	pcapgo.NgEpbFlagDirectionOutbound: trace.Sent,
}

func (r pcapngReader) next() (record, error) {
	data, info, options, err := r.ReadPacketDataWithOptions()
	if err != nil {
		return record{}, err
	}
	p := packet{time: info.Timestamp, cut: max(info.Length-len(data), 0)}
	if options.Flags != nil {
		p.direction = pcapngDirections[options.Flags.Direction]
	}
	if slices.Contains(options.Comments, semicolonAdded) {
		start := max(bytes.Index(data, []byte("MSRP ")), 0)
		data = append(data[:start], bytes.Replace(data[start:], semicolonLine, blankLine, 1)...)
	}
	link, _ := info.AncillaryData[0].(layers.LinkType)
	return record{p, link, data}, nil
}
