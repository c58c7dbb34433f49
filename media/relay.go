package media

import (
	"fmt"
	"strings"

	"github.com/adhoc-mcx/muster/internal/protocol/msrp"
	"github.com/adhoc-mcx/muster/mcdata"
)

// parseRelay returns the zero URI for an empty text.
func parseRelay(text string) (msrp.URI, error) {
	if text == "" {
		return msrp.URI{}, nil
	}
	path, err := msrp.ParsePath(text)
	if err != nil || path.Relayed() || path.NextHop().SessionID != "" || strings.Contains(text, "@") {
		return msrp.URI{}, fmt.Errorf("the media relay %q must be msrps://HOST:PORT or msrp://HOST:PORT", text)
	}
	return path.NextHop(), nil
}

// relays reports whether our relay goes into the path of a session.
func (e *Endpoint) relays(ours description, o SessionOptions) bool {
	return o.ViaRelay && e.relay.Host != "" && ours.setup != active && e.relay.Secure == (ours.transport == mcdata.TLS)
}

// pathThroughRelay returns the path of our relay and our listener. It uses the listener's
// bound address, not the advertised one, because only the relay dials it. The relay's URI
// repeats the session ID, by which the relay finds the peer's connection.
func (e *Endpoint) pathThroughRelay(own msrp.URI, t mcdata.Transport) msrp.Path {
	if address := e.listeners[t].address; !address.Addr().IsUnspecified() {
		own.Host, own.Port = address.Addr().Unmap().String(), address.Port()
	}
	relay := e.relay
	relay.SessionID = own.SessionID
	return relay.Path() + " " + own.Path()
}

// toPath returns the way to the peer. The caller holds s.mu.
func (s *Session) toPath() msrp.Path {
	if s.relayedPath != "" {
		return s.relayedPath
	}
	return s.peer.path
}

// keepForRelay marks a connection that many sessions share. Closing it with its last
// session would lose the binding request of the next, which may be on its way.
func (c *conn) keepForRelay() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.fromRelay = true
}
