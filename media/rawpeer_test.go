package media

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"regexp"
	"strings"
	"testing"

	"github.com/adhoc-mcx/muster/internal/protocol/msrp"
)

const (
	alicePath = "msrp://192.0.2.10:7654/aliceSess0123456789;tcp"
	relayPath = "msrp://192.0.2.7:2855/relay;tcp"
)

func offerFrom(path string, attributes ...string) []byte {
	lines := append([]string{"m=message 7654 TCP/MSRP *", "a=path:" + path}, attributes...)
	return []byte(strings.Join(lines, "\n"))
}

// A rawPeer speaks MSRP as text, without the codec under test.
type rawPeer struct {
	t        *testing.T
	socket   net.Conn
	in       *bufio.Reader
	to, from string
}

func newRawPeer(t *testing.T, socket net.Conn, to, from string) *rawPeer {
	t.Cleanup(func() { socket.Close() })
	return &rawPeer{t, socket, bufio.NewReader(socket), to, from}
}

func dialRaw(t *testing.T, to msrp.Path, from string) *rawPeer {
	t.Helper()
	socket, err := net.Dial("tcp", to.NextHop().Address())
	check(t, err)
	return newRawPeer(t, socket, string(to), from)
}

// rawSession returns a passive session of e, and the raw peer that has bound it.
func rawSession(t *testing.T, e *Endpoint, from string, o SessionOptions) (*Session, *rawPeer) {
	t.Helper()
	s, _, err := e.Answer(offerFrom(from), o)
	check(t, err)
	p := dialRaw(t, s.path, from)
	p.ping()
	return s, p
}

func (p *rawPeer) write(text string) {
	p.t.Helper()
	_, err := io.WriteString(p.socket, text)
	check(p.t, err)
}

func (p *rawPeer) frame(id, methodOrStatus, rest, flag string) string {
	return fmt.Sprintf("MSRP %s %s\r\nTo-Path: %s\r\nFrom-Path: %s\r\n%s-------%[1]s%[6]s\r\n",
		id, methodOrStatus, p.to, p.from, rest, flag)
}

func content(messageID, byteRange, headers, body string) string {
	return fmt.Sprintf("Message-ID: %s\r\nByte-Range: %s\r\n%sContent-Type: text/plain\r\n\r\n%s\r\n", messageID, byteRange, headers, body)
}

func (p *rawPeer) send(id, headers, body string) {
	p.t.Helper()
	p.write(p.frame(id, "SEND", content("m"+id, "1-*/*", headers, body), "$"))
}

// ping sends a bodiless SEND, and proves that nothing came before its 200.
func (p *rawPeer) ping() {
	p.t.Helper()
	p.write(p.frame("ping", "SEND", "Message-ID: mping\r\nByte-Range: 1-0/0\r\n", "$"))
	p.expect("MSRP ping 200")
}

func (p *rawPeer) respond(request rawFrame, status string) {
	p.t.Helper()
	p.write(p.frame(request.id(), status, "", "$"))
}

func (p *rawPeer) report(request rawFrame, byteRange, status string) {
	p.t.Helper()
	rest := fmt.Sprintf("Message-ID: %s\r\nByte-Range: %s\r\nStatus: 000 %s\r\n", request.messageID(), byteRange, status)
	p.write(p.frame("rep1", "REPORT", rest, "$"))
}

// expect reads a frame, which must hold all the parts.
func (p *rawPeer) expect(parts ...string) rawFrame {
	p.t.Helper()
	var f rawFrame
	for ended := false; !ended; {
		line, err := p.in.ReadString('\n')
		check(p.t, err)
		f += rawFrame(line)
		ended = strings.HasPrefix(line, "-------"+f.id())
	}
	for _, part := range parts {
		if !strings.Contains(string(f), part) {
			p.t.Fatalf("no %q in frame %.500q", part, f)
		}
	}
	return f
}

func (p *rawPeer) expectEOF() {
	p.t.Helper()
	if rest, err := io.ReadAll(p.in); err != nil || len(rest) > 0 {
		p.t.Fatalf("read %.100q, %v; want a clean end", rest, err)
	}
}

type rawFrame string

func (f rawFrame) id() string { return strings.SplitN(string(f), " ", 3)[1] }

func (f rawFrame) messageID() string {
	return regexp.MustCompile("Message-ID: (.*)\r\n").FindStringSubmatch(string(f))[1]
}
