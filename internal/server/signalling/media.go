package signalling

import (
	"cmp"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// Each method in this file may set up a data channel, which takes its time, and so is called without the lock.

// BindTimeout is how long a peer has to open the media plane.
const BindTimeout = 30 * time.Second

// AnswerMedia answers the SDP offer of a device, which is to connect to us.
func (e *Edge) AnswerMedia(from Link, offer []byte) (*media.Session, []byte, error) {
	return e.media.Answer(offer, listening(from, media.SendRecv))
}

// OfferMedia makes an SDP offer for a device, which is to connect to us. The file may be nil.
func (e *Edge) OfferMedia(to Device, direction media.Direction, file *media.File) (*media.Session, []byte, error) {
	options := listening(to.Link, direction)
	options.File = file
	return e.media.Offer(e.mediaTransport(to), options)
}

// AnswerPartnerMedia answers the SDP offer of a partner's controlling function, to which we connect.
func (e *Edge) AnswerPartnerMedia(from Link, offer []byte) (*media.Session, []byte, error) {
	return e.media.Answer(offer, dialling(from, media.SendRecv))
}

// OfferPartnerMedia makes an SDP offer for a partner's controlling function. The file may be nil.
func (e *Edge) OfferPartnerMedia(to Link, direction media.Direction, file *media.File) (*media.Session, []byte, error) {
	options := dialling(to, direction)
	options.File = file
	return e.media.Offer(mcdata.TLS, options)
}

// BadMedia returns the refusal of an SDP offer that cannot be used.
func BadMedia(cause error) *wire.Refusal {
	return &wire.Refusal{Status: wire.StatusNotAcceptableHere, Text: cause.Error()}
}

func dialling(link Link, direction media.Direction) media.SessionOptions {
	return media.SessionOptions{Direction: direction, AcceptTypes: wire.MediaTypes, Host: link.flow.Local().Addr().String()}
}

func listening(link Link, direction media.Direction) media.SessionOptions {
	options := dialling(link, direction)
	options.PreferPassive, options.DialOnly, options.ViaRelay = true, link.Remote().Addr(), link.flow.IsBranch()
	return options
}

// mediaTransport returns what a device asks for, or else what goes with its SIP transport, as far as the server has it.
func (e *Edge) mediaTransport(d Device) mcdata.Transport {
	settings := &e.setup.Config.Media
	wanted := cmp.Or(mcdata.Transport(d.Media), d.Link.flow.Transport())
	wantsEncryption := wanted == mcdata.TLS || wanted == mcdata.DataChannel
	switch {
	case wanted == mcdata.DataChannel && settings.DataChannelListen != "":
		return mcdata.DataChannel
	case wantsEncryption && settings.TLSListen != "", settings.TCPListen == "":
		return mcdata.TLS
	default:
		return mcdata.TCP
	}
}
