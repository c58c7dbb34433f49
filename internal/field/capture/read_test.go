package capture_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"pgregory.net/rapid"

	"github.com/adhoc-mcx/muster/internal/field/capture"
	"github.com/adhoc-mcx/muster/internal/support/plain"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

// encapsulation wraps a UDP datagram or a TCP segment into a packet of its link type.
type encapsulation struct {
	link    layers.LinkType
	tunnels string
	wrap    func(protocol int, transport []byte) []byte
}

func onLink(link layers.LinkType, linkHeader string) encapsulation {
	return encapsulation{link, "", func(protocol int, b []byte) []byte { return header(ipv4(protocol, b), "%s", linkHeader) }}
}

// inTunnel puts the inner IPv4 packet into an outer one.
func inTunnel(tunnels string, outerProtocol int, wrap func(inner []byte) []byte) encapsulation {
	return encapsulation{1, tunnels, func(protocol int, b []byte) []byte {
		return ethernet(0x0800, outer(outerProtocol, wrap(ipv4(protocol, b))))
	}}
}

func inGRE(tunnels, greHeader string) encapsulation {
	return inTunnel(tunnels, 47, func(b []byte) []byte { return header(b, "%s", greHeader) })
}

func inUDP(tunnels string, port int, tunnelHeader string) encapsulation {
	return inTunnel(tunnels, 17, func(b []byte) []byte { return udp(port, header(b, "%s", tunnelHeader)) })
}

func overEthernet(tunnels string, etherType int, wrap func(protocol int, b []byte) []byte) encapsulation {
	return encapsulation{1, tunnels, func(protocol int, b []byte) []byte { return ethernet(etherType, wrap(protocol, b)) }}
}

func behind(tunnels string, etherType int, tags string) encapsulation {
	return overEthernet(tunnels, etherType, func(protocol int, b []byte) []byte { return header(ipv4(protocol, b), "%s", tags) })
}

const (
	bridged  = macs + "0800"
	wifiData = "8801 0000 " + macs + "020000000003 0000 0000"
	snap     = "aaaa03000000 0800"
)

