package main

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"time"

	"github.com/dustin/go-humanize"
	"golang.org/x/sync/errgroup"

	"github.com/adhoc-mcx/muster/internal/protocol/fileleg"
	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/internal/protocol/sealsize"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// testFile is an encrypted file in memory. It is also the recipient's io.WriterAt, which
// compares each received byte with the original.
type testFile struct {
	data []byte
	hash [sha256.Size]byte
}

func newTestFile(key protect.Key, size int64) (*testFile, error) {
	sealed, err := protect.SealFile(key, io.LimitReader(rand.NewChaCha8([32]byte{}), size), size, time.Now())
	if err != nil {
		return nil, err
	}
	c := &testFile{data: make([]byte, sealsize.Sealed(size))}
	_, err = io.ReadFull(sealed, c.data)
	c.hash = sha256.Sum256(c.data)
	return c, err
}

func (c *testFile) WriteAt(p []byte, offset int64) (int, error) {
	if !bytes.HasPrefix(c.data[offset:], p) {
		return 0, fmt.Errorf("the bytes from %d on were changed on their way", offset)
	}
	return len(p), nil
}

func (c *testFile) megabytes() float64 { return float64(len(c.data)) / 1e6 }

func (c *testFile) offer(from *media.Endpoint, transport mcdata.Transport) (*media.Session, []byte, error) {
	return from.Offer(transport, media.SessionOptions{Direction: media.SendOnly, Host: "127.0.0.1", File: &media.File{
		Name: "cargo", Type: "application/octet-stream", Size: int64(len(c.data)), Hashes: map[string][]byte{fileleg.SHA256: c.hash[:]},
	}})
}

func (c *testFile) send(ctx context.Context, stream *media.Session, answer []byte) error {
	if err := stream.SetAnswer(answer); err != nil {
		return err
	}
	if err := stream.Connect(ctx); err != nil {
		return err
	}
	return stream.SendFile(ctx, bytes.NewReader(c.data), nil)
}

// receive receives the file, and returns the time at which it was complete.
func (c *testFile) receive(ctx context.Context, stream *media.Session) (time.Time, error) {
	if err := stream.Connect(ctx); err != nil {
		return time.Time{}, err
	}
	last, err := stream.ReceiveFile(ctx, c, media.ReceiveOptions{})
	if err == nil {
		last.Respond(200, "OK")
	}
	return time.Now(), err
}

func (b *bench) endpoint(config media.Config) (*media.Endpoint, error) {
	e, err := media.NewEndpoint(config)
	if err == nil {
		b.onClean(func() { _ = e.Close() })
	}
	return e, err
}

// fileTransfer measures a file sent through our server, from the INVITE until its one
// recipient has the last byte.
func (b *bench) fileTransfer(ctx context.Context, at serverTarget, transport mcdata.Transport, c *testFile) (sampler, error) {
	endpoint, err := b.endpoint(media.Config{})
	if err != nil {
		return nil, err
	}
	offered := make(chan *media.Session, 1)
	recipient, err := at.connect(ctx, handlers{invited: func(invite sipMessage) ([]byte, func()) {
		body, _ := invite.decode()
		stream, answer, err := endpoint.Answer(body.SDP, media.SessionOptions{Host: "127.0.0.1"})
		if err != nil {
			return nil, func() {} // the server gives up, and so then does the sender
		}
		return answer, func() { offered <- stream }
	}})
	if err != nil {
		return nil, err
	}
	b.onClean(recipient.close)
	sender, err := b.registerUser(ctx, at, fileSender, handlers{})
	if err != nil {
		return nil, err
	}
	return func(ctx context.Context) (time.Duration, error) {
		started := time.Now()
		var whole time.Time
		ends, ctx := errgroup.WithContext(ctx)
		ends.Go(func() error { return c.upload(ctx, sender, endpoint, transport) })
		ends.Go(func() (err error) {
			select {
			case stream := <-offered:
				defer stream.Close()
				whole, err = c.receive(ctx, stream)
				return err
			case <-ctx.Done():
				return context.Cause(ctx)
			}
		})
		err := ends.Wait()
		return whole.Sub(started), err
	}, recipient.register(ctx, fileRecipient, transport)
}

