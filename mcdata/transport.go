package mcdata

import (
	"fmt"
	"strings"
)

// Transport is what carries SIP or MSRP.
type Transport string

// MSRP does not run over UDP.
const (
	TLS Transport = "tls"
	TCP Transport = "tcp"
	UDP Transport = "udp"
)

// UnmarshalText implements [encoding.TextUnmarshaler].
func (t *Transport) UnmarshalText(text []byte) error {
	switch parsed := Transport(strings.ToLower(strings.TrimSpace(string(text)))); parsed {
	case TLS, TCP, UDP:
		*t = parsed
		return nil
	default:
		return fmt.Errorf("unknown transport %q: use tls, tcp or udp", text)
	}
}