var encapsulations = map[string]encapsulation{
	"ethernet": onLink(1, bridged), "null": onLink(0, "02000000"), "loop": onLink(108, "00000002"), "raw": onLink(101, ""), "ipv4": onLink(228, ""),
	"sll": onLink(113, "0004 0001 0006 0200000000010000 0800"), "sll2": onLink(276, "0800 0000 00000002 0001 00 06 0200000000010000"),
	"ppp": onLink(9, "ff03 0021"), "ppp-compressed": onLink(9, "21"), "ppp-hdlc": onLink(50, "ff03 0021"), "cisco-hdlc": onLink(104, "0f00 0800"),
	"wifi": onLink(105, wifiData+snap), "radiotap": onLink(127, "0000 0900 02000000 20"+wifiData+"0000"+snap),
	"ppi": onLink(192, "0000 0800 01000000"+bridged), "pflog": onLink(117, "3d02"+strings.Repeat("00", 62)),
	"pktap": onLink(258, "6c000000 01000000 01000000"+strings.Repeat("00", 96)+bridged),
	"ipv6":  {229, "", ipv6},
	"nflog": {239, "", func(protocol int, b []byte) []byte {
		packet := ipv4(protocol, b)
		return header(append(packet, make([]byte, -len(packet)&3)...), "02000000 0800 0100 08000300 %x 0900", littleEndian16(4+len(packet)))
	}},

	"vlan": behind("", 0x8100, "0064 0800"), "qinq": behind("", 0x88a8, "0064 8100 00c8 0800"), "qinq-9100": behind("", 0x9100, "0064 8100 00c8 0800"),
	"pbb":  behind("PBB", 0x88e7, "00000001"+bridged),
	"mpls": behind("MPLS", 0x8847, "00064040 000c8140"), "mpls-pseudowire": behind("MPLS", 0x8847, "00064140 00000000"+bridged),
	"pppoe": overEthernet("PPPoE", 0x8864, func(protocol int, b []byte) []byte {
		return header(ipv6(protocol, b), "1100 0001 %04x 0057", 42+len(b))
	}),
	"ipv6-options": overEthernet("", 0x86dd, func(protocol int, b []byte) []byte {
		return ipv6(0, header(b, "3c00 010400000000 %02x00 010400000000", protocol))
	}),
	"ah": overEthernet("AH", 0x0800, func(protocol int, b []byte) []byte {
		return ipv4(51, header(b, "%02x04 0000 00001000 00000001 %024x", protocol, 0))
	}),
	"esp-transport": overEthernet("null ESP", 0x86dd, func(protocol int, b []byte) []byte { return ipv6(50, nullESP(12, byte(protocol), b)) }),
	"esp-tunnel":    inTunnel("null ESP,IP-in-IP", 50, func(b []byte) []byte { return nullESP(12, 4, b) }),
	"esp-in-udp":    inTunnel("null ESP,IP-in-IP", 17, func(b []byte) []byte { return udp(4500, nullESP(12, 4, b)) }),
	"ip-in-ip":      inTunnel("IP-in-IP", 4, func(b []byte) []byte { return b }),
	"6in4":          overEthernet("IP-in-IP", 0x0800, func(protocol int, b []byte) []byte { return outer(41, ipv6(protocol, b)) }),
	"etherip":       inTunnel("EtherIP", 97, func(b []byte) []byte { return header(b, "3000"+bridged) }),

	"gre": inGRE("GRE", "0000 0800"), "gre-options": inGRE("GRE", "b000 0800 00000000 00000007 00000001"), "nvgre": inGRE("GRE", "2000 6558 00000100"+bridged),
	"erspan-1": inGRE("ERSPAN", "0000 88be"+bridged), "erspan-2": inGRE("ERSPAN", "1000 88be 00000001 1001 0001 00000000"+bridged),
	"erspan-3":           inGRE("ERSPAN", "1000 22eb 00000001 2001 0001 00000000 0000 0000"+bridged),
	"erspan-3-subheader": inGRE("ERSPAN", "1000 22eb 00000001 2001 0001 00000000 0000 0001 0c00000000000000"+bridged),

	"vxlan": inUDP("VXLAN", 4789, "08000000 00000100"+bridged), "vxlan-gpe": inUDP("VXLAN", 4790, "0c000001 00000100"),
	"nsh":    inUDP("VXLAN,NSH", 4790, "0c000004 00000100 0fc2 0201 000001ff"),
	"geneve": inUDP("Geneve", 6081, "0200 6558 00000100 0102 0301 00000000"+bridged), "mpls-in-udp": inUDP("MPLS", 6635, "00064140"),
	"l2tp": inUDP("L2TP", 1701, "0002 0001 0001 ff03 0021"), "tzsp": inUDP("TZSP", 37008, "0100 0001 00 0a01c0 01"+bridged),

	"gtp": inTunnel("GTP-U", 17, gtpu),
	"gtp-sequence": inTunnel("GTP-U", 17, func(b []byte) []byte {
		return udp(2152, header(b, "32ff %04x 00000001 0007 00 00", 4+len(b)))
	}),
	"gtp-extensions": inTunnel("GTP-U", 17, func(b []byte) []byte {
		return udp(2152, header(b, "34ff %04x 00000001 0000 00 c0 01 0007 85 01 1009 00", 12+len(b)))
	}),
	"a-mobile-core": overEthernet("ERSPAN,GTP-U,null ESP", 0x0800, func(protocol int, b []byte) []byte {
		user := ipv6(50, nullESP(12, byte(protocol), b))
		return outer(47, header(outer(17, gtpu(user)), "1000 88be 00000001 1001 0001 00000000"+macs+"8100 0064 0800"))
	}),
}

