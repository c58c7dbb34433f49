package wire_test

import (
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

const infoType = "application/vnd.3gpp.mcdata-info+xml"

func TestInfoIsWrittenInTheStandardsOrder(t *testing.T) {
	got := wire.Body{Info: &wire.Info{
		RequestType: wire.StandaloneSDS, ClientID: "urn:uuid:1", CallingGroup: "sip:g@x",
		Criteria: "a<b", Emergency: true,
	}}.Encode()
	equal(t, got.ContentType, infoType)
	equal(t, string(got.Data), `<mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params>`+
		`<request-type>ad-hoc-group-sds</request-type>`+
		`<mcdata-calling-group-id type="Normal"><mcdataURI>sip:g@x</mcdataURI></mcdata-calling-group-id>`+
		`<mcdata-client-id type="Normal"><mcdataString>urn:uuid:1</mcdataString></mcdata-client-id>`+
		`<anyExt><comn-participants-criteria>a&lt;b</comn-participants-criteria>`+
		`<adhoc-emergency-ind>true</adhoc-emergency-ind></anyExt></mcdata-Params></mcdatainfo>`)
}

func everything() wire.Body {
	extension := &wire.Extension{
		Hello: &wire.Hello{SendOnly: true, Media: "tls"}, Broadcast: true, Require: wire.Users{"sip:a@x", "sip:b@x"},
		Priority: mcdata.Emergency, Content: []wire.ContentKind{wire.ContentText}, History: &message, EndEmergency: true,
		Outcome: &wire.Outcome{Message: &message, Misses: []wire.Miss{{User: "sip:c@x", Reason: "offline"}}},
		Users:   []wire.DirectoryUser{{ID: "sip:a@x", Name: "Zoë", Position: &wire.Position{Lat: 1, Lon: -2, Reported: &noon}}},
	}
	extension.XMLName.Space, extension.XMLName.Local = "urn:muster:mcdata:1", "muster"
	return wire.Body{
		SDP: []byte("v=0\r\n"),
		Info: &wire.Info{
			RequestType: wire.SDSSession, RequestURI: "sip:g@x", CallingUser: "sip:a@x", CallingGroup: "sip:g@x",
			OriginatedBy: "sip:b@x", ClientID: "urn:uuid:1", Criteria: "role=medic", EndToEnd: true, Preconfigured: "sip:p@x",
			ImminentPeril: true, Alert: true, AdHocAlert: new(false), AdHocAlertReceived: true, OnAlertGroup: true,
			Alerted: []mcdata.UserID{"sip:b@x"}, AlertUnacknowledged: []mcdata.UserID{"sip:c@x"},
			Alias: "sip:desk@x", RequestedPriority: new(0), UsedPriority: new(3), MultipleDevices: true,
		},
		Extension: extension,
		List:      []wire.Entry{{User: "sip:b@x"}, {User: "sip:c@x", Change: wire.Remove}},
		Location:  &wire.LocationReport{Location: mcdata.Location{Lat: 48.858395, Lon: 2.294501}, Emergency: true},
		Conference: &wire.Conference{Group: "sip:g@x", Version: 2, Partial: true, More: true, Participants: []mcdata.Participant{
			{User: "sip:b@x", Alias: "sip:desk@x", State: mcdata.KeptOut, Since: noon, Reason: "full"},
		}},
		Presence:   &wire.Presence{User: "sip:a@x", ClientID: "urn:uuid:1", Aliases: []mcdata.Alias{"sip:desk@x"}, Active: true, Request: "r1"},
		Signalling: [][]byte{{1, 0, 0}, []byte("\r\n")},
		Payload:    []byte("\x00\r\n--b\r\n\n\r\x00\r\n"),
	}
}

func TestEveryPartComesBack(t *testing.T) {
	body := everything()
	equal(t, must(body.Encode().Decode()), body)

	body.Info = nil
	encoded := body.Encode()
	equal(t, must(encoded.Decode()), body)
	if !strings.Contains(string(encoded.Data), "handling=optional") {
		t.Error("the extension's own part is not marked optional")
	}
}

func TestAddressedNamesEachRecipient(t *testing.T) {
	body := everything()
	address, offer := body.Addressed(), body.Offered()
	for _, user := range []mcdata.UserID{"sip:b@x", "sip:o'neil@example.org"} {
		body.Info.RequestURI = string(user)
		equal(t, must(address(user).Decode()), body)
		own := body
		own.SDP = []byte("v=0\r\ns=" + user + "\r\n")
		equal(t, must(offer(user, own.SDP).Decode()), own)
	}
}

func TestOtherVendorsFormsAreRead(t *testing.T) {
	body := must(wire.Encoded{ContentType: `Multipart/Mixed; Boundary="b"`, Data: []byte("preamble\r\n" +
		"--b\r\ncontent-type: Application/VND.3GPP.MCData-Payload; x=y\r\nContent-Transfer-Encoding: BASE64\r\n\r\nAwF4\r\nAAMBR28=\r\n" +
		"--b\r\nContent-Type: application/unknown\r\n\r\n?\r\n" +
		"--b\r\nContent-Type: " + infoType + "\r\n\r\n" + `<?xml version="1.0" encoding="ISO-8859-1"?>
		<m:mcdatainfo xmlns:m="urn:3gpp:ns:mcdataInfo:1.0"><m:mcdata-Params>
		  <m:anyExt><m:future/><m:emergency-ind><m:mcdataBoolean> 1 </m:mcdataBoolean></m:emergency-ind>
		  <m:comn-participants-criteria>name=Zo` + "\xeb" + `</m:comn-participants-criteria></m:anyExt>
		  <m:mcdata-calling-user-id> sip:a@X </m:mcdata-calling-user-id>
		</m:mcdata-Params></m:mcdatainfo>` + "\r\n--b--\r\n")}.Decode())
	equal(t, body, wire.Body{
		Info:    &wire.Info{CallingUser: "sip:a@x", Emergency: true, Criteria: "name=Zoë"},
		Payload: unhex("03 01 78 0003 01 476f"),
		Unread:  []string{"application/unknown"},
	})
}

func TestConferenceWithoutOurDetail(t *testing.T) {
	body := must(wire.Encoded{ContentType: wire.TypeConference, Data: []byte(`<conference-info entity="sip:g@x" state="partial" version="4"><users>
		<user entity="sip:a@x"><endpoint><status>connected</status></endpoint></user>
		<user entity="sip:b@x"><endpoint><status>alerting</status></endpoint></user>
		<user entity="sip:c@x" state="deleted"/></users></conference-info>`)}.Decode())
	equal(t, body.Conference.Participants, []mcdata.Participant{
		{User: "sip:a@x", State: mcdata.Joined}, {User: "sip:b@x", State: mcdata.Invited}, {User: "sip:c@x", State: mcdata.Left},
	})
}

func TestSouthAndWest(t *testing.T) {
	encoded := wire.Body{Location: &wire.LocationReport{Location: mcdata.Location{Lat: -33.45, Lon: -70.66}}}.Encode()
	for _, want := range []string{"<threebytes>11506373<", "<threebytes>13484221<"} {
		if !strings.Contains(string(encoded.Data), want) {
			t.Errorf("no %s in %s", want, encoded.Data)
		}
	}
	equal(t, must(encoded.Decode()).Location.String(), "-33.45000, -70.66000")
}

func TestFaultsNameThePart(t *testing.T) {
	for want, encoded := range map[string]wire.Encoded{
		"mcdata-info+xml: XML syntax error":         {ContentType: infoType, Data: []byte("<mcdatainfo>")},
		"<mcdata-calling-user-id>: \"sip:a b@x\"":   {ContentType: infoType, Data: []byte("<mcdatainfo><mcdata-Params><mcdata-calling-user-id>sip:a b@x</mcdata-calling-user-id></mcdata-Params></mcdatainfo>")},
		"body part 1: unexpected EOF":               {ContentType: "multipart/mixed;boundary=b", Data: []byte("--b\r\n\r\ncut short")},
		"more than 1,023 parts":                     {ContentType: "multipart/mixed;boundary=b", Data: []byte(strings.Repeat("--b\r\n\r\nx\r\n", 2000) + "--b--")},
		"mcdata-payload: a message has one":         {ContentType: "multipart/mixed;boundary=b", Data: []byte(strings.Repeat("--b\r\nContent-Type: "+wire.TypePayload+"\r\n\r\nx\r\n", 2) + "--b--")},
		`Content-Type "": mime: no media type`:      {Data: []byte("x")},
		`resource-lists+xml: "bob" is not a valid `: {ContentType: "application/resource-lists+xml", Data: []byte(`<resource-lists><list><entry uri="bob"/></list></resource-lists>`)},
	} {
		if _, err := encoded.Decode(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestWarningsAreMatchedOnTheNumber(t *testing.T) {
	equal(t, wire.Warning("example.org", 242), `399 example.org "242 maximum number of allowed adhoc group participants exceeded"`)
	code, text := wire.ParseWarning([]string{`301 h "other"`, `399 h "189 Too \"many\""`})
	equal(t, code, mcdata.WarnTooManyParticipants)
	equal(t, text, `Too "many"`)
}

func TestAReasonStaysOneHeader(t *testing.T) {
	encoded := wire.Bye{Text: "a\r\nVia: \"x\\;muster-removed"}.Encode()
	equal(t, wire.ParseBye(encoded), wire.Bye{Text: `a  Via: "x\;muster-removed`})
	equal(t, wire.ParseBye(wire.Bye{Text: "moved", Removed: true}.Encode()), wire.Bye{Text: "moved", Removed: true})
	equal(t, wire.Bye{Text: wire.CauseRelease.Error()}.Encode(), `SIP;cause=200;text="User requested release"`)
}

func FuzzBody(f *testing.F) {
	for _, body := range []wire.Body{everything(), {Info: everything().Info}, {Conference: everything().Conference}} {
		encoded := body.Encode()
		f.Add(encoded.ContentType, encoded.Data)
	}
	f.Fuzz(func(t *testing.T, contentType string, data []byte) {
		if body, err := (wire.Encoded{ContentType: contentType, Data: data}).Decode(); err == nil {
			if _, err := body.Encode().Decode(); err != nil {
				t.Errorf("what was read does not come back: %v", err)
			}
		}
	})
}
