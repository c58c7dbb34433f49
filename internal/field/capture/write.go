package capture

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/adhoc-mcx/muster/internal/field/trace"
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
	info, err := file.Stat()
	if err == nil && info.Mode().IsRegular() {
		_ = file.Chmod(0o600) // not every file system has modes
	}
	packets, err := pcapgo.NewNgWriterInterface(file,
		pcapgo.NgInterface{Name: "muster", LinkType: linkExportedPDU, SnapLength: maxPacket, TimestampResolution: 9},
		pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "muster"}})
	if err == nil {
		err = packets.Flush()
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &File{file: file, packets: packets}, nil
}

// holdsSomethingElse reports whether a file exists and is no capture. A --trace that
// lacks its value takes the next argument, and that file must not be overwritten.
func holdsSomethingElse(path string) bool {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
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

// Add implements [trace.Sink]. After a failed write it does nothing, and Close says why.
func (f *File) Add(frame trace.Frame) {
	if f.err != nil {
		return
	}
	options := pcapgo.NgPacketOptions{Flags: &pcapgo.NgEpbFlags{Direction: pcapgo.NgEpbFlagDirectionInbound}}
	if frame.Direction == trace.Sent {
		options.Flags.Direction = pcapgo.NgEpbFlagDirectionOutbound
	}
	if tripsWireshark(frame) {
		frame.Data, options.Comments = bytes.Replace(frame.Data, blankLine, semicolonLine, 1), []string{semicolonAdded}
	}
	packet := append(tagsOf(frame), frame.Data...)
	info := gopacket.CaptureInfo{Timestamp: frame.Time, Length: len(packet) + frame.Omitted, CaptureLength: min(len(packet), maxPacket)}
	f.err = f.packets.WritePacketWithOptions(info, packet[:info.CaptureLength], options)
	if f.err == nil {
		f.err = f.packets.Flush()
	}
}

// semicolonAdded is the comment on a packet to which a semicolon was added. [Read] removes it again.
const semicolonAdded = "The ; that ends Content-Type was not on the wire. Wireshark needs it for this body."

var (
	blankLine     = []byte("\r\n\r\n")
	semicolonLine = []byte(";\r\n\r\n")
)

// tripsWireshark reports a sound chunk that Wireshark 4.0 would call malformed. Its search
// for a Content-Type's parameters runs on into the body, where ciphertext may hold a ";".
func tripsWireshark(f trace.Frame) bool {
	const overrun = 16
	_, body, _ := bytes.Cut(f.Data, blankLine)
	return f.Protocol == trace.MSRP && bytes.ContainsRune(body[:min(len(body), overrun)], ';') && !strings.Contains(f.Header("Content-Type"), ";")
}

// Close comes after [trace.Recorder.Flush].
func (f *File) Close() error {
	if err := errors.Join(f.err, f.file.Close()); err != nil {
		return fmt.Errorf("the trace is not whole: %w", err)
	}
	return nil
}
