package msrp

import (
	"strconv"
	"strings"
	"unicode"
)

// The status codes of RFC 4975 §10 that an endpoint sends.
const (
	StatusOK              = 200
	StatusBadRequest      = 400
	StatusForbidden       = 403
	StatusStopSending     = 413
	StatusUnsupportedType = 415
	StatusNoSession       = 481
	StatusUnknownMethod   = 501
	StatusAlreadyBound    = 506
)

const maxCommentBytes = 256

// A Status is a code and its comment.
type Status struct {
	Code int
	Text string
}

// NewStatus makes text fit for a status line: short, valid UTF-8, no control characters.
func NewStatus(code int, text string) Status {
	text = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
	text = strings.ToValidUTF8(text[:min(len(text), maxCommentBytes)], "")
	return Status{code, strings.TrimSpace(text)}
}

// OK reports whether s means success.
func (s Status) OK() bool { return s.Code == StatusOK }

func (s Status) String() string {
	if s.Text == "" {
		return strconv.Itoa(s.Code)
	}
	return strconv.Itoa(s.Code) + " " + s.Text
}

func parseStatus(text string) (Status, bool) {
	digits, comment, _ := strings.Cut(text, " ")
	code, ok := parseNumber(digits)
	if !ok || len(digits) != 3 || code < 100 {
		return Status{}, false
	}
	return NewStatus(int(code), comment), true
}

// Printable reports whether text can be a header value.
func Printable(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) && r != '\t' })
}