func (c *testFile) upload(ctx context.Context, sender *userAgent, from *media.Endpoint, transport mcdata.Transport) error {
	stream, offer, err := c.offer(from, transport)
	if err != nil {
		return err
	}
	defer stream.Close()
	signalling, dialog := newSignalling(fileSender), sender.begin(fileSender)
	signalling.File = true
	answer, err := dialog.invite(ctx, wire.ServiceFD, wire.Body{
		SDP: offer, Info: addressed(wire.FDSession, ""), List: []wire.Entry{{User: userID(fileRecipient)}}, Signalling: [][]byte{signalling.Encode()},
	})
	if err == nil {
		err = c.send(ctx, stream, answer)
	}
	if err != nil {
		return err
	}
	return dialog.bye(ctx, wire.CauseSucceeded)
}

// relayed sends a file through an MSRP relay, which dials the recipient.
func (b *bench) relayed(relay serverTarget, chunk int, c *testFile) (sampler, error) {
	from, err := b.endpoint(media.Config{TCPAddr: "127.0.0.1:0", ChunkSize: chunk})
	if err != nil {
		return nil, err
	}
	to, err := b.endpoint(media.Config{TCPAddr: "127.0.0.1:0"})
	if err != nil {
		return nil, err
	}
	return func(ctx context.Context) (time.Duration, error) {
		started := time.Now()
		out, offer, err := c.offer(from, mcdata.TCP)
		if err != nil {
			return 0, err
		}
		defer out.Close()
		in, answer, err := to.Answer(offer, media.SessionOptions{PreferPassive: true})
		if err != nil {
			return 0, err
		}
		defer in.Close()
		answer = bytes.Replace(answer, []byte("a=path:"), []byte("a=path:msrp://"+relay.Addr+"/relay;tcp "), 1)
		// The REPORT comes back on another connection, where the sender ignores it. So the sender
		// stops only when its session is closed.
		ctx, stop := context.WithCancelCause(ctx)
		defer stop(nil)
		go func() { stop(c.send(ctx, out, answer)) }()
		whole, err := c.receive(ctx, in)
		return whole.Sub(started), err
	}, nil
}

// relayChunks are tried on a part of the file. Kamailio answers a chunk of 15,000 bytes, and drops it.
var relayChunks = []int{4096, 8192, 12_000, 13_108}

func (b *bench) bestChunk(ctx context.Context, relay serverTarget, c *testFile) (best int, err error) {
	part := &testFile{data: c.data[:len(c.data)/32]}
	var trials []sampler
	for _, chunk := range relayChunks {
		trial, err := b.relayed(relay, chunk, part)
		if err != nil {
			return 0, err
		}
		trials = append(trials, trial)
	}
	took, err := b.interleave(ctx, 1, trials...)
	for i := range took {
		if percentile(took[i].percentile(50).rounds, 50) < percentile(took[best].percentile(50).rounds, 50) {
			best = i
		}
	}
	return relayChunks[best], err
}

// newFileSetup starts a system for a file of the given size.
func (b *bench) newFileSetup(ctx context.Context, transport mcdata.Transport, size int64) (*system, *testFile, sampler, error) {
	s, err := b.serve(ctx, mcdata.TCP, 0, nil)
	if err != nil {
		return nil, nil, nil, err
	}
	c, err := newTestFile(s.key, size)
	if err != nil {
		return nil, nil, nil, err
	}
	ours, err := b.fileTransfer(ctx, s.serverTarget, transport, c)
	return s, c, ours, errors.Join(err, b.profile(s))
}

func (b *bench) fileOverTCP(ctx context.Context) error {
	s, c, ours, err := b.newFileSetup(ctx, mcdata.TCP, b.file)
	if err != nil {
		return err
	}
	relay, err := b.kamailio(ctx, s, "relay.cfg")
	if err != nil {
		return err
	}
	chunk, err := b.bestChunk(ctx, relay, c)
	if err != nil {
		return fmt.Errorf("with Kamailio: %w", err)
	}
	theirs, err := b.relayed(relay, chunk, c)
	if err != nil {
		return err
	}
	// A virtual machine may return idle memory to its host, which slows the first file's spool.
	// So a second file is measured straight after it, and reuses its pages.
	ours = ours.named("Muster").thenPause()
	took, err := b.interleave(ctx, 1, ours, ours, theirs.named("Kamailio").thenPause())
	if err != nil {
		return err
	}
	work, beside := "A file of "+humanize.IBytes(uint64(b.file))+", TCP", "Kamailio's relay, chunks of "+comma(chunk)
	rate := func(i int) series { return took[i].rate(c.megabytes(), " MB/s") }
	b.compare(work, rate(0), beside, rate(2), goal{1.5, 3})
	b.compare(work+", straight after another", rate(1), beside, rate(2), goal{})
	return nil
}
