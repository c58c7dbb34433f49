package capture_test

import (
	"bytes"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/field/capture"
	"github.com/adhoc-mcx/muster/internal/field/decode"
	"github.com/adhoc-mcx/muster/internal/field/trace"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
)

func readAll(file []byte) (frames []trace.Frame, err error) {
	_, err = capture.Read(bytes.NewReader(file), func(f capture.Frame) { frames = append(frames, f.Frame) })
	return frames, err
}

func TestAFileGivesItsFramesBack(t *testing.T) {
	path := filepath.Join(t.TempDir(), "trace.pcapng")
	file, err := capture.Create(path)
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

// record traces both ends of a message, a session and a file.
func record(t *testing.T, transport string, media mcdata.Transport) (paths []string, keys decode.Keys) {
	var recorders []*trace.Recorder
	var files []*capture.File
	for _, name := range []string{"client.pcapng", "server.pcapng"} {
		path := filepath.Join(t.TempDir(), name)
		file, err := capture.Create(path)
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
			paths, keys := record(t, transport, media)
			for _, path := range paths {
				data, err := os.ReadFile(path)
				labtest.Must(t, err)
				var explained, protocols strings.Builder
				decoder := decode.Decoder{Keys: keys}
				_, err = capture.Read(bytes.NewReader(data), func(found capture.Frame) {
					f := found.Frame
					e := decoder.Frame(f)
					labtest.Equal(t, "faults", e.Faults, nil)
					fmt.Fprintln(&explained, f.Direction, f.UDP, decode.Summary(f), e.Fields)
					fmt.Fprintf(&protocols, "%s\t%d\t\n", e.Type, f.To.Port())
				})
				labtest.Must(t, err)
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
	out := tshark(t, path, "", "frame.protocols", "exported_pdu.dst_port", "_ws.malformed")
	var view strings.Builder
	for line := range strings.Lines(out) {
		protocols, rest, _ := strings.Cut(line, "\t")
		view.WriteString(append(strings.Split(protocols, ":"), "")[1] + "\t" + rest)
	}
	return view.String()
}
