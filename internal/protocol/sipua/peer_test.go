package sipua

import (
	"bufio"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/textproto"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// peer speaks SIP byte by byte, and shares no code with the package.
type peer struct {
	t    *testing.T
	conn net.Conn
	in   *bufio.Reader
}

func newPeer(t *testing.T, conn net.Conn) *peer {
	t.Cleanup(func() { _ = conn.Close() })
	return &peer{t, conn, bufio.NewReaderSize(conn, 1<<17)}
}

func (s *server) rawClient(t *testing.T) *peer {
	t.Helper()
	network := "tcp"
	if s.client.Transport == mcdata.UDP {
		network = "udp"
	}
	conn, err := net.Dial(network, s.client.Addr)
	check(t, err)
	check(t, conn.SetDeadline(time.Now().Add(patience)))
	if s.client.Transport == mcdata.TLS {
		conn = tls.Client(conn, s.client.TLS)
	}
	return newPeer(t, conn)
}

// rawServer returns a dialled TCP flow and the peer that took it.
func rawServer(t *testing.T) (*Flow, *peer) {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer l.Close()
	f := dial(t, DialConfig{Addr: l.Addr().String(), Transport: mcdata.TCP, Username: "alice", Password: password})
	conn, err := l.Accept()
	check(t, err)
	check(t, conn.SetDeadline(time.Now().Add(patience)))
	return f, newPeer(t, conn)
}

// pipe is a connection in memory, on which synctest's clock can run.
type pipe struct{ net.Conn }

func (pipe) LocalAddr() net.Addr  { return &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 5060} }
func (pipe) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 5062} }

// flowOn keeps the timers of the given transport, whatever conn is.
func flowOn(t *testing.T, conn net.Conn, transport mcdata.Transport) end {
	in := newInbox()
	a := newAgent(in.take, nil)
	f := a.newFlow(a.streamLink(conn, pipe{conn}, transport))
	a.workers.Go(func() { f.main.readStream(conn, func() {}) })
	t.Cleanup(func() {
		_ = conn.Close()
		f.Wait()
	})
	return end{f, in}
}

func pipedPeer(t *testing.T, transport mcdata.Transport) (end, *peer) {
	near, far := net.Pipe()
	return flowOn(t, near, transport), newPeer(t, far)
}

func pipedEnds(t *testing.T, transport mcdata.Transport) (a, b end) {
	near, far := net.Pipe()
	return flowOn(t, near, transport), flowOn(t, far, transport)
}

func (p *peer) write(text string) {
	p.t.Helper()
	_, err := io.WriteString(p.conn, text)
	check(p.t, err)
}

// raw is a message as a peer reads it.
type raw struct {
	line string
	textproto.MIMEHeader
	body string
}

// expect reads the next message but 100 Trying, which must start as given.
func (p *peer) expect(start string) raw {
	p.t.Helper()
	reader := textproto.NewReader(p.in)
	line, err := reader.ReadLine()
	check(p.t, err)
	header, err := reader.ReadMIMEHeader()
	check(p.t, err)
	length, err := strconv.Atoi(header.Get("Content-Length"))
	check(p.t, err)
	body := make([]byte, length)
	_, err = io.ReadFull(p.in, body)
	check(p.t, err)
	if strings.HasPrefix(line, "SIP/2.0 100") {
		return p.expect(start)
	}
	if !strings.HasPrefix(line, start) {
		p.t.Fatalf("got %q %v, want %q", line, header, start)
	}
	return raw{line, header, string(body)}
}

func (p *peer) expectStatus(status int) raw {
	p.t.Helper()
	return p.expect(fmt.Sprint("SIP/2.0 ", status))
}

// request is a peer's request. Its branch follows from its CSeq, as a CANCEL's must.
type request struct {
	method  string
	cseq    int
	to      string // with our tag, inside a dialog
	headers []string
	body    string
}

func (r request) String() string {
	branch, to := strconv.Itoa(r.cseq), "<"+service+">"
	if r.method == "ACK" {
		branch += "ack"
	}
	if r.to != "" {
		to = r.to
	}
	lines := append([]string{
		r.method + " " + service + " SIP/2.0",
		"Via: SIP/2.0/TCP 127.0.0.1:9;rport;branch=z9hG4bK" + branch,
		"From: <" + alice + ">;tag=peer", "To: " + to, "Call-ID: raw", fmt.Sprintf("CSeq: %d %s", r.cseq, r.method),
		"Contact: <sip:alice@127.0.0.1:9>", "Content-Type: " + wire.TypePayload, fmt.Sprint("Content-Length: ", len(r.body)),
	}, r.headers...)
	return strings.Join(lines, "\r\n") + "\r\n\r\n" + r.body
}

func (p *peer) send(r request) {
	p.t.Helper()
	p.write(r.String())
}

func (r raw) response(status int, headers ...string) string {
	to := r.Get("To")
	if !strings.Contains(to, "tag=") {
		to += ";tag=peer"
	}
	lines := append([]string{
		fmt.Sprintf("SIP/2.0 %d Whatever", status), "Via: " + r.Get("Via"), "From: " + r.Get("From"), "To: " + to,
		"Call-ID: " + r.Get("Call-ID"), "CSeq: " + r.Get("CSeq"), "Contact: <sip:focus@127.0.0.1:9>", "Content-Length: 0",
	}, headers...)
	return strings.Join(lines, "\r\n") + "\r\n\r\n"
}
