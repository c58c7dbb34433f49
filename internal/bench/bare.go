package main

import (
	"bufio"
	"context"
	"crypto/tls"
	"net"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/adhoc-mcx/muster/internal/protocol/msrp"
	"github.com/adhoc-mcx/muster/mcdata"
)

// The baselines in this file do the least socket work that an MSRP session needs, with no SIP
// and no routing.

type baselineConfig struct {
	Transport        mcdata.Transport
	Certificate, Key string // files
	Recipients       int
}

// startBare starts a baseline process with the fleet's transport and certificate, and returns
// its MSRP path.
func (f *fleet) startBare(ctx context.Context, name peer) (msrp.Path, error) {
	bare, err := f.bench.startPeer(ctx, name)
	if err != nil {
		return "", err
	}
	return roundTrip[msrp.Path](bare, baselineConfig{f.Transport, f.path("server.pem"), f.path("server.key"), f.bench.many})
}

// joinLoop connects as many recipients to a bare loop, and returns the sender's path.
func (f *fleet) joinLoop(ctx context.Context) (*mediaPath, error) {
	to, err := f.startBare(ctx, loopPeer)
	if err != nil {
		return nil, err
	}
	for range f.bench.many {
		path, err := f.bind(ctx, to)
		if err != nil {
			return nil, err
		}
		go path.receive(f.deliveries.recipient())
	}
	return f.bind(ctx, to)
}

// runLoop writes each frame of its last connection to all the others, and only then reads their answers.
func runLoop(parent *pipe) error {
	l, err := listenFor(parent)
	if err != nil {
		return err
	}
	paths := make([]*mediaPath, l.Recipients+1)
	for i := range paths {
		paths[i], err = l.next()
		if err != nil {
			return err
		}
		if err := paths[i].acceptNext(); err != nil {
			return err
		}
	}
	return forwardFrames(paths[l.Recipients], paths[:l.Recipients])
}

// bareBinds measures how long count MSRP connections take to connect and bind at once,
// without SIP, to a listener that does nothing else.
func (f *fleet) bareBinds(ctx context.Context, count int) (sampler, error) {
	to, err := f.startBare(ctx, binderPeer)
	return func(ctx context.Context) (time.Duration, error) {
		started, paths := time.Now(), make([]*mediaPath, count)
		var binds errgroup.Group
		for i := range paths {
			binds.Go(func() (err error) {
				paths[i], err = f.bind(ctx, to)
				return err
			})
		}
		err := binds.Wait()
		took := time.Since(started)
		for _, p := range paths {
			if p != nil {
				_ = p.conn.Close()
			}
		}
		return took, err
	}, err
}

func runBinder(parent *pipe) error {
	l, err := listenFor(parent)
	for err == nil {
		var path *mediaPath
		path, err = l.next()
		if err == nil {
			go path.receive(func([]byte) {})
		}
	}
	return err
}

type bareListener struct {
	baselineConfig
	socket net.Listener
	own    msrp.Path
}

// listenFor reads its configuration from the parent process, listens, and sends its MSRP path
// back.
func listenFor(parent *pipe) (*bareListener, error) {
	config, err := readJSON[baselineConfig](parent)
	if err != nil {
		return nil, err
	}
	socket, err := config.listen()
	if err != nil {
		return nil, err
	}
	address := socket.Addr().(*net.TCPAddr).AddrPort()
	own := msrp.URI{Secure: config.Transport == mcdata.TLS, Host: address.Addr().String(), Port: address.Port(), SessionID: msrp.NewID()}.Path()
	return &bareListener{config, socket, own}, writeJSON(parent, own)
}

func (l *bareListener) next() (*mediaPath, error) {
	conn, err := l.socket.Accept()
	return &mediaPath{conn: conn, in: bufio.NewReader(conn), to: ownPath(l.Transport), from: l.own}, err
}

func (o baselineConfig) listen() (net.Listener, error) {
	if o.Transport == mcdata.TCP {
		return net.Listen("tcp", "127.0.0.1:0")
	}
	certificate, err := tls.LoadX509KeyPair(o.Certificate, o.Key)
	if err != nil {
		return nil, err
	}
	return tls.Listen("tcp", "127.0.0.1:0", &tls.Config{Certificates: []tls.Certificate{certificate}, SessionTicketsDisabled: true})
}

func (p *mediaPath) acceptNext() error {
	id, _, err := p.read()
	if err != nil {
		return err
	}
	return p.accept(id)
}

func forwardFrames(sender *mediaPath, recipients []*mediaPath) error {
	for {
		if err := sender.acceptNext(); err != nil {
			return err
		}
		for _, p := range recipients {
			if _, err := p.conn.Write(sender.frame); err != nil {
				return err
			}
		}
		for _, p := range recipients {
			if _, _, err := p.read(); err != nil {
				return err
			}
		}
	}
}
