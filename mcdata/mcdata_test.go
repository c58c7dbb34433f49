package mcdata_test

import (
	"math"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/mcdata"
)

func TestParseUserID(t *testing.T) {
	for text, want := range map[string]mcdata.UserID{
		"ann":                    "sip:ann@example.org",
		"\tann\n":                "sip:ann@example.org",
		"ann@Partner.Example":    "sip:ann@partner.example",
		"SIP:Ann@example.org":    "sip:Ann@example.org",
		"sips:+4412@[::1]:5061":  "sips:+4412@[::1]:5061",
		"sip:medic-4@10.0.0.1:5": "sip:medic-4@10.0.0.1:5",
	} {
		if got, err := mcdata.ParseUserID(text, "example.org"); got != want || err != nil {
			t.Errorf("ParseUserID(%q) = %q, %v; want %q", text, got, err, want)
		}
	}
}

func TestIdentitiesRefuseWhatCouldEscape(t *testing.T) {
	for _, text := range []string{
		"", "@example.org", "ann@", "a b", "ann\r\nVia: x", "ann\x1b[2J", "../ann", "a<b", "ann@a@b",
		"ann;method=BYE", "tel:123", "zoë", strings.Repeat("a", 300),
	} {
		if got, err := mcdata.ParseUserID(text, "example.org"); err == nil {
			t.Errorf("ParseUserID(%q) = %q, want an error", text, got)
		}
	}
}

func TestNameAndDomain(t *testing.T) {
	user := mcdata.UserID("sip:ann@example.org:5060")
	if user.Name() != "ann" || user.Domain() != "example.org:5060" {
		t.Errorf("got %q and %q", user.Name(), user.Domain())
	}
}

func TestMessageIDIsWrittenInLowerCase(t *testing.T) {
	id, err := mcdata.ParseMessageID("AAAAAAAA-BBBB-4CCC-8DDD-EEEEEEEEEEEE")
	if err != nil || id.String() != "aaaaaaaa-bbbb-4ccc-8ddd-eeeeeeeeeeee" {
		t.Errorf("got %v, %v", id, err)
	}
}

func TestLocationMustBeOnEarth(t *testing.T) {
	for _, l := range []mcdata.Location{{Lat: 91}, {Lon: -181}, {Lat: math.NaN()}, {Lon: math.Inf(1)}} {
		if l.Validate() == nil {
			t.Errorf("%v passed", l)
		}
	}
	if err := (mcdata.Location{Lat: -90, Lon: 180}).Validate(); err != nil {
		t.Error(err)
	}
}

func TestTextLeavesOutBinaryPayloads(t *testing.T) {
	m := mcdata.Message{Payloads: []mcdata.Payload{
		{Type: mcdata.PayloadText, Data: []byte("See")},
		{Type: mcdata.PayloadBinary, Data: []byte{0}},
		{Type: mcdata.PayloadHyperlinks, Data: []byte("https://example.org")},
	}}
	if got := m.Text(); got != "See\nhttps://example.org" {
		t.Errorf("got %q", got)
	}
}

func TestNameForAddsADomainThatIsNotTheReaders(t *testing.T) {
	for user, want := range map[mcdata.UserID]string{"sip:ann@example.org": "ann", "sip:ann@partner.example": "ann@partner.example", "": ""} {
		if got := user.NameFor("sip:bob@example.org"); got != want {
			t.Errorf("%q is called %q, want %q", user, got, want)
		}
	}
}
