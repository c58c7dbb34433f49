package decode_test

import (
	"fmt"
	"testing"

	"github.com/adhoc-mcx/muster/internal/field/decode"
	"github.com/adhoc-mcx/muster/internal/field/trace"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

func sipFrame(start, callID, from, to, body string) trace.Frame {
	text := fmt.Sprintf("%s\r\nf: %s\r\nTo: <sip:%s@x>\r\ni: %s\r\nCSeq: 1 INVITE\r\nc: application/sdp\r\n\r\n%s", start, from, to, callID, body)
	return trace.Frame{Protocol: trace.SIP, Data: []byte(text)}
}

func msrpFrame(id, byteRange, body, flag string) trace.Frame {
	text := fmt.Sprintf("MSRP t%s SEND\r\nTo-Path: msrp://relay msrp://b\r\nFrom-Path: msrp://a\r\nMessage-ID: %[1]s\r\nByte-Range: %s\r\nContent-Type: text/plain\r\n\r\n%s\r\n-------t%[1]s%[4]s\r\n", id, byteRange, body, flag)
	return trace.Frame{Protocol: trace.MSRP, Data: []byte(text)}
}

var conversation = []trace.Frame{
	sipFrame("INVITE sip:bob@x SIP/2.0", "one", `"sip:mallory@x" <sip:ann@x>;tag=1`, "bob", "v=0\r\na=path:msrp://a\r\n"),
	sipFrame("SIP/2.0 200 OK", "one", "<sip:ann@x>", "bob", "v=0\r\na=path:msrp://b\r\n"),
	msrpFrame("m1", "1-2/2", "Go", "$"),
	sipFrame("INVITE sip:cy@x SIP/2.0", "two", "tel:+4940123", "cy", "v=0\r\nu=sip:annabel@x\r\n"),
	sipFrame("SIP/2.0 200 OK", "two", "tel:+4940123", "cy", ""),
}

func TestPartiesAreNamed(t *testing.T) {
	var tracker decode.PartyTracker
	var got []string
	for _, f := range conversation {
		p := tracker.Of(f)
		got = append(got, decode.ShortName(p.Sender)+">"+decode.ShortName(p.Recipient))
	}
	labtest.Equal(t, "the parties", got, []string{"ann>bob", "bob>ann", "ann>bob", "+4940123>cy", "cy>+4940123"})
}

func TestSelectors(t *testing.T) {
	for _, c := range []struct{ users, message, packets, want string }{
		{users: "ann", want: "123"}, {users: "sip:BOB@x", want: "123"}, {users: "bob@y"}, {users: "annabel", want: "45"}, {users: "ann, cy", want: "12345"},
		{message: "two", want: "45"}, {message: "m1", want: "3"}, {packets: "1,4-", want: "145"}, {users: "annabel", packets: "5", want: "5"}, {users: "ann", message: "two"},
	} {
		var selector decode.Selector
		for _, flag := range []struct {
			value string
			add   func(string) error
		}{{c.users, selector.AddUsers}, {c.message, selector.AddMessage}, {c.packets, selector.AddPackets}} {
			labtest.Equal(t, "a refusal", flag.add(flag.value) != nil, flag.value == "")
		}
		var tracker decode.PartyTracker
		got := ""
		for i, f := range conversation {
			if selector.Selects(i+1, f, tracker.Of(f), new(decode.Decoder).Frame(f)) {
				got += fmt.Sprint(i + 1)
			}
		}
		labtest.Equal(t, fmt.Sprint(c), got, c.want)
	}
}

func TestMessagesThatLackAChunkAreCounted(t *testing.T) {
	var decoder decode.Decoder
	decoder.Frame(msrpFrame("whole", "1-2/4", "ab", "+"))
	decoder.Frame(msrpFrame("whole", "1-2/4", "ab", "+"))
	expect(t, decoder.Frame(msrpFrame("whole", "3-4/4", "cd", "$")), "text: abcd")
	labtest.Equal(t, "incomplete messages", decoder.IncompleteMessages(), 0)
	decoder.Frame(msrpFrame("no-end", "1-2/4", "ab", "+"))
	decoder.Frame(msrpFrame("no-start", "3-4/4", "cd", "$"))
	decoder.Frame(msrpFrame("no-middle", "1-2/6", "ab", "+"))
	decoder.Frame(msrpFrame("no-middle", "5-6/6", "ef", "$"))
	labtest.Equal(t, "incomplete messages", decoder.IncompleteMessages(), 3)
}
