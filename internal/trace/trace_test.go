package trace_test

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/decode"
	"github.com/adhoc-mcx/muster/internal/labtest"
	"github.com/adhoc-mcx/muster/internal/trace"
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

// capture records both ends of a message, a session and a file.
func capture(t *testing.T, transport string, media mcdata.Transport) (paths []string, keys decode.Keys) {
	var recorders []*trace.Recorder
	var files []*trace.File
	for _, name := range []string{"client.pcapng", "server.pcapng"} {
		path := filepath.Join(t.TempDir(), name)
		file, err := trace.Create(path)
		labtest.Must(t, err)
		paths, files, recorders = append(paths, path), append(files, file), append(recorders, trace.NewRecorder(file))
	}
	l := labtest.New(t, labtest.Roster, labtest.Unhurried, "sip.transport="+transport)
	l.Setup.WrapConn = recorders[1].Wrap
	l.Serve()
	desk := l.Connect("desk", func(c *client.Config) {
		c.WrapConn, c.Profile.Media, keys = recorders[0].Wrap, mcdata.MediaTransport(media), decode.KeysOf(c.Keys)
	})
	medic := l.Connect("medic-1", func(c *client.Config) { c.DownloadDir = t.TempDir() })
	desk.Deliver(client.Draft{Target: labtest.To("medic-1"), Text: "standalone", Receipts: mcdata.WantDelivered})
	desk.AwaitReceipt("medic-1", mcdata.Delivered)
	group := desk.Muster(client.OpenOptions{Target: labtest.To("medic-1")}, medic)
	desk.Say(group, strings.Repeat("long ", 4000)+"in a session")
	photo := filepath.Join(t.TempDir(), "photo")
	labtest.Must(t, os.WriteFile(photo, bytes.Repeat([]byte{0, 0xff}, 70_000), 0o600))
	_, err := desk.SendFile(t.Context(), client.FileDraft{Target: labtest.To("medic-1"), Path: photo})
	labtest.Must(t, err)
	labtest.Await[client.FileReceived](medic)
	labtest.Must(t, desk.Close())
	l.Stop()
	for i, recorder := range recorders {
		recorder.Flush()
		labtest.Must(t, files[i].Close())
	}
	return paths, keys
}

func TestCapturesOfEachTransport(t *testing.T) {
	for transport, media := range map[string]mcdata.Transport{"tls": mcdata.DataChannel, "udp": mcdata.TCP, "tcp": mcdata.TLS} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			paths, keys := capture(t, transport, media)
			for _, path := range paths {
				data, err := os.ReadFile(path)
				labtest.Must(t, err)
				var explained, protocols strings.Builder
				decoder := decode.Decoder{Keys: keys}
				labtest.Must(t, trace.Read(bytes.NewReader(data), func(_ int, f trace.Frame) {
					e := decoder.Frame(f)
					labtest.Equal(t, "faults", e.Faults, nil)
					fmt.Fprintln(&explained, f.Direction, f.UDP, decode.Summary(f), e.Fields)
					fmt.Fprintf(&protocols, "%s\t%d\t\n", e.Type, f.To.Port())
				}))
				for _, words := range []string{`response="********`, "data standalone", "in a session", "a file of 140000 octets, verified", "MESSAGE: delivered", fmt.Sprint(transport == "udp", " REGISTER")} {
					labtest.Contains(t, explained.String(), words)
				}
				t.Run("tshark", func(t *testing.T) { labtest.Equal(t, "tshark's view", dissect(t, path), protocols.String()) })
			}
		})
	}
}

// dissect returns each packet's protocol, its port, and any mark of being malformed.
func dissect(t *testing.T, path string) string {
	if _, err := exec.LookPath("tshark"); err != nil {
		t.Skip("needs Debian's package tshark")
	}
	out, err := exec.Command("tshark", "-r", path, "-T", "fields", "-e", "frame.protocols", "-e", "exported_pdu.dst_port", "-e", "_ws.malformed").Output()
	labtest.Must(t, err)
	var view strings.Builder
	for line := range strings.Lines(string(out)) {
		protocols, rest, _ := strings.Cut(line, "\t")
		view.WriteString(append(strings.Split(protocols, ":"), "")[1] + "\t" + rest)
	}
	return view.String()
}
