package mcdata

import "testing"

func TestEachPlaneHasItsTransports(t *testing.T) {
	for text, want := range map[string][2]Transport{
		"TLS":         {TLS, TLS},
		"tcp":         {TCP, TCP},
		"udp":         {UDP, ""},
		"datachannel": {"", DataChannel},
		"sctp":        {"", ""},
	} {
		var sip Transport
		if err := sip.UnmarshalText([]byte(text)); sip != want[0] || (err != nil) != (sip == "") {
			t.Errorf("%q for SIP = %q, %v", text, sip, err)
		}
		var media MediaTransport
		if err := media.UnmarshalText([]byte(text)); Transport(media) != want[1] || (err != nil) != (media == "") {
			t.Errorf("%q for media = %q, %v", text, media, err)
		}
	}
}
