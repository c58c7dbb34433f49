package decode_test

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/internal/field/decode"
	"github.com/adhoc-mcx/muster/internal/field/trace"
	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/internal/support/plain"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/internal/testkit/vectors"
	"github.com/adhoc-mcx/muster/mcdata"
)

const ids = " 11111111222243338444555555555555 aaaaaaaabbbb4ccc8dddeeeeeeeeeeee "

func unhex(text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

func listing(e decode.Explanation) string {
	var text strings.Builder
	for _, f := range e.Fields {
		fmt.Fprintf(&text, "%d %s: %s\n", f.Offset, f.Name, f.Value)
	}
	for _, f := range e.Faults {
		fmt.Fprintln(&text, "fault:", f.Error())
	}
	return text.String()
}

func expect(t *testing.T, e decode.Explanation, want string) {
	t.Helper()
	labtest.Contains(t, listing(e), want)
	if !strings.Contains(want, "fault:") {
		labtest.Equal(t, "faults", e.Faults, nil)
	}
}

var binaries = map[string]string{
	"01 0069a42a40" + ids + "83":                        "38 SDS disposition request type: DELIVERY AND READ (3)",
	"02 0069a42a40" + ids + "91 a1":                     "39 mandatory download",
	"03 02 78 0003 01 476f 78 0007 05 457ccc01a1b3":     "6 data: Go\n8 payload: 6 octets\n11 content type: LOCATION (5)\n12 data: 48.858",
	"05 02 0069a42a41" + ids + "51 0007 7369703a624063": "39 sender MCData user ID: sip:b@c",
	"06 03 0069a42a41" + ids:                            "DOWNLOAD COMPLETED (3)\n2 date and time: 2026-03-01T12:00:01Z",
	"03 01 78 0003 01 1b5b":                             "6 data: ␛[",
	"01 0069a42a40 1111":                                "fault: conversation ID at offset 6: is cut short: it needs 16 octets, and the message has 2 left",
	"01 0069a42a40" + ids + "87":                        "fault: SDS disposition request type at offset 38: 7 is reserved",
	"05 09 0069a42a41" + ids:                            "fault: disposition notification type at offset 1: 9 is reserved",
	"03 01 78 0009 01 476f":                             "fault: payload at offset 5: is cut short",
	"03 01 78 0003 01 476f 00":                          "fault: end of message at offset 8",
	"03 00":                                             "fault: number of payloads at offset 1",
	"3f":                                                "fault: message type at offset 0",
	"":                                                  "fault: message type at offset 0",
}

func TestBinaryMessages(t *testing.T) {
	for input, want := range binaries {
		expect(t, new(decode.Decoder).Binary(unhex(input)), want)
	}
}

func with(secrets ...[16]byte) *decode.Decoder {
	return &decode.Decoder{Keys: func(mcdata.KeyID) [][16]byte { return secrets }}
}

func TestProtectedPayloads(t *testing.T) {
	key := protect.Key{ID: 7, Secret: [16]byte{1}}
	sealed, err := protect.Seal(key, unhex("03 01 78 0003 01 476f"), time.Now())
	labtest.Must(t, err)
	expect(t, with([16]byte{2}, key.Secret).Binary(sealed), "41 data: Go")
	labtest.Equal(t, "missing keys", with().Binary(sealed).Unopened, []mcdata.KeyID{7})
	sealed[3]++
	expect(t, with(key.Secret).Binary(sealed), "fault: ciphertext at offset 35: does not verify")
}

func TestOtherImplementationsPayloads(t *testing.T) {
	type vector struct {
		Name          string
		Valid         bool
		DPPK, Message vectors.Hex
	}
	for _, v := range vectors.Cases[vector](t, "protected_payload.json") {
		e := with([16]byte(v.DPPK)).Binary(v.Message)
		if verified := strings.Contains(listing(e), "verified with key"); verified != v.Valid || !verified && len(e.Faults) == 0 {
			t.Errorf("%s:\n%s", v.Name, listing(e))
		}
	}
}

func sip(body string) string {
	return fmt.Sprintf("MESSAGE sip:a@b SIP/2.0\r\nc: multipart/mixed;\r\n boundary=b\r\nl: %d\r\n\r\n%s", len(body), body)
}

var (
	info = "--b\r\nContent-Type: application/vnd.3gpp.mcdata-info+xml\r\n\r\n<mcdatainfo><mcdata-Params><mcdata-calling-user-id type=\"Normal\">" +
		"<mcdataURI>sip:ann@b</mcdataURI></mcdata-calling-user-id></mcdata-Params></mcdatainfo>\r\n"
	payload = "--b\r\nContent-Type: application/vnd.3gpp.mcdata-payload\r\nContent-Transfer-Encoding: base64\r\n\r\n" +
		base64.StdEncoding.EncodeToString(unhex("03 01 78 0003 01 476f")) + "\r\n"
	frames = map[string]string{
		sip(info + payload + "--b--"):                               "mcdata-calling-user-id: sip:ann@b",
		strings.ReplaceAll(sip(info+payload+"--b--"), "\r\n", "\n"): "data: Go",
		sip(info + payload):                                         "fault: multipart body at offset 388: ends without its closing boundary",
		sip(strings.Replace(info, "</mcdataURI>", "", 1) + "--b--"): "fault: XML at offset 213",
		strings.TrimSuffix(sip(info+"--b--"), "--"):                 "fault: Content-Length at offset 59",
		"SIP/2.0 200 OK\r\nno colon\r\n\r\n":                        "fault: header at offset 16",
		"MSRP abcd SEND\r\nTo-Path: a\r\nFrom-Path: b\r\n":          "fault: end-line at offset 42",
		"MSRP abcd 200 OK\nTo-Path: a\nFrom-Path: b\n-------abcd$":  "41 end-line: $",
	}
)

func TestFrames(t *testing.T) {
	for input, want := range frames {
		expect(t, new(decode.Decoder).Frame(trace.Frame{Data: []byte(input)}), want)
	}
}

func TestAnOpenedPayloadIsNotCalledClear(t *testing.T) {
	key, text := protect.Key{ID: 7, Secret: [16]byte{1}}, unhex("03 01 78 0003 01 476f")
	sealed, err := protect.Seal(key, text, time.Now())
	labtest.Must(t, err)
	inClear := sip(payload + "--b--")
	encrypted := sip(strings.Replace(payload, base64.StdEncoding.EncodeToString(text), base64.StdEncoding.EncodeToString(sealed), 1) + "--b--")
	labtest.Equal(t, "in the clear", with().Frame(trace.Frame{Data: []byte(inClear)}).Summary, "MESSAGE: clear")
	labtest.Equal(t, "without its key", with().Frame(trace.Frame{Data: []byte(encrypted)}).Summary, "MESSAGE: encrypted")
	labtest.Equal(t, "with its key", with(key.Secret).Frame(trace.Frame{Data: []byte(encrypted)}).Summary, "MESSAGE: encrypted, opened")
}

func TestWhatFollowsTheBodyOfADatagramIsNamed(t *testing.T) {
	const first = "MESSAGE sip:a@b SIP/2.0\r\nl: 0\r\n\r\n"
	e := with().Frame(trace.Frame{Data: []byte(first + "MESSAGE")})
	expect(t, e, `33 past Content-Length: 7 octets, which a receiver discards: "MESSAGE"`)
	labtest.Equal(t, "the summary", e.Summary, "MESSAGE: 7 octets past its end")
	labtest.Equal(t, "with a pasted line end", decode.Summary(trace.Frame{Data: []byte(first + "\n")}), "MESSAGE")
}

func TestSummaryOfARefusal(t *testing.T) {
	refusal := "SIP/2.0 403 Forbidden\r\nCSeq: 1 INVITE\r\nWarning: 399 h \"242 too \x1bmany\"\r\n\r\n"
	labtest.Contains(t, decode.Summary(trace.Frame{Data: []byte(refusal)}), "403 Forbidden (INVITE): 242 too ")
}

func TestHexAsPeoplePasteIt(t *testing.T) {
	want := []byte("\x03\x01\x78\x00\x0f\x01ab cd ef 12 ab")
	bare := hex.EncodeToString(want)
	for _, text := range []string{
		bare, " 0X" + strings.ToUpper(bare) + "\n", fmt.Sprintf("% x", want), fmt.Sprintf("% #x", want), hex.Dump(want) + "00000014\n",
		strings.ReplaceAll(fmt.Sprintf("% x", want), " ", ":"), strings.TrimPrefix(fmt.Sprintf("%#v", want), "[]byte"),
		`"\x` + strings.ReplaceAll(fmt.Sprintf("% x", want), " ", `\x`) + `"`,
		"0000   03 01 78 00 0f 01 61 62 20 63 64 20 65 66 20 31   ..x...ab cd ef 1\n0010   32 20 61 62                                       2 ab",
		"0120  03 01 78 00 0f 01 61 62  20 63 64 20 65 66 20 31   ..x...ab  cd ef 1\n0130  32 20 61 62   2 ab",
		"00000000: 0301 7800 0f01 6162 2063 6420 6566 2031  ..x...ab cd ef 1\n00000010: 3220 6162                                2 ab",
		"\t0x0000:  0301 7800 0f01 6162 2063 6420 6566 2031\n\t0x0010:  3220 6162",
	} {
		got, err := decode.Hex(text)
		if err != nil || string(got) != string(want) {
			t.Errorf("%q gave %x, %v", text, got, err)
		}
	}
	for text, cause := range map[string]string{
		"03 01\n78 0g": `line 2, column 5: "g"`, "030": "3 hex digits", "": "0 hex digits", "0000  03 01\n0020  78": "line 2: the dump should go on at offset 0002",
	} {
		_, err := decode.Hex(text)
		labtest.Contains(t, fmt.Sprint(err), cause)
	}
}

func FuzzAllThatIsShownIsSafe(f *testing.F) {
	for input := range binaries {
		f.Add(unhex(input))
	}
	for input := range frames {
		f.Add([]byte(input))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		frame := trace.Frame{Data: data}
		shown := listing(with([16]byte{}).Binary(data)) + listing(with().Frame(frame)) + decode.Summary(frame)
		if _, err := decode.Hex(string(data)); err != nil {
			shown += err.Error()
		}
		if shown != plain.Text(shown) {
			t.Errorf("%q", shown)
		}
	})
}
