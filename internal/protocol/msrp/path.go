package msrp

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

const defaultPort = 2855

// A URI names a session at an endpoint, or a relay (RFC 4975 §6).
type URI struct {
	Secure    bool
	Host      string
	Port      uint16
	SessionID string
}

// Address returns the host and port to dial.
func (u URI) Address() string { return net.JoinHostPort(u.Host, strconv.Itoa(int(u.Port))) }

// Path returns the path that consists of u alone, over TCP.
func (u URI) Path() Path {
	scheme := "msrp://"
	if u.Secure {
		scheme = "msrps://"
	}
	return Path(scheme + u.Address() + "/" + u.SessionID + ";tcp")
}

// ChannelPath returns the path that consists of u alone, over a data channel (RFC 8873 §4.1).
func (u URI) ChannelPath() Path { return Path("msrps://" + u.Address() + "/" + u.SessionID + ";dc") }

func parseURI(text string) (URI, bool) {
	scheme, rest, _ := strings.Cut(text, "://")
	u := URI{Secure: strings.EqualFold(scheme, "msrps")}
	if !u.Secure && !strings.EqualFold(scheme, "msrp") {
		return URI{}, false
	}
	rest, _, _ = strings.Cut(rest, ";")
	authority, sessionID, _ := strings.Cut(rest, "/")
	authority = authority[strings.LastIndexByte(authority, '@')+1:]
	u.Host, u.Port, u.SessionID = authority, defaultPort, sessionID
	// Splitting at the last colon also reads the unbracketed IPv6 hosts of RFC 8873's example.
	if colon := strings.LastIndexByte(authority, ':'); colon > strings.LastIndexByte(authority, ']') {
		port, err := strconv.ParseUint(authority[colon+1:], 10, 16)
		if err != nil {
			return URI{}, false
		}
		u.Host, u.Port = authority[:colon], uint16(port)
	}
	u.Host = strings.Trim(u.Host, "[]")
	return u, ValidHost(u.Host)
}

// ValidHost reports whether host is an IP address or has only the characters of a host name.
func ValidHost(host string) bool {
	const nameCharacters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-._"
	if ip, err := netip.ParseAddr(host); err == nil {
		return strings.Trim(ip.Zone(), nameCharacters) == ""
	}
	return host != "" && strings.Trim(host, nameCharacters) == ""
}

// A Path is a list of URIs, the next hop first, with a space between them.
type Path string

// ParsePath checks each URI of a path, and keeps its spelling.
func ParsePath(text string) (Path, error) {
	uris := strings.Fields(text)
	if len(uris) == 0 {
		return "", fmt.Errorf("no MSRP URI in path %q", text)
	}
	for _, uri := range uris {
		if _, ok := parseURI(uri); !ok || !Printable(uri) {
			return "", fmt.Errorf("bad MSRP URI %q", uri)
		}
	}
	return Path(strings.Join(uris, " ")), nil
}

// first returns the path cut down to its first URI.
func (p Path) first() Path {
	first, _, _ := strings.Cut(string(p), " ")
	return Path(first)
}

// Last returns the path cut down to its last URI, which is an endpoint's.
func (p Path) Last() Path { return p[strings.LastIndexByte(string(p), ' ')+1:] }

// NextHop returns the first URI, or the zero URI if p is empty.
func (p Path) NextHop() URI {
	uri, _ := parseURI(string(p.first()))
	return uri
}

// Relayed reports whether p leads through a relay.
func (p Path) Relayed() bool { return p != p.first() }

// orUnknown returns a placeholder for an empty path, so that a request without one still gets
// a well-formed 400.
func (p Path) orUnknown() Path {
	if p == "" {
		return "msrp://unknown.invalid/unknown;tcp"
	}
	return p
}
