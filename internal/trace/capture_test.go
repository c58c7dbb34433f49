package trace_test

import (
	"bytes"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/adhoc-mcx/muster/internal/labtest"
	"github.com/adhoc-mcx/muster/internal/trace"
)

func readAll(capture []byte) (frames []trace.Frame, err error) {
	err = trace.Read(bytes.NewReader(capture), func(_ int, f trace.Frame) { frames = append(frames, f) })
	return frames, err
}

func TestAFileGivesItsFramesBack(t *testing.T) {
	path := filepath.Join(t.TempDir(), "trace.pcapng")
	file, err := trace.Create(path)
	labtest.Must(t, err)
	var want []trace.Frame
	for i := range 20 { // a semicolon early in a body is what Wireshark trips over
		want = append(want, trace.Frame{
			Time: time.Unix(1_800_000_000, int64(i)).UTC(), Direction: trace.Sent, UDP: true, Protocol: trace.MSRP,
			From: netip.MustParseAddrPort("[2001:db8::1]:1"), To: netip.MustParseAddrPort("[2001:db8::2]:2"),
			Data: []byte(chunk("application/vnd.3gpp.mcdata-file", strings.Repeat("x", i)+";\r\n\r\n")),
		})
		file.Add(want[i])
	}
	labtest.Must(t, file.Close())
	data, err := os.ReadFile(path)
	labtest.Must(t, err)
	got, err := readAll(data)
	labtest.Must(t, err)
	labtest.Equal(t, "frames", got, want)

	got, err = readAll(data[:len(data)-50])
	if len(got) != 19 || err == nil || !strings.Contains(err.Error(), "cut short at packet 20") {
		t.Errorf("a cut file gave %d frames and %v", len(got), err)
	}
	labtest.Equal(t, "tshark's view", dissect(t, path), strings.Repeat("msrp\t2\t\n", 20))
}

func TestACaptureOfAnInterface(t *testing.T) {
	var capture bytes.Buffer
	packets := pcapgo.NewWriter(&capture)
	labtest.Must(t, packets.WriteFileHeader(1<<16, layers.LinkTypeEthernet))
	write := func(protocol layers.IPProtocol, transport gopacket.SerializableLayer, payload string) {
		buffer, mac := gopacket.NewSerializeBuffer(), make(net.HardwareAddr, 6)
		labtest.Must(t, gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true},
			&layers.Ethernet{SrcMAC: mac, DstMAC: mac, EthernetType: layers.EthernetTypeIPv4},
			&layers.IPv4{Version: 4, Protocol: protocol, SrcIP: net.IP{192, 0, 2, 1}, DstIP: net.IP{192, 0, 2, 2}},
			transport, gopacket.Payload(payload)))
		size := len(buffer.Bytes())
		labtest.Must(t, packets.WritePacket(gopacket.CaptureInfo{Length: size, CaptureLength: size}, buffer.Bytes()))
	}
	first, lost, last, datagram := chunk("a/b", "first"), chunk("a/b", "lost"), chunk("a/b", "last"), sipMessage("", "datagram")
	stream := first + lost + last
	// Out of order, repeated, across the wrap of the sequence number, and with a gap.
	for _, piece := range [][2]int{{0, 10}, {30, len(first) + 30}, {5, 30}, {0, 10}, {len(first) + 40, len(stream)}} {
		write(layers.IPProtocolTCP, &layers.TCP{SrcPort: 1, DstPort: 2855, Seq: uint32(piece[0]) - 20}, stream[piece[0]:piece[1]])
	}
	write(layers.IPProtocolUDP, &layers.UDP{SrcPort: 1, DstPort: 5060}, datagram)

	frames, err := readAll(capture.Bytes())
	labtest.Must(t, err)
	var got []string
	for _, f := range frames {
		got = append(got, f.To.String()+" "+string(f.Data))
	}
	labtest.Equal(t, "frames", got, []string{"192.0.2.2:2855 " + first, "192.0.2.2:5060 " + datagram, "192.0.2.2:2855 " + last})
}
