// Package fault has the errors that the parts of the client share. It holds no state.
package fault

import (
	"errors"
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
)

// The kinds of failure. The package client exports and describes each.
var (
	ErrInvalid       = errors.New("invalid request")
	ErrUnreachable   = errors.New("the server cannot be reached")
	ErrUnanswered    = errors.New("the invitees did not answer")
	ErrNotAuthorised = errors.New("not authorised for MCData")
	ErrNoKey         = errors.New("no usable key")
)

// ErrClosed is the error of a call that is made after Close has begun.
var ErrClosed = Invalid("the client is closed")

type kindError struct {
	kind error
	text string
}

func (e kindError) Error() string { return e.text }
func (e kindError) Unwrap() error { return e.kind }

// New returns an error that has its own text and matches one of the kinds.
func New(kind error, format string, args ...any) error {
	return kindError{kind, fmt.Sprintf(format, args...)}
}

// Invalid returns an error that matches [ErrInvalid].
func Invalid(format string, args ...any) error { return New(ErrInvalid, format, args...) }

// Unreachable says why a server could not be reached. It matches [ErrUnreachable], and not its cause.
type Unreachable struct {
	Server string
	Cause  error
}

func (e Unreachable) Error() string {
	return fmt.Sprintf("the server at %s cannot be reached: %v", e.Server, e.Cause)
}

func (Unreachable) Unwrap() error { return ErrUnreachable }

// Rejection is why this client does not take a request. The sender is told the text.
type Rejection struct {
	Status int // of SIP
	Text   string
}

// Malformed returns the rejection of something that cannot be read.
func Malformed(cause error) *Rejection { return &Rejection{sip.StatusBadRequest, cause.Error()} }

// Answer refuses a request for this reason. A nil rejection answers 200.
func (r *Rejection) Answer(req *sipua.Request) {
	if r == nil {
		req.Respond(sip.StatusOK, sipua.Reply{})
		return
	}
	req.Refuse(r.Status, sipua.Explain(r.Text))
}
