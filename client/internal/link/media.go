package link

import (
	"errors"
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

var errMediaWithoutTLS = errors.New(`the server offers its media plane without TLS; to allow that, set media = "tcp" in the profile`)

// mediaPlane is a link's MSRP endpoint, and what it has learnt of the server's.
type mediaPlane struct {
	listen   sync.Once
	endpoint *media.Endpoint
	err      error

	refusesChannels atomic.Bool
	fallbackWarning sync.Once
}

func (m *mediaPlane) close() {
	m.listen.Do(func() { m.err = sipua.ErrClosed })
	if m.endpoint != nil {
		_ = m.endpoint.Close() // the owners of its sessions see them end
	}
}

// mediaEndpoint listens only once a session needs it, and only on the address that reaches the server.
func (l *Link) mediaEndpoint() (*media.Endpoint, error) {
	l.media.listen.Do(func() {
		config := media.Config{ClientTLS: l.config.TLS(l.server.Name), WrapConn: l.config.WrapConn, Logger: l.config.Logger}
		addr := netip.AddrPortFrom(l.flow.Local().Addr(), 0).String()
		if l.config.Media == mcdata.TCP {
			config.TCPAddr = addr
		} else {
			config.TLSAddr = addr
		}
		l.media.endpoint, l.media.err = media.NewEndpoint(config)
	})
	return l.media.endpoint, l.media.err
}

func (l *Link) mediaOptions() media.SessionOptions {
	return media.SessionOptions{AcceptTypes: wire.MediaTypes, Host: l.flow.Local().Addr().String()}
}

// AnswerMedia takes up the server's SDP offer, on any transport that is as safe as the profile's.
func (l *Link) AnswerMedia(offer []byte) (stream *media.Session, answer []byte, err error) {
	endpoint, err := l.mediaEndpoint()
	if err != nil {
		return nil, nil, err
	}
	stream, answer, err = endpoint.Answer(offer, l.mediaOptions())
	switch {
	case err != nil:
		return nil, nil, err
	case l.config.Media != mcdata.TCP && stream.Transport() == mcdata.TCP:
		_ = stream.Close()
		return nil, nil, errMediaWithoutTLS
	case l.config.Media == mcdata.DataChannel && stream.Transport() != mcdata.DataChannel:
		l.warnOfFallback(stream.Transport())
	}
	return stream, answer, nil
}

func (l *Link) warnOfFallback(used mcdata.Transport) {
	l.media.fallbackWarning.Do(func() {
		l.device.Warn("this server takes no data channel, so the media plane falls back to %s", used)
	})
}
