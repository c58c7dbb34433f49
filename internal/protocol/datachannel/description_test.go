package datachannel

import (
	"slices"
	"strings"
	"testing"

	"github.com/pion/sdp/v3"
)

const credentials = "fingerprint:sha-256 00\nice-ufrag:user\nice-pwd:secret\n"

func stream(lines string) *sdp.MediaDescription {
	m := &sdp.MediaDescription{MediaName: sdp.MediaName{
		Media: "application", Port: sdp.RangedPort{Value: 9}, Protos: strings.Split(protocol, "/"),
	}}
	for line := range strings.SplitSeq(lines, "\n") {
		key, value, _ := strings.Cut(line, ":")
		m.WithValueAttribute(key, value)
	}
	return m
}

func TestParseTakesTheMSRPChannel(t *testing.T) {
	d, err := Parse(stream(credentials).Attributes, stream(`dcmap:0 subprotocol="bfcp";max-retr=1
dcmap:2 label="a;max-time=1"; Subprotocol=MSRP;ordered=true
dcsa:0 setup:passive
dcsa:2 setup:active
fingerprint:SHA-1  11
max-message-size:0`))
	if err != nil {
		t.Fatal(err)
	}
	if d.stream != 2 || d.label != `"a;max-time=1"` || d.MaxMessageSize != maxMessageSize ||
		!slices.Equal(d.Fingerprints, []string{"SHA-1 11"}) || !slices.Equal(d.Attributes, []sdp.Attribute{{Key: "setup", Value: "active"}}) {
		t.Errorf("read %+v", d)
	}
}

func TestOnlyUDPCandidatesAtAddressesAreKept(t *testing.T) {
	d, err := Parse(nil, stream(credentials+`dcmap:0 subprotocol="msrp"
candidate:1 1 udp 1 1f4712db-ea17-4bcf-a596-105139dfd8bf.local 1 typ host
candidate:2 1 udp 1 example.org 2 typ host
candidate:3 1 tcp 1 127.0.0.1 3 typ host tcptype passive
candidate:4 1 UDP 1 127.0.0.1 4 typ host
candidate:nonsense`))
	if err != nil || len(d.candidates) != 1 || address(d.candidates[0]).String() != "127.0.0.1:4" {
		t.Errorf("read %+v, %v", d, err)
	}
}

// FuzzParse requires that what we read of a description survives being written.
func FuzzParse(f *testing.F) {
	f.Add(credentials + "dcmap:2 label=\"a\";subprotocol=\"msrp\"\ndcsa:2 path:x\ncandidate:4 1 udp 1 ::1 4 typ host")
	f.Fuzz(func(t *testing.T, lines string) {
		if !Describes(stream(lines)) {
			return
		}
		d, err := Parse(nil, stream(lines))
		if err != nil {
			return
		}
		again, err := Parse(nil, d.Media(9, nil))
		if err != nil || again.stream != d.stream || again.MaxMessageSize != d.MaxMessageSize || again.ufrag != d.ufrag {
			t.Fatalf("%+v became %+v, %v", d, again, err)
		}
	})
}