// One pcapng has them all, with an interface for each, so that TShark starts once.
func TestEachLinkTypeAndTunnel(t *testing.T) {
	var file bytes.Buffer
	writer, err := pcapgo.NewNgWriter(&file, layers.LinkTypeEthernet)
	labtest.Must(t, err)
	var want []string
	for i, name := range slices.Sorted(maps.Keys(encapsulations)) {
		e := encapsulations[name]
		id, err := writer.AddInterface(pcapgo.NgInterface{LinkType: e.link})
		labtest.Must(t, err)
		datagram, stream := request(name+"/udp", "Go"), request(name+"/tcp", "Go")
		segment := tcp(1, 0x08, stream)
		segment[1] += byte(i) // a connection of its own
		for _, packet := range [][]byte{e.wrap(17, udp(5060, []byte(datagram))), e.wrap(6, segment)} {
			labtest.Must(t, writer.WritePacket(gopacket.CaptureInfo{InterfaceIndex: id, Length: len(packet), CaptureLength: len(packet)}, packet))
		}
		want = append(want, e.tunnels+" "+datagram, e.tunnels+" "+stream)
	}
	labtest.Must(t, writer.Flush())

	frames, summary := read(t, file.Bytes())
	labtest.Equal(t, "notes", summary.Notes(), nil)
	labtest.Equal(t, "frames", len(frames), len(want))
	for i, f := range frames {
		labtest.Equal(t, "the tunnels and the message", strings.Join(f.Tunnels, ",")+" "+string(f.Data), want[i])
	}
	agreeWithTShark(t, file.Bytes(), frames)
}

// TShark 4.0 does not read these without settings.
func TestFurtherEncapsulations(t *testing.T) {
	message := request("1", "Go")
	datagram := udp(5060, []byte(message))
	for name, packet := range map[string][]byte{
		"ESP with SHA-256":        ethernet(0x0800, ipv4(50, nullESP(16, 17, datagram))),
		"ESP with SHA-512":        ethernet(0x0800, ipv4(50, nullESP(32, 17, datagram))),
		"ESP with AES-GMAC":       ethernet(0x0800, ipv4(50, nullESP(16, 17, header(datagram, "0102030405060708")))),
		"an Ethernet PDU session": ethernet(0x0800, outer(17, gtpu(header(ipv4(17, datagram), "4a0000000002 020000000001 0800")))),
		"a pseudowire without CW": ethernet(0x8847, header(ipv4(17, datagram), "00064140 000000000002 020000000001 0800")),
		"MACsec":                  ethernet(0x88e5, append(header(ipv4(17, datagram), "2000 00000001 0200000000010001 0800"), make([]byte, 16)...)),
		"SIP on a tunnel's port":  ethernet(0x0800, ipv4(17, udp(2152, []byte(message)))),
		"segmentation offload":    ethernet(0x0800, header(tcp(1, 0x08, message), "4500 0000 0001 0000 4006 0000"+innerIPv4)),
	} {
		frames, summary := read(t, pcap(1, wholePackets, packet))
		if len(frames) != 1 || string(frames[0].Data) != message || frames[0].From.Addr().String() != "192.0.2.1" {
			t.Errorf("%s gave %d frames and %q", name, len(frames), summary.Notes())
		}
	}
}

