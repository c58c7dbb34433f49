package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync/atomic"

	"github.com/adhoc-mcx/muster/internal/protocol/msrp"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// mediaPath is the load generator's end of an MSRP session for short messages, on a
// connection of its own. Like userAgent, it does as little work as it can.
type mediaPath struct {
	conn     net.Conn
	in       *bufio.Reader
	to, from msrp.Path
	frame    []byte
}

func ownPath(transport mcdata.Transport) msrp.Path {
	return msrp.URI{Secure: transport == mcdata.TLS, Host: "127.0.0.1", Port: 9, SessionID: "generator"}.Path()
}

// activeSDP serves as offer and as answer. It says that we connect, so nobody dials its address.
func activeSDP(transport mcdata.Transport) []byte {
	protocol := map[mcdata.Transport]string{mcdata.TCP: "TCP/MSRP", mcdata.TLS: "TCP/TLS/MSRP"}[transport]
	return fmt.Appendf(nil, "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=message 9 %s *\r\n"+
		"a=sendrecv\r\na=path:%s\r\na=accept-types:%s\r\na=setup:active\r\n", protocol, ownPath(transport), strings.Join(wire.MediaTypes, " "))
}

func pathIn(sdp []byte) msrp.Path {
	_, rest, _ := bytes.Cut(sdp, []byte("a=path:"))
	path, _, _ := bytes.Cut(rest, []byte("\r\n"))
	return msrp.Path(path)
}

// bind connects, and returns once its first SEND is answered.
func (p serverTarget) bind(ctx context.Context, to msrp.Path) (*mediaPath, error) {
	p.Addr = to.NextHop().Address()
	conn, err := p.dial(ctx)
	if err != nil {
		return nil, err
	}
	path := &mediaPath{conn: conn, in: bufio.NewReader(conn), to: to, from: ownPath(p.Transport)}
	if err := path.send(wire.Encoded{}); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return path, nil
}

// send waits for the answer, so nothing else may be reading.
func (p *mediaPath) send(body wire.Encoded) error {
	size := int64(len(body.Data))
	f := msrp.Frame{
		TransactionID: msrp.NewID(), Method: msrp.MethodSend, ToPath: p.to, FromPath: p.from, MessageID: msrp.NewID(),
		Range: msrp.ChunkRange(0, size, size), ContentType: body.ContentType, Body: body.Data, Flag: msrp.Last,
	}
	if _, err := p.conn.Write(f.Append(nil)); err != nil {
		return err
	}
	_, rest, err := p.read()
	if err == nil && !bytes.HasPrefix(rest, []byte("200")) {
		err = fmt.Errorf("MSRP answered %.80q", rest)
	}
	return err
}

// read returns the next frame's transaction ID and all that follows it, which are valid until the next read.
func (p *mediaPath) read() (id, rest []byte, err error) {
	for p.frame = p.frame[:0]; ; {
		line, err := p.in.ReadSlice('\n')
		if err != nil {
			return nil, nil, err
		}
		p.frame = append(p.frame, line...)
		id, rest, _ = bytes.Cut(bytes.TrimPrefix(p.frame, []byte("MSRP ")), []byte(" "))
		if end, ok := bytes.CutPrefix(line, []byte("-------")); ok && bytes.HasPrefix(end, id) {
			return id, rest, nil
		}
	}
}

func (p *mediaPath) accept(id []byte) error {
	_, err := p.conn.Write(fmt.Appendf(nil, "MSRP %s 200 OK\r\nTo-Path: %s\r\nFrom-Path: %s\r\n-------%[1]s$\r\n", id, p.to, p.from))
	return err
}

// receive answers each message until the other side closes.
func (p *mediaPath) receive(take func([]byte)) {
	defer p.conn.Close()
	for {
		id, rest, err := p.read()
		if err != nil {
			return
		}
		take(rest)
		if p.accept(id) != nil {
			return
		}
	}
}

// invitees accept each invitation, and count the media paths that are bound and then closed.
type invitees struct{ bound, closed atomic.Pointer[countdown] }

func (in *invitees) answer(ctx context.Context, at serverTarget, a *deliveryCounter) func(sipMessage) ([]byte, func()) {
	sdp := activeSDP(at.Transport)
	return func(invite sipMessage) ([]byte, func()) {
		to := pathIn(invite.body)
		return sdp, func() { go in.join(ctx, at, to, a) }
	}
}

// join binds one invitee's MSRP connection, and receives on it. A failure is not returned: it
// shows as a recipient that the countdown never sees.
func (in *invitees) join(ctx context.Context, at serverTarget, to msrp.Path, a *deliveryCounter) {
	bound, closed := in.bound.Load(), in.closed.Load()
	if path, err := at.bind(ctx, to); err == nil {
		bound.count()
		path.receive(a.recipient())
		closed.count()
	}
}

func (in *invitees) expect(count int) (bound, closed *countdown) {
	bound, closed = newCountdown(count, nil), newCountdown(count, nil)
	in.bound.Store(bound)
	in.closed.Store(closed)
	return bound, closed
}
