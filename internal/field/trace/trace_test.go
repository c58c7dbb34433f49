package trace_test

import (
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/field/decode"
	"github.com/adhoc-mcx/muster/internal/field/trace"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func sipMessage(headers, body string) string {
	return fmt.Sprintf("MESSAGE sip:a@example.org SIP/2.0\r\n%sl: %d\r\n\r\n%s", headers, len(body), body)
}

func chunk(contentType, body string) string {
	return "MSRP abcd SEND\r\nTo-Path: msrp://a/1;tcp\r\nFrom-Path: msrp://b/2;tcp\r\nContent-Type: " + contentType + "\r\n\r\n" + body + "\r\n-------abcd$\r\n"
}

// writeThrough writes pieces to a tapped connection, and returns what its peer read.
func writeThrough(recorder *trace.Recorder, pieces ...string) string {
	near, far := net.Pipe()
	go func() {
		conn := recorder.Wrap(near)
		defer conn.Close()
		for _, piece := range pieces {
			_, _ = io.WriteString(conn, piece)
		}
	}()
	arrived, _ := io.ReadAll(far)
	return string(arrived)
}

func record(pieces ...string) []trace.Frame {
	var memory trace.Memory
	recorder := trace.NewRecorder(&memory)
	writeThrough(recorder, pieces...)
	recorder.Flush()
	return memory.Frames()
}

func TestFramesAreWholeHoweverTheStreamIsCut(t *testing.T) {
	want := []string{
		sipMessage("", "\x00\r\n\r\nSIP/2.0 200 OK\r\n"), sipMessage("", ""),
		chunk("a/b", "\r\n-------abcde$\r\n-------abcd$x"), "MSRP abcd 200 OK\r\nTo-Path: x\r\n-------abcd$\r\n",
	}
	rapid.Check(t, func(t *rapid.T) {
		var pieces, got []string
		for rest := strings.Join(want, "\r\n\r\n"); rest != ""; {
			n := rapid.IntRange(1, len(rest)).Draw(t, "length")
			pieces, rest = append(pieces, rest[:n]), rest[n:]
		}
		for _, f := range record(pieces...) {
			got = append(got, string(f.Data))
		}
		if !slices.Equal(got, want) {
			t.Fatalf("got %q", got)
		}
	})
}

func TestLongBodiesAreCutShortAndCounted(t *testing.T) {
	long := strings.Repeat("x", 5<<20)
	want := []string{chunk("application/vnd.3gpp.mcdata-file", long), sipMessage("", long), sipMessage("", "next")}
	var pieces []string
	for piece := range slices.Chunk([]byte(strings.Join(want, "")), 100_000) {
		pieces = append(pieces, string(piece))
	}
	frames := record(pieces...)
	labtest.Equal(t, "frames", len(frames), len(want))
	for i, f := range frames {
		labtest.Equal(t, "length", len(f.Data)+f.Omitted, len(want[i]))
	}
	labtest.Equal(t, "the chunk", string(frames[0].Data), chunk("application/vnd.3gpp.mcdata-file", long[:64]))
}

func TestCredentialsAreMasked(t *testing.T) {
	const token = `<m:mcdata-access-token type="Normal"><mcdataString>SECRET</mcdataString></m:mcdata-access-token>`
	encoded := func(text string) string {
		return "Content-Transfer-Encoding: base64\r\n\r\n" + base64.StdEncoding.EncodeToString([]byte(text)) + "\r\n--b"
	}
	for _, test := range []func(secret string) string{
		func(s string) string {
			return sipMessage("Authorization: Digest username=\"ann\",\r\n response=\""+s+"\", nc=1\r\n", "")
		},
		func(s string) string { return sipMessage("proxy-authorization : Bearer "+s+"\r\n", "") },
		func(s string) string { return sipMessage("Authentication-Info: rspauth="+s+"\r\n", "") },
		func(s string) string { return sipMessage("", strings.ReplaceAll(token, "SECRET", s)) },
		func(s string) string { return sipMessage("", strings.ReplaceAll(token, "SECRET", "<![CDATA["+s+"]]>")) },
		func(s string) string { return sipMessage("", encoded(strings.ReplaceAll(token, "SECRET", s))) },
		func(s string) string { return sipMessage("", "v=0\r\na=ice-pwd:"+s+"\r\n") },
	} {
		var memory trace.Memory
		recorder := trace.NewRecorder(&memory)
		labtest.Equal(t, "the traffic", writeThrough(recorder, test("SECRET")), test("SECRET"))
		recorder.Flush()
		labtest.Equal(t, "the frame", string(memory.Frames()[0].Data), test("******"))
	}
}

type stalledSink struct {
	trace.Memory
	resume chan struct{}
}

func (s *stalledSink) Add(f trace.Frame) {
	<-s.resume
	s.Memory.Add(f)
}

func TestAStalledSinkHoldsUpNoTraffic(t *testing.T) {
	sink := &stalledSink{resume: make(chan struct{})}
	recorder := trace.NewRecorder(sink)
	frames := slices.Repeat([]string{chunk("a/b", strings.Repeat("x", 1<<20))}, 70)
	labtest.Equal(t, "bytes", len(writeThrough(recorder, frames...)), 70*len(frames[0]))
	close(sink.resume)
	recorder.Flush()
	if dropped := recorder.Dropped(); dropped == 0 || dropped+sink.Added() != len(frames) {
		t.Errorf("%d dropped and %d kept of %d", dropped, sink.Added(), len(frames))
	}
}

func summaries(frames []trace.Frame) string {
	var lines []string
	for _, f := range frames {
		lines = append(lines, string(f.Direction)+" "+decode.Summary(f))
	}
	return strings.Join(lines, "\n")
}

func TestAGroupKeepsItsChunksAfterItsSetUpHasAged(t *testing.T) {
	l := labtest.Start(t, labtest.Unhurried)
	var memory trace.Memory
	recorder := trace.NewRecorder(&memory)
	desk, medic := l.Connect("desk", func(c *client.Config) { c.WrapConn = recorder.Wrap }), l.Connect("medic-1")
	routine := desk.Muster(client.OpenOptions{Target: labtest.To("medic-1")}, medic)
	urgent := desk.Muster(client.OpenOptions{Target: labtest.To("medic-1"), Options: client.Options{Priority: mcdata.ImminentPeril}}, medic)
	recorder.Flush()
	for range 200 {
		memory.Add(trace.Frame{Protocol: trace.SIP, Data: []byte(sipMessage("", strings.Repeat("x", 60_000)))})
	}
	desk.Say(urgent, "Go")
	recorder.Flush()

	if kept := len(memory.Frames()); kept >= 200 {
		t.Errorf("%d frames are kept", kept)
	}
	ladder := summaries(trace.OfGroup(memory.Frames(), urgent))
	labtest.Contains(t, ladder, "sent INVITE: adhoc-group-sds-session, imminent-peril")
	labtest.Contains(t, ladder, "encrypted")
	if other := summaries(trace.OfGroup(memory.Frames(), routine)); strings.Contains(other, "peril") || strings.Contains(other, "encrypted") {
		t.Errorf("the other group has:\n%s", other)
	}
}