func TestCapturesFromTheField(t *testing.T) {
	for name, want := range map[string]struct {
		messages   int
		from, note string
	}{
		"frag6.pcap": {2, "[2001:db8::1]:5060", ""}, "gzip.pcap.gz": {2, "192.0.2.1:5060", ""},
		"gtpu.pcap": {2, "192.0.2.1:5060", ""}, "gre.pcap": {2, "192.0.2.1:5060", ""}, "esp-null.pcap": {2, "192.0.2.1:5060", ""},
		"frag4-tail-filtered.pcap": {1, "192.0.2.1:", `not read: 1 incomplete IP datagram, with a fragment missing (packet 1, 192.0.2.1 > 192.0.2.2, "MESSAGE sip:unit1@`},
		"tcp-snaplen.pcap":         {1, "192.0.2.1:", "not read: 1 packet cut short by the capture's snapshot length (packet 1, "},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			file, err := os.ReadFile("testdata/" + name)
			labtest.Must(t, err)
			frames, summary := read(t, file)
			labtest.Equal(t, "messages", len(frames), want.messages)
			labtest.Contains(t, frames[0].From.String(), want.from)
			labtest.Equal(t, "notes", len(summary.Notes()), min(len(want.note), 1))
			labtest.Contains(t, strings.Join(summary.Notes(), ""), want.note)
			agreeWithTShark(t, file, frames)
		})
	}
}

func TestFragments(t *testing.T) {
	datagram := func(id string) []byte { return udp(5060, []byte(request(id, strings.Repeat("x", 200)))) }
	backwards4, backwards6 := fragments4(innerIPv4, 2, datagram("backwards4")), fragments6(2, 17, datagram("backwards6"))
	slices.Reverse(backwards4)
	slices.Reverse(backwards6)
	var twice [][]byte // fragments of the user's packet, each in a GTP-U packet that is fragmented again
	for i, inner := range fragments6(3, 50, nullESP(12, 17, datagram("twice"))) {
		twice = append(twice, fragments4(outerIPv4, 10+i, gtpu(inner))...)
	}
	file := rawIP(slices.Concat(fragments4(innerIPv4, 1, datagram("v4")), fragments6(1, 17, datagram("v6")), backwards4, backwards6, twice)...)
	frames, summary := read(t, file)
	labtest.Equal(t, "messages", len(frames), 5)
	labtest.Equal(t, "notes", summary.Notes(), nil)
	agreeWithTShark(t, file, frames)
}

func counts(s capture.Summary) map[capture.Reason]int {
	byReason := map[capture.Reason]int{}
	for reason, unread := range s.Unread {
		byReason[reason] = unread.Count
	}
	return byReason
}

