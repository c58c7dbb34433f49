package decode

import (
	"fmt"
	"time"

	"github.com/google/uuid"
)

// reader walks a binary message, and adds a field for each element. After the
// first fault it adds nothing and returns zeros.
type reader struct {
	*explainer
	rest   span
	failed bool
}

func (r *reader) more() bool { return !r.failed && len(r.rest.data) > 0 }

func (r *reader) fail(at int, name, format string, args ...any) {
	if !r.failed {
		r.fault(at, name, format, args...)
	}
	r.failed = true
}

func (r *reader) show(at int, name string, value any) {
	if !r.failed {
		r.field(at, name, value)
	}
}

func (r *reader) take(name string, n int) span {
	left := len(r.rest.data)
	if n > left {
		r.fail(r.rest.at, name, "is cut short: it needs %d octets, and the message has %d left", n, left)
	}
	if r.failed {
		return span{data: make([]byte, n)}
	}
	taken := r.rest.slice(0, n)
	r.rest = r.rest.from(n)
	return taken
}

func (s span) number() (n int64) {
	for _, octet := range s.data {
		n = n<<8 | int64(octet)
	}
	return n
}

func (r *reader) number(name string, size int) int64 {
	s := r.take(name, size)
	r.show(s.at, name, s.number())
	return s.number()
}

// sized reads the length and value of a TLV-E element.
func (r *reader) sized(name string) span { return r.take(name, int(r.take(name, 2).number())) }

func (r *reader) uuid(name string) {
	s := r.take(name, 16)
	r.show(s.at, name, uuid.UUID(s.data))
}

func (r *reader) time() {
	const name = "date and time"
	s := r.take(name, 5)
	r.show(s.at, name, time.Unix(s.number(), 0).UTC().Format(time.RFC3339))
}

// choice shows a value that counts from 1 through names.
func (r *reader) choice(at int, name string, value byte, names ...string) {
	if value == 0 || int(value) > len(names) {
		r.fail(at, name, "%d is reserved; the standard has 1 to %d", value, len(names))
		return
	}
	r.show(at, name, fmt.Sprintf("%s (%d)", names[value-1], value))
}
