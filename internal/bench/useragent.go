package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"strconv"
	"sync"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// userAgent is the generator's end of a SIP connection. It shares the cores with what
// it measures, so it does the least that SIP allows: it answers each request
// with 200, and looks at five headers.
type userAgent struct {
	serverTarget
	conn net.Conn
	handlers

	mu      sync.Mutex
	waiting map[string]chan sipMessage // by Call-ID
}

// handlers run on the user agent's reader. Either may be nil.
type handlers struct {
	message func(body []byte)
	// invited returns the SDP of the answer, and what to do once that is sent.
	invited func(invite sipMessage) (sdp []byte, then func())
}

type sipMessage struct{ head, body []byte }

func (m sipMessage) header(name string) string {
	_, rest, _ := bytes.Cut(m.head, []byte("\r\n"+name+": "))
	value, _, _ := bytes.Cut(rest, []byte("\r\n"))
	return string(value)
}

// status is "" for a request.
func (m sipMessage) status() string {
	if rest, ok := bytes.CutPrefix(m.head, []byte("SIP/2.0 ")); ok {
		return string(rest[:3])
	}
	return ""
}

func (m sipMessage) decode() (wire.Body, error) {
	return wire.Encoded{ContentType: m.header("Content-Type"), Data: m.body}.Decode()
}

func (p serverTarget) dial(ctx context.Context) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", p.Addr)
	if err != nil {
		return nil, err
	}
	_ = conn.(*net.TCPConn).SetLinger(0) // or else a run fills the kernel's table with closed connections
	if p.Transport == mcdata.TLS {
		conn = tls.Client(conn, p.tlsConfig())
	}
	return conn, nil
}

func (p serverTarget) connect(ctx context.Context, h handlers) (*userAgent, error) {
	conn, err := p.dial(ctx)
	if err != nil {
		return nil, err
	}
	agent := &userAgent{serverTarget: p, conn: conn, handlers: h, waiting: map[string]chan sipMessage{}}
	go agent.read()
	return agent, nil
}

func (p *userAgent) close() { _ = p.conn.Close() }

func (p *userAgent) read() {
	var m sipMessage
	var answer []byte
	for in := bufio.NewReader(p.conn); m.read(in) == nil; {
		switch status := m.status(); {
		case status >= "200":
			p.mu.Lock()
			waiter := p.waiting[m.header("Call-ID")]
			p.mu.Unlock()
			select {
			case waiter <- sipMessage{bytes.Clone(m.head), bytes.Clone(m.body)}:
			default:
			}
		case status == "" && !bytes.HasPrefix(m.head, []byte("ACK ")):
			answer = p.answer(m, answer[:0])
		}
	}
}

func (m *sipMessage) read(in *bufio.Reader) error {
	for m.head = m.head[:0]; !bytes.HasSuffix(m.head, []byte("\r\n\r\n")); {
		line, err := in.ReadSlice('\n')
		if err != nil {
			return err
		}
		m.head = append(m.head, line...)
	}
	length, err := strconv.Atoi(m.header("Content-Length"))
	if err == nil {
		m.body = append(m.body[:0], make([]byte, length)...)
		_, err = io.ReadFull(in, m.body)
	}
	return err
}

// answer responds to a request with 200. It builds the response in out, and returns that
// buffer for reuse.
func (p *userAgent) answer(request sipMessage, out []byte) []byte {
	if p.message != nil && bytes.HasPrefix(request.head, []byte("MESSAGE ")) {
		p.message(request.body)
	}
	out = append(out, "SIP/2.0 200 OK\r\n"...)
	for line := range bytes.Lines(request.head) {
		switch name, _, _ := bytes.Cut(line, []byte(":")); string(name) {
		case "Via", "From", "Call-ID", "CSeq":
			out = append(out, line...)
		case "To":
			out = append(out, line...)
			if !bytes.Contains(line, []byte(";tag=")) {
				out = append(out[:len(out)-2], ";tag=1\r\n"...)
			}
		}
	}
	if bytes.HasPrefix(request.head, []byte("INVITE ")) {
		sdp, then := p.invited(request)
		defer then()
		out = fmt.Appendf(out, "Contact: <%s>\r\nContent-Type: application/sdp\r\nContent-Length: %d\r\n\r\n%s", p.contact("unit"), len(sdp), sdp)
	} else {
		out = append(out, "Content-Length: 0\r\n\r\n"...)
	}
	_, _ = p.conn.Write(out) // the reader sees a failure next
	return out
}

func (p *userAgent) contact(user string) string {
	return fmt.Sprintf("sip:%s@%s;transport=%s", user, p.conn.LocalAddr(), p.Transport)
}

// call holds the state that the requests with one Call-ID share.
type call struct {
	agent  *userAgent
	user   string
	callID string
	to     string
	cseq   int
}

func (p *userAgent) begin(user string) *call {
	return &call{agent: p, user: user, callID: rand.Text()}
}

func (e *call) write(method, headers string, body wire.Encoded) error {
	p := e.agent
	if method != "ACK" {
		e.cseq++
	}
	if body.ContentType != "" {
		headers += "Content-Type: " + body.ContentType + "\r\n"
	}
	_, err := p.conn.Write(fmt.Appendf(nil,
		"%s %s SIP/2.0\r\nVia: SIP/2.0/%s %s;branch=z9hG4bK%s\r\nMax-Forwards: 70\r\nFrom: <%s>;tag=1\r\nTo: %s\r\nCall-ID: %s\r\nCSeq: %d %s\r\n%sContent-Length: %d\r\n\r\n%s",
		method, psi, upper(p.Transport), p.conn.LocalAddr(), rand.Text(), userID(e.user), cmp.Or(e.to, "<"+psi+">"), e.callID, e.cseq, method, headers, len(body.Data), body.Data))
	return err
}

// do returns the final response. Any but a success comes with an error.
func (e *call) do(ctx context.Context, method, headers string, body wire.Body) (sipMessage, error) {
	p, final := e.agent, make(chan sipMessage, 1)
	p.mu.Lock()
	p.waiting[e.callID] = final
	p.mu.Unlock()
	defer func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		delete(p.waiting, e.callID)
	}()
	if err := e.write(method, headers, body.Encode()); err != nil {
		return sipMessage{}, err
	}
	select {
	case res := <-final:
		if res.status()[0] != '2' {
			return res, fmt.Errorf("%s of %s: %s %s %s", method, e.user, res.status(), res.header("Warning"), res.body)
		}
		return res, nil
	case <-ctx.Done():
		return sipMessage{}, fmt.Errorf("%s of %s: %w", method, e.user, context.Cause(ctx))
	}
}
