// Package impair cuts and slows a client's connections, as a tunnel or a weak cell does.
//
// It works on the connections that a client hands to its WrapConn: SIP and MSRP,
// inside TLS or DTLS. What happens below them is not impaired: DNS, the
// handshakes of TCP, TLS and ICE, and the closing of a connection by the client.
package impair

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
)

// Condition is the state of a link. The zero value is a good one.
type Condition struct {
	// Down lets nothing through, and tells neither end. Streams are held, as TCP
	// would retransmit them, and datagrams are dropped.
	Down  bool
	Delay time.Duration // in each direction
	Rate  float64       // in bits a second, in each direction; zero is no limit
}

func (c Condition) String() string {
	var words []string
	if c.Delay > 0 {
		words = append(words, c.Delay.String()+" each way")
	}
	if c.Rate > 0 {
		words = append(words, fmt.Sprintf("%g kbit/s", c.Rate/1000))
	}
	switch {
	case c.Down:
		return "link down"
	case len(words) > 0:
		return "link slow: " + strings.Join(words, ", ")
	default:
		return "link up"
	}
}

var rateForm = regexp.MustCompile(`^(\d+(?:\.\d+)?) ?([kKM]?)(?:bit|bit/s|bps)$`)

// ParseRate reads a rate such as 64kbit or 1.5Mbit/s, and returns it in bits a second.
func ParseRate(text string) (float64, error) {
	match := rateForm.FindStringSubmatch(text)
	if match != nil {
		number, _ := strconv.ParseFloat(match[1], 64) // the pattern has checked it
		rate := number * map[string]float64{"": 1, "k": 1e3, "K": 1e3, "M": 1e6}[match[2]]
		if rate >= 1 {
			return rate, nil
		}
	}
	return 0, fmt.Errorf("%.40q is not a rate above zero, such as 64kbit or 1.5Mbit", text)
}

type direction int

const (
	uplink direction = iota
	downlink
)

// Link is one device's way to the network. All of its connections share its
// condition and its rate. The zero value is a good link, and safe for concurrent use.
type Link struct {
	mu        sync.Mutex
	condition Condition
	since     time.Time     // when the condition was set
	changed   chan struct{} // closed when it is set again
	busyUntil [2]time.Time  // by direction: when the bytes so far will have been transmitted
}

// Set changes the condition, for bytes that are under way too.
func (l *Link) Set(c Condition) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if c == l.condition {
		return
	}
	l.condition, l.since, l.busyUntil = c, time.Now(), [2]time.Time{}
	if l.changed != nil {
		close(l.changed)
		l.changed = nil
	}
}

// Condition returns what was set last.
func (l *Link) Condition() Condition {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.condition
}

// schedule books the link for a segment, and says when that will arrive unless the condition changes.
func (l *Link) schedule(d direction, s segment) (arrival time.Time, down bool, changed <-chan struct{}) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.changed == nil {
		l.changed = make(chan struct{})
	}
	sent := later(s.handedOver, l.since)
	if l.condition.Rate > 0 {
		transmission := time.Duration(float64(8*len(s.data)) / l.condition.Rate * float64(time.Second))
		sent = later(sent, l.busyUntil[d]).Add(transmission)
		l.busyUntil[d] = sent
	}
	return sent.Add(l.condition.Delay), l.condition.Down, l.changed
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
