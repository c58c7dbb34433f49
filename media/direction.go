package media

import "fmt"

// A Direction says which way messages flow, as one side sees it.
type Direction int

// The directions of RFC 3264 §5.1.
const (
	SendRecv Direction = iota
	SendOnly
	RecvOnly
)

// String returns the SDP attribute.
func (d Direction) String() string {
	switch d {
	case SendOnly:
		return "sendonly"
	case RecvOnly:
		return "recvonly"
	default:
		return "sendrecv"
	}
}

// negotiate returns our direction, narrowed to fit the peer's (RFC 3264 §6.1).
func (d Direction) negotiate(peer Direction) (Direction, error) {
	switch peer {
	case SendRecv:
		return d, nil
	case d:
		return d, fmt.Errorf("both sides are %s", d)
	case SendOnly:
		return RecvOnly, nil
	default:
		return SendOnly, nil
	}
}
