package media

import (
	"errors"
	"fmt"
)

// Reasons for which a session ends or a transfer fails. Match them with [errors.Is].
var (
	// ErrClosed means that either side closed the session, or that its connection broke.
	ErrClosed = errors.New("media session closed")
	// ErrTimeout means that the peer did not connect, read or answer within 30 seconds.
	ErrTimeout = errors.New("media peer timed out")
	// ErrDataChannelRefused means that an answer declines the data channel that
	// we offered, or that we do not take the one on offer. Offer TLS instead.
	ErrDataChannelRefused = errors.New("data channel refused")
	// ErrAborted means that the sender gave up the file that was being received.
	ErrAborted = errors.New("the sender aborted the file")
	// ErrRangeRefused means that an answer did not take up the offered range. Offer the whole file.
	ErrRangeRefused = errors.New("the peer does not resume files")
	// ErrTooLarge means that a file passes [ReceiveOptions.MaxSize].
	ErrTooLarge = errors.New("the file is too large")
	// ErrQueueFull means that more was sent than [Session.Send] can hold.
	ErrQueueFull = errors.New("media send queue full")
)

// A StatusError is a refusal by the peer or a relay (RFC 4975 §10).
type StatusError struct {
	Code int
	Text string // the peer's comment, free of control characters
}

func (e *StatusError) Error() string {
	if e.Text == "" {
		return fmt.Sprintf("peer answered MSRP %d", e.Code)
	}
	return fmt.Sprintf("peer answered MSRP %d: %s", e.Code, e.Text)
}
