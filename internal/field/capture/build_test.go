package capture_test

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/adhoc-mcx/muster/internal/field/capture"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

// These build packets from the inside out. Checksums stay zero, as with offloading.

func request(callID, body string) string {
	return fmt.Sprintf("MESSAGE sip:unit@example.org SIP/2.0\r\nCall-ID: %s\r\nCSeq: 1 MESSAGE\r\nContent-Type: text/plain\r\nContent-Length: %d\r\n\r\n%s", callID, len(body), body)
}

func chunk(contentType, body string) string {
	return "MSRP abcd SEND\r\nTo-Path: msrp://a/1;tcp\r\nFrom-Path: msrp://b/2;tcp\r\nContent-Type: " + contentType + "\r\n\r\n" + body + "\r\n-------abcd$\r\n"
}

// header puts bytes that are given in hex, with the verbs of fmt, before a payload.
func header(payload []byte, format string, args ...any) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(fmt.Sprintf(format, args...), " ", ""))
	if err != nil {
		panic(err)
	}
	return append(data, payload...)
}

const macs = "00005e005302 00005e005301"

func ethernet(etherType int, payload []byte) []byte { return header(payload, macs+"%04x", etherType) }

func udp(port int, payload []byte) []byte {
	return header(payload, "%04x %04x %04x 0000", port, port, 8+len(payload))
}

func tcp(seq uint32, flags byte, payload string) []byte {
	return header([]byte(payload), "9c40 13c4 %08x 00000000 50%02x ffff 0000 0000", seq, flags)
}

func ipv4With(addresses string, id, flags, protocol int, payload []byte) []byte {
	return header(payload, "4500 %04x %04x %04x 40%02x 0000"+addresses, 20+len(payload), id, flags, protocol)
}

// The inner addresses are 192.0.2.1 and .2, or 2001:db8::1 and ::2. The outer are 198.51.100.1 and .2.
const innerIPv4, outerIPv4 = "c0000201 c0000202", "c6336401 c6336402"

func ipv4(protocol int, payload []byte) []byte  { return ipv4With(innerIPv4, 1, 0, protocol, payload) }
func outer(protocol int, payload []byte) []byte { return ipv4With(outerIPv4, 1, 0, protocol, payload) }

func ipv6(protocol int, payload []byte) []byte {
	return header(payload, "60000000 %04x %02x40 %x %x", len(payload), protocol, netip.MustParseAddr("2001:db8::1").AsSlice(), netip.MustParseAddr("2001:db8::2").AsSlice())
}

const fragmentSize = 64

// fragments4 splits a UDP datagram.
func fragments4(addresses string, id int, payload []byte) (packets [][]byte) {
	for offset := 0; offset < len(payload); offset += fragmentSize {
		end, flags := min(offset+fragmentSize, len(payload)), offset/8
		if end < len(payload) {
			flags |= 0x2000
		}
		packets = append(packets, ipv4With(addresses, id, flags, 17, payload[offset:end]))
	}
	return packets
}

func fragments6(id, protocol int, payload []byte) (packets [][]byte) {
	for offset := 0; offset < len(payload); offset += fragmentSize {
		end, field := min(offset+fragmentSize, len(payload)), offset
		if end < len(payload) {
			field |= 1
		}
		packets = append(packets, ipv6(44, header(payload[offset:end], "%02x00 %04x %08x", protocol, field, id)))
	}
	return packets
}

func gtpu(payload []byte) []byte {
	return udp(2152, header(payload, "30ff %04x 00000001", len(payload)))
}

func nullESP(icvLength int, protocol byte, payload []byte) []byte {
	data := header(payload, "00001000 00000001")
	padding := (6 - len(payload)%4) % 4
	data = append(data, []byte{1, 2, 3}[:padding]...)
	return slices.Concat(data, []byte{byte(padding), protocol}, bytes.Repeat([]byte{0xc7}, icvLength))
}

// pcap writes a capture that keeps no more than snapLength bytes of each packet.
func pcap(link layers.LinkType, snapLength int, packets ...[]byte) []byte {
	var file bytes.Buffer
	writer := pcapgo.NewWriter(&file)
	_ = writer.WriteFileHeader(uint32(snapLength), link) // a buffer takes every write
	for i, packet := range packets {
		kept := packet[:min(len(packet), snapLength)]
		_ = writer.WritePacket(gopacket.CaptureInfo{Timestamp: time.Unix(1_800_000_000, int64(i)*1000), Length: len(packet), CaptureLength: len(kept)}, kept)
	}
	return file.Bytes()
}

const wholePackets = 1 << 16

func rawIP(packets ...[]byte) []byte { return pcap(layers.LinkTypeRaw, wholePackets, packets...) }

func littleEndian16(n int) []byte { return binary.LittleEndian.AppendUint16(nil, uint16(n)) }

func read(t *testing.T, file []byte) (frames []capture.Frame, summary capture.Summary) {
	t.Helper()
	input, err := capture.Unpack(bytes.NewReader(file))
	labtest.Must(t, err)
	summary, err = capture.Read(input, func(f capture.Frame) { frames = append(frames, f) })
	labtest.Must(t, err)
	return frames, summary
}

func save(t *testing.T, file []byte) string {
	path := filepath.Join(t.TempDir(), "capture")
	labtest.Must(t, os.WriteFile(path, file, 0o600))
	return path
}

// tshark prints the innermost value of each field, for the packets that pass a filter.
func tshark(t *testing.T, path, filter string, fields ...string) string {
	t.Helper()
	if _, err := exec.LookPath("tshark"); err != nil {
		t.Skip("needs Debian's package tshark")
	}
	args := []string{"-n", "-r", path, "-Y", filter, "-o", "esp.enable_null_encryption_decode_heuristic:TRUE", "-T", "fields", "-E", "occurrence=l"}
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	out, err := exec.Command("tshark", args...).Output()
	labtest.Must(t, err)
	return string(out)
}

// agreeWithTShark compares the packet, the addresses, the port and the Call-ID of each whole SIP message.
func agreeWithTShark(t *testing.T, file []byte, frames []capture.Frame) {
	t.Helper()
	var want, got []string
	out := tshark(t, save(t, file), "sip && !_ws.short", "frame.number", "_ws.col.Source", "_ws.col.Destination", "sip.Call-ID", "udp.dstport", "tcp.dstport")
	for line := range strings.Lines(out) {
		fields := strings.Fields(line)
		want = append(want, strings.Join(append(fields[:4:4], fields[len(fields)-1]), " "))
	}
	for _, f := range frames {
		got = append(got, fmt.Sprintf("%d %s %s %s %d", f.Packet, f.From.Addr(), f.To.Addr(), f.Header("Call-ID"), f.To.Port()))
	}
	for _, message := range got {
		if !slices.Contains(want, message) {
			t.Errorf("TShark does not see: %s", message)
		}
	}
	labtest.Equal(t, "the count of messages, against TShark's", len(got), len(want))
}
