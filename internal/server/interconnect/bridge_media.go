package interconnect

import (
	"context"
	"errors"
	"io"
	"sync"

	"github.com/adhoc-mcx/muster/internal/protocol/fileleg"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

var (
	errNotTLS     = errors.New("media between systems must go over TLS")
	errOutOfOrder = errors.New("the chunks of the file came out of order")
)

// checkOffer reads the caller's SDP offer, and sets nothing up.
func (b *bridge) checkOffer(sdp []byte, caller *side) (media.Offered, error) {
	offered, err := media.ReadOffer(sdp)
	if err != nil {
		return offered, err
	}
	if b.service != wire.ServiceFD {
		offered.File = nil
	} else if _, err := fileleg.ReadOffer(sdp); err != nil {
		return offered, err
	}
	if caller == &b.remote && offered.Transport != mcdata.TLS {
		return offered, errNotTLS
	}
	return offered, nil
}

// negotiate returns our answer to the caller's offer, and our offer for the callee.
// Our devices connect to us, and we connect to the partner.
func (b *bridge) negotiate(c bridgedCall) (answer, offer []byte, err error) {
	edge, sdp := b.partner.Edge, c.req.Body.SDP
	if c.caller == &b.local {
		b.local.stream, answer, err = edge.AnswerMedia(b.local.link, sdp)
		if err == nil {
			b.remote.stream, offer, err = edge.OfferPartnerMedia(b.remote.link, c.offered.Direction, c.offered.File)
		}
		return answer, offer, err
	}
	b.remote.stream, answer, err = edge.AnswerPartnerMedia(b.remote.link, sdp)
	if err == nil {
		b.local.stream, offer, err = edge.OfferMedia(b.device, c.offered.Direction, c.offered.File)
	}
	return answer, offer, err
}

func (b *bridge) closeMedia() {
	for _, stream := range []*media.Session{b.local.stream, b.remote.stream} {
		if stream != nil {
			_ = stream.Close()
		}
	}
}

// carry returns once the file has crossed, or either side is gone.
func (b *bridge) carry(caller, callee *side) {
	context.AfterFunc(callee.dialog.Context(), b.stop)
	ctx, cancel := context.WithCancel(b.ctx)
	defer cancel()
	inBothDirections := func(work func(from, to *side) error) {
		var directions sync.WaitGroup
		for from, to := range map[*side]*side{caller: callee, callee: caller} {
			directions.Go(func() {
				if err := work(from, to); err != nil {
					cancel()
				}
			})
		}
		directions.Wait()
	}
	inBothDirections(func(from, _ *side) error {
		bind, cancel := context.WithTimeout(ctx, signalling.BindTimeout)
		defer cancel()
		return from.stream.Connect(bind)
	})
	switch {
	case ctx.Err() != nil:
	case b.service == wire.ServiceFD:
		carryFile(ctx, caller.stream, callee.stream)
	default:
		inBothDirections(func(from, to *side) error { return b.carryMessages(ctx, from, to, cancel) })
	}
}

// carryMessages leaves a message unanswered if the other side is lost, so that its sender tries again. It then calls broken.
func (b *bridge) carryMessages(ctx context.Context, from, to *side, broken func()) error {
	for {
		in, err := from.stream.Receive(ctx)
		if err != nil {
			return err
		}
		body, refusal := b.check(in, from)
		if refusal != nil {
			in.Respond(int(refusal.Status), refusal.Comment())
			continue
		}
		encoded := body.Encode()
		out := media.Message{ContentType: encoded.ContentType, Body: encoded.Data, Urgent: body.Extras().Priority == mcdata.Emergency}
		to.stream.Send(out, func(err error) {
			answered := passResult(in, err)
			if !answered {
				broken()
			}
		})
	}
}

// check returns an MSRP message from one side as the other is to have it.
func (b *bridge) check(in *media.Incoming, from *side) (body wire.Body, refusal *wire.Refusal) {
	p := b.partner
	body, err := wire.Encoded{ContentType: in.ContentType, Data: in.Body}.Decode()
	if err != nil {
		return body, wire.BadRequest(err)
	}
	records := p.Ledger.Snapshot(body.MessageIDs()...)
	p.Lock.Do(func() {
		if from == &b.local {
			body, refusal = p.vouch(b.device, b.group, body, records)
		} else {
			body, refusal = p.filter(b.device.User, b.group, body, records)
		}
	})
	if refusal == nil && len(body.Signalling) == 0 {
		refusal = nothingToPassOn()
	}
	return body, refusal
}

// passResult answers a message as the next hop has, and reports whether that has answered at all.
func passResult(in *media.Incoming, err error) bool {
	status, refused := errors.AsType[*media.StatusError](err)
	if refused {
		in.Respond(status.Code, status.Text)
	} else if err == nil {
		in.Respond(int(wire.StatusOK), "OK")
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
		sent <- err
		if err != nil {
			cancel()
		}
	}()
	last, err := from.ReceiveFile(ctx, &sequentialWriter{writer, from.File().Offset}, media.ReceiveOptions{})
	if err != nil {
		cancel()
	}
	result := <-sent
	if err == nil {
		passResult(last, result)
	}
}

// sequentialWriter writes a file's chunks to a stream, and so needs them in order.
type sequentialWriter struct {
	io.Writer
	next int64
}

func (w *sequentialWriter) WriteAt(data []byte, offset int64) (int, error) {
	if offset != w.next {
		return 0, errOutOfOrder
	}
	w.next += int64(len(data))
	return w.Write(data)
}
