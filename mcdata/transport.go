package mcdata

import (
	"fmt"
	"strings"
)

// Transport is what carries SIP or MSRP.
type Transport string

// MSRP does not run over UDP, nor SIP over a WebRTC data channel.
const (
	TLS         Transport = "tls"
	TCP         Transport = "tcp"
	UDP         Transport = "udp"
	DataChannel Transport = "datachannel"
)

// UnmarshalText implements [encoding.TextUnmarshaler] for a transport of SIP.
func (t *Transport) UnmarshalText(text []byte) error {
	switch parsed := foldTransport(text); parsed {
	case TLS, TCP, UDP:
		*t = parsed
		return nil
	case DataChannel:
		return fmt.Errorf("the transport %q is for media only: use tls, tcp or udp", text)
	default:
		return fmt.Errorf("unknown transport %q: use tls, tcp or udp", text)
	}
}

// MediaTransport is a [Transport] in a setting that chooses what carries MSRP.
type MediaTransport Transport

// UnmarshalText implements [encoding.TextUnmarshaler].
func (t *MediaTransport) UnmarshalText(text []byte) error {
	switch parsed := foldTransport(text); parsed {
	case TLS, TCP, DataChannel:
		*t = MediaTransport(parsed)
		return nil
	default:
		return fmt.Errorf("unknown media transport %q: use tls, tcp or datachannel", text)
	}
}

func foldTransport(text []byte) Transport {
	return Transport(strings.ToLower(strings.TrimSpace(string(text))))
}