func TestWhatCannotBeReadIsCounted(t *testing.T) {
	first, second, third := request("1", strings.Repeat("a", 200)), request("2", "no line end"), request("3", "Go")
	stream := first + second + third
	segments := func(cuts ...int) (packets [][]byte) {
		for i := 0; i < len(cuts); i += 2 {
			packets = append(packets, ipv4(6, tcp(uint32(cuts[i])-20, 0x08, stream[cuts[i]:cuts[i+1]]))) // the numbers wrap
		}
		return packets
	}
	pieces, others := fragments4(innerIPv4, 1, udp(5060, []byte(first))), fragments4(innerIPv4, 1, udp(5060, []byte(request("9", strings.Repeat("b", 200)))))
	var doubled [][]byte
	for _, piece := range pieces {
		doubled = append(doubled, piece, piece)
	}
	ciphertext := make([]byte, 200)
	_, _ = rand.NewChaCha8([32]byte{}).Read(ciphertext)
	type reasons = map[capture.Reason]int

	for name, c := range map[string]struct {
		file   []byte
		calls  string
		unread reasons
		note   string
	}{
		"no first fragment":      {rawIP(pieces[1:]...), "", reasons{capture.MissingFragment: 1}, "filter by host"},
		"no IPv6 tail":           {rawIP(fragments6(1, 17, udp(5060, []byte(first)))[:2]...), "", reasons{capture.MissingFragment: 1}, "MESSAGE sip:unit"},
		"an ID used again":       {rawIP(append(pieces[:2:2], others...)...), "9", reasons{capture.MissingFragment: 1}, ""},
		"each fragment twice":    {rawIP(doubled...), "1", reasons{}, "duplicates"},
		"cut fragments":          {pcap(101, 60, pieces...), "", reasons{capture.CutPacket: 1}, "-s 0"},
		"a cut datagram":         {pcap(101, 200, ipv4(17, udp(5060, []byte(first))), ipv4(17, udp(5060, []byte(third)))), "3", reasons{capture.CutPacket: 1}, "192.0.2.1:5060"},
		"a cut segment":          {pcap(101, 230, segments(0, len(first)-5, len(first)-5, len(first+second), len(first+second), len(stream))...), "23", reasons{capture.CutPacket: 1}, ""},
		"disorder and repeats":   {rawIP(segments(0, 10, 30, len(stream), 5, 30, 0, 10)...), "123", reasons{}, "duplicates and retransmissions (1)"},
		"a gap in a body":        {rawIP(segments(0, 150, 160, len(stream))...), "23", reasons{capture.StreamGap: 1}, "10 octets before it"},
		"a whole message missed": {rawIP(segments(0, len(first), len(first+second), len(stream))...), "13", reasons{capture.StreamGap: 1}, ""},
		"the last one missed":    {rawIP(append(segments(0, len(first)), ipv4(6, tcp(uint32(len(stream))-20, 0x01, "")))...), "1", reasons{capture.StreamGap: 1}, "after it"},
		"the first one late":     {rawIP(segments(len(first), len(stream), 0, len(first))...), "23", reasons{capture.StreamGap: 1}, "start of the capture"},
		"a late start":           {rawIP(segments(150, len(stream))...), "23", reasons{capture.StrayBytes: 1}, fmt.Sprint(len(first)-150, " octets")},
		"an early end":           {rawIP(segments(0, len(stream)-1)...), "12", reasons{capture.UnfinishedMessage: 1}, ""},
		"a port used again":      {rawIP(ipv4(6, tcp(1, 0, first[:99])), ipv4(6, tcp(7000, 0x02, "")), ipv4(6, tcp(7001, 0, third))), "3", reasons{capture.UnfinishedMessage: 1}, ""},
		"TLS":                    {rawIP(ipv4(6, tcp(1, 0, "\x16\x03\x01\x00\x02hi")), ipv4(6, tcp(8, 0, "more"))), "", reasons{capture.EncryptedTLS: 2}, "--trace"},
		"encrypted ESP":          {rawIP(ipv4(50, ciphertext)), "", reasons{capture.EncryptedESP: 1}, "null encryption"},
		"an unknown tunnel":      {rawIP(outer(17, udp(9999, ipv4(17, udp(5060, []byte(third)))))), "", reasons{capture.UnknownEncapsulation: 1}, "MESSAGE sip:unit"},
		"an unknown link type":   {pcap(147, wholePackets, []byte(third)), "", reasons{capture.UnknownLinkType: 1}, "link type 147"},
		"a bad GTP extension":    {rawIP(outer(17, udp(2152, header(nil, "34ff 0008 00000001 000000 85 00000000")))), "", reasons{capture.Malformed: 1}, ""},
		"endless VLAN tags":      {pcap(1, 1<<25, ethernet(0x8100, bytes.Repeat([]byte{0, 1, 0x81, 0}, 4<<20))), "", reasons{capture.CutPacket: 1}, ""},
		"other traffic": {
			rawIP(ipv4(1, header(ipv4(17, udp(5060, []byte(third))), "0303 0000 00000000")), ipv4(17, udp(53, []byte("query"))), ipv4(6, tcp(1, 0, "GET / HTTP/1.1\r\n"))),
			"", reasons{}, "skipped 3 of 3 packets that hold no new SIP or MSRP: ICMP (1), other TCP (1), other UDP (1)",
		},
	} {
		t.Run(name, func(t *testing.T) {
			frames, summary := read(t, c.file)
			calls := ""
			for _, f := range frames {
				calls += f.Header("Call-ID")
				labtest.Equal(t, "the start line", string(f.Data[:8]), "MESSAGE ")
			}
			labtest.Equal(t, "the messages", calls, c.calls)
			labtest.Equal(t, "what was not read", counts(summary), c.unread)
			labtest.Contains(t, strings.Join(summary.Notes(), "\n"), c.note)
		})
	}
}

