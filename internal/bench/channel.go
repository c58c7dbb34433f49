package main

import (
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/pion/ice/v4"
	"github.com/pion/logging"
	"github.com/pion/webrtc/v4"

	"github.com/adhoc-mcx/muster/mcdata"
)

const channelMessage = 64 << 10

func (b *bench) fileOverChannels(ctx context.Context) error {
	_, c, ours, err := b.newFileSetup(ctx, mcdata.DataChannel, b.channelFile)
	if err != nil {
		return err
	}
	relay, err := b.startPeer(ctx, relayPeer)
	if err != nil {
		return err
	}
	took, err := b.interleave(ctx, 1, ours.thenPause(), c.overPion(relay).thenPause())
	if err != nil {
		return err
	}
	b.compare("A file of "+humanize.IBytes(uint64(b.channelFile))+", data channels", took[0].rate(c.megabytes(), " MB/s"),
		"bare pion", took[1].rate(c.megabytes(), " MB/s"), goal{0.75, 0.9})
	return nil
}

// overPion sends the file's bytes through a relay that only copies. Its clock starts once both hops are open.
func (c *testFile) overPion(relay *pipe) sampler {
	return func(ctx context.Context) (time.Duration, error) {
		var hops [2]*hop
		for i := range hops {
			var err error
			hops[i], err = offerHop(ctx, relay)
			if err != nil {
				return 0, err
			}
			defer hops[i].close()
		}
		defer context.AfterFunc(ctx, hops[1].close)()
		started := time.Now()
		go func() {
			for message := range slices.Chunk(c.data, channelMessage) {
				if _, err := hops[0].channel.Write(message); err != nil {
					return // the reader then times out, and reports the failure
				}
			}
		}()
		_, err := io.CopyBuffer(io.NewOffsetWriter(c, 0), &wholeMessages{hops[1].channel, len(c.data)}, make([]byte, channelMessage))
		return time.Since(started), err
	}
}

// wholeMessages returns io.EOF after a given number of bytes. io.LimitReader cannot be used,
// because it would shorten the buffer for the last message.
type wholeMessages struct {
	channel io.Reader
	left    int
}

func (w *wholeMessages) Read(p []byte) (int, error) {
	if w.left == 0 {
		return 0, io.EOF
	}
	n, err := w.channel.Read(p)
	w.left -= n
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return n, err
}

// runRelay answers two offers, copies from the first channel to the second, and waits for the next two.
func runRelay(parent *pipe) error {
	for {
		from, err := answerHop(parent)
		if err != nil {
			return err
		}
		to, err := answerHop(parent)
		if err != nil {
			return err
		}
		go func() {
			_, _ = io.CopyBuffer(to.channel, from.channel, make([]byte, channelMessage))
			from.close()
			to.close()
		}()
	}
}

// hop is one end of a data channel, with the settings and the socket buffer that package media gives pion.
type hop struct {
	connection *webrtc.PeerConnection
	mux        ice.UDPMux
	opened     chan error
	channel    io.ReadWriter
}

func newHop() (*hop, error) {
	socket, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return nil, err
	}
	_ = socket.SetReadBuffer(4 << 20)
	silent := &logging.DefaultLoggerFactory{Writer: io.Discard}
	h := &hop{mux: ice.NewUDPMuxDefault(ice.UDPMuxParams{UDPConn: socket, Logger: silent.NewLogger("mux")}), opened: make(chan error, 1)}
	settings := webrtc.SettingEngine{LoggerFactory: silent}
	settings.DetachDataChannels()
	settings.EnableDataChannelBlockWrite(true)
	settings.SetSCTPMaxMessageSize(channelMessage)
	settings.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	settings.SetICEUDPMux(h.mux)
	settings.SetIncludeLoopbackCandidate(true)
	settings.SetIPFilter(net.IP.IsLoopback)
	settings.SetNetworkTypes([]webrtc.NetworkType{webrtc.NetworkTypeUDP4})
	h.connection, err = webrtc.NewAPI(webrtc.WithSettingEngine(settings)).NewPeerConnection(webrtc.Configuration{})
	if err != nil {
		return nil, err
	}
	channel, err := h.connection.CreateDataChannel("", &webrtc.DataChannelInit{Negotiated: new(true), ID: new(uint16(0))})
	if err != nil {
		return nil, err
	}
	channel.OnOpen(func() {
		var err error
		h.channel, err = channel.Detach()
		h.opened <- err
	})
	return h, nil
}

func (h *hop) close() {
	_ = h.connection.Close()
	_ = h.mux.Close()
}

// describe tells the other end an offer or an answer, with its candidate.
func (h *hop) describe(to *pipe, local webrtc.SessionDescription) error {
	gathered := webrtc.GatheringCompletePromise(h.connection)
	if err := h.connection.SetLocalDescription(local); err != nil {
		return err
	}
	<-gathered
	return writeJSON(to, h.connection.LocalDescription())
}

func (h *hop) readRemote(from *pipe) error {
	remote, err := readJSON[webrtc.SessionDescription](from)
	if err != nil {
		return err
	}
	return h.connection.SetRemoteDescription(remote)
}

func offerHop(ctx context.Context, relay *pipe) (*hop, error) {
	h, err := newHop()
	if err != nil {
		return nil, err
	}
	offer, err := h.connection.CreateOffer(nil)
	if err == nil {
		err = h.describe(relay, offer)
	}
	if err == nil {
		err = h.readRemote(relay)
	}
	if err != nil {
		return nil, err
	}
	select {
	case err := <-h.opened:
		return h, err
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

func answerHop(parent *pipe) (*hop, error) {
	h, err := newHop()
	if err == nil {
		err = h.readRemote(parent)
	}
	if err != nil {
		return nil, err
	}
	answer, err := h.connection.CreateAnswer(nil)
	if err == nil {
		err = h.describe(parent, answer)
	}
	if err != nil {
		return nil, err
	}
	return h, <-h.opened
}
