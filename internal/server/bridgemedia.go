package server

import (
	"context"
	"errors"
	"io"
	"sync"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/fileleg"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

var (
	errNotTLS     = errors.New("media between systems must go over TLS")
	errOutOfOrder = errors.New("the chunks of the file came out of order")
)

// negotiate returns our answer to the caller's offer, and the offer for the callee.
// Our devices connect to us, and we connect to the partner.
func (b *bridge) negotiate(sdp []byte, caller, callee *end) (answer, offer []byte, err error) {
	s := b.partner.server
	options := func(e *end, direction media.Direction) media.SessionOptions {
		if e == &b.near {
			return mediaOptions(e.flow, direction)
		}
		return media.SessionOptions{Direction: direction, AcceptTypes: wire.MediaTypes, Host: e.flow.Local().Addr().String()}
	}
	offered, err := media.ReadOffer(sdp)
	if err == nil && b.service == wire.ServiceFD {
		_, err = fileleg.ReadOffer(sdp)
	}
	if err == nil && caller == &b.far && offered.Transport != mcdata.TLS {
		err = errNotTLS
	}
	if err == nil {
		caller.stream, answer, err = s.media.Answer(sdp, options(caller, media.SendRecv))
	}
	if err != nil {
		return nil, nil, err
	}
	transport, onward := mcdata.TLS, options(callee, offered.Direction)
	if callee == &b.near {
		transport = s.mediaTransport(b.device)
	}
	if b.service == wire.ServiceFD {
		onward.File = offered.File
	}
	if callee.stream, offer, err = s.media.Offer(transport, onward); err != nil {
		_ = caller.stream.Close()
	}
	return answer, offer, err
}

func (b *bridge) closeMedia() {
	_, _ = b.near.stream.Close(), b.far.stream.Close()
}

// carry returns once the file has crossed, or either end is gone.
func (b *bridge) carry(caller, callee *end) {
	context.AfterFunc(callee.dialog.Context(), b.stop)
	ctx, cancel := context.WithCancel(b.ctx)
	defer cancel()
	both := func(work func(from, to *end) error) {
		var ends sync.WaitGroup
		for from, to := range map[*end]*end{caller: callee, callee: caller} {
			ends.Go(func() {
				if work(from, to) != nil {
					cancel()
				}
			})
		}
		ends.Wait()
	}
	both(func(e, _ *end) error {
		bind, cancel := context.WithTimeout(ctx, bindTimeout)
		defer cancel()
		return e.stream.Connect(bind)
	})
	switch {
	case ctx.Err() != nil:
	case b.service == wire.ServiceFD:
		carryFile(ctx, caller.stream, callee.stream)
	default:
		both(func(from, to *end) error { return b.carryMessages(ctx, from, to, cancel) })
	}
}

// carryMessages leaves a message unanswered if the other end is lost, so that its sender tries again.
func (b *bridge) carryMessages(ctx context.Context, from, to *end, broken func()) error {
	p := b.partner
	for {
		in, err := from.stream.Receive(ctx)
		if err != nil {
			return err
		}
		body, err := wire.Encoded{ContentType: in.ContentType, Data: in.Body}.Decode()
		var refused *refusal
		p.server.locked(func() {
			switch {
			case err != nil:
				refused = badRequest(err)
			case from == &b.near:
				body, refused = p.vouch(b.device, b.group, body)
			default:
				body, refused = p.screen(b.device.account, b.group, body)
			}
		})
		if refused == nil && len(body.Signalling) == 0 {
			refused = nothingToPassOn()
		}
		if refused != nil {
			in.Respond(refused.status, refused.comment())
			continue
		}
		encoded := body.Encode()
		to.stream.Send(media.Message{ContentType: encoded.ContentType, Body: encoded.Data, Urgent: body.Extras().Priority == mcdata.Emergency}, func(err error) {
			if !passResult(in, err) {
				broken()
			}
		})
	}
}

// passResult answers a message as the next hop has, and reports whether that has answered at all.
func passResult(in *media.Incoming, err error) bool {
	status, refused := errors.AsType[*media.StatusError](err)
	if refused {
		in.Respond(status.Code, status.Text)
	} else if err == nil {
		in.Respond(sip.StatusOK, "OK")
	}
	return refused || err == nil
}

// carryFile lets the recipient set the pace. The sender's last chunk is answered as the recipient answers it.
func carryFile(ctx context.Context, from, to *media.Session) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	reader, writer := io.Pipe()
	context.AfterFunc(ctx, func() { _ = reader.Close() })
	sent := make(chan error, 1)
	go func() {
		err := to.SendFile(ctx, reader, nil)
		if sent <- err; err != nil {
			cancel()
		}
	}()
	last, err := from.ReceiveFile(ctx, &inOrder{writer, from.File().Offset}, media.ReceiveOptions{})
	if err != nil {
		cancel()
	}
	if result := <-sent; err == nil {
		passResult(last, result)
	}
}

// inOrder writes a file to a stream.
type inOrder struct {
	io.Writer
	next int64
}

func (w *inOrder) WriteAt(data []byte, offset int64) (int, error) {
	if offset != w.next {
		return 0, errOutOfOrder
	}
	w.next += int64(len(data))
	return w.Write(data)
}