func TestAPacketThatIsCutAnywhereGetsANote(t *testing.T) {
	for name, e := range encapsulations {
		message := request("1", "four")
		for _, packet := range [][]byte{e.wrap(17, udp(5060, []byte(message))), e.wrap(6, tcp(1, 0, message))} {
			for length := 1; length < bytes.Index(packet, []byte(message))+len(message); length++ {
				frames, summary := read(t, pcap(e.link, length, packet))
				if len(frames) > 0 || len(summary.Notes()) == 0 {
					t.Fatalf("%s, cut to %d bytes, gave %d frames and %q", name, length, len(frames), summary.Notes())
				}
			}
		}
	}
}

func TestNoMessageIsLostInSilenceOrAltered(t *testing.T) {
	messages := []string{request("1", "a body"), chunk("a/b", "a chunk"), request("2", ""), request("3", "the last")}
	stream := strings.Join(messages, "")
	rapid.Check(t, func(r *rapid.T) {
		var segments [][]byte
		for start := 0; start < len(stream); {
			end := min(start+rapid.IntRange(1, 200).Draw(r, "length"), len(stream))
			for range rapid.SampledFrom([]int{1, 1, 1, 2, 0}).Draw(r, "copies") {
				segments = append(segments, ipv4(6, tcp(uint32(1+start), 0, stream[start:end])))
			}
			start = end
		}
		syn, fin := ipv4(6, tcp(0, 0x02, "")), ipv4(6, tcp(uint32(2+len(stream)), 0, ""))
		frames, summary := read(t, rawIP(slices.Concat([][]byte{syn}, rapid.Permutation(segments).Draw(r, "order"), [][]byte{fin})...))
		for _, f := range frames {
			if !slices.Contains(messages, string(f.Data)) {
				r.Fatalf("an altered message: %q", f.Data)
			}
		}
		if len(frames) < len(messages) && len(segments) > 0 && len(summary.Notes()) == 0 {
			r.Fatalf("%d messages, and no note", len(frames))
		}
	})
}

func TestACutFileKeepsWhatItHas(t *testing.T) {
	packet := ipv4(17, udp(5060, []byte(request("1", "Go"))))
	one, two := rawIP(packet), rawIP(packet, packet)
	for length := len(one) + 1; length < len(two); length++ {
		frames, err := readAll(two[:length])
		labtest.Equal(t, "frames", len(frames), 1)
		labtest.Contains(t, fmt.Sprint(err), "cut short at packet 2")
	}

	var packed bytes.Buffer
	writer := gzip.NewWriter(&packed)
	_, _ = writer.Write(two)
	labtest.Must(t, writer.Flush()) // and never closed, as when a capture is killed
	input, err := capture.Unpack(&packed)
	labtest.Must(t, err)
	summary, err := capture.Read(input, func(capture.Frame) {})
	labtest.Equal(t, "packets", summary.Packets, 2)
	labtest.Contains(t, fmt.Sprint(err), "cut short")

	_, err = capture.Unpack(strings.NewReader("\x28\xb5\x2f\xfd...."))
	labtest.Contains(t, fmt.Sprint(err), "zstd -dc")
}

func FuzzPackets(f *testing.F) {
	for _, e := range encapsulations {
		f.Add(uint16(e.link), e.wrap(17, udp(5060, []byte(request("1", "Go")))), e.wrap(6, tcp(1, 0, request("2", "Go"))))
	}
	pieces := fragments6(1, 17, udp(5060, []byte(request("1", ""))))
	f.Add(uint16(101), pieces[0], pieces[1])
	f.Fuzz(func(t *testing.T, link uint16, first, second []byte) {
		_, summary := read(t, pcap(layers.LinkType(link), 300, first, second, first))
		for _, note := range summary.Notes() {
			labtest.Equal(t, "a note", note, plain.Line(note))
		}
	})
}
