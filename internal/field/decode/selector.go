package decode

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/adhoc-mcx/muster/internal/field/trace"
)

// minIDPrefix is the least of a message ID that selects it.
const minIDPrefix = 8

// Selector picks frames. A frame must fit one of the values of each kind that was
// added. The zero value picks all.
type Selector struct {
	users    []string
	messages []string
	packets  []packetRange

	transactions map[string]bool // of the frames picked by user or message, whose answers are picked too
}

type packetRange struct{ first, last int }

// IsZero reports whether nothing has been added.
func (s *Selector) IsZero() bool { return len(s.users)+len(s.messages)+len(s.packets) == 0 }

// ByMessage reports whether a message has been added.
func (s *Selector) ByMessage() bool { return len(s.messages) > 0 }

// AddUsers takes names or URIs, with commas between them.
func (s *Selector) AddUsers(list string) error {
	for name := range strings.SplitSeq(list, ",") {
		name = withoutScheme(strings.TrimSpace(name))
		if name == "" {
			return errors.New("give names or URIs with commas between them, such as medic-4,control")
		}
		s.users = append(s.users, name)
	}
	return nil
}

// AddMessage takes an MCData message ID or the start of one, a SIP Call-ID, or an MSRP Message-ID.
func (s *Selector) AddMessage(id string) error {
	id = strings.TrimSpace(id)
	if id == "" {
		return errors.New("give a message ID or a SIP Call-ID")
	}
	s.messages = append(s.messages, id)
	return nil
}

// AddPackets takes numbers and ranges, such as "7,12-20,300-".
func (s *Selector) AddPackets(list string) error {
	for item := range strings.SplitSeq(list, ",") {
		r, ok := parsePacketRange(strings.TrimPrefix(strings.TrimSpace(item), "#"))
		if !ok {
			return fmt.Errorf("%.40q is no packet number from 1 up, and no range such as 12-20 or 300-", item)
		}
		s.packets = append(s.packets, r)
	}
	return nil
}

func parsePacketRange(text string) (packetRange, bool) {
	firstText, lastText, isRange := strings.Cut(text, "-")
	first, err := strconv.Atoi(firstText)
	last := first
	switch {
	case isRange && lastText == "":
		last = math.MaxInt
	case isRange:
		last, _ = strconv.Atoi(lastText) // zero is refused below
	}
	return packetRange{first, last}, err == nil && first >= 1 && last >= first
}

// Selects must be given every frame in order, so that it knows the answers to those that it picks.
func (s *Selector) Selects(packet int, f trace.Frame, parties Parties, e Explanation) bool {
	inRange := func(r packetRange) bool { return packet >= r.first && packet <= r.last }
	return s.fitsContent(f, parties, e) && (len(s.packets) == 0 || slices.ContainsFunc(s.packets, inRange))
}

func (s *Selector) fitsContent(f trace.Frame, parties Parties, e Explanation) bool {
	if len(s.users)+len(s.messages) == 0 || s.transactions[f.Transaction()] {
		return true
	}
	if len(s.users) > 0 && !s.namesUser(parties, e) || len(s.messages) > 0 && !s.hasMessage(f, e) {
		return false
	}
	if s.transactions == nil {
		s.transactions = map[string]bool{}
	}
	s.transactions[f.Transaction()] = true
	return true
}

func (s *Selector) namesUser(parties Parties, e Explanation) bool {
	uris := []string{string(parties.Sender), string(parties.Recipient)}
	for _, field := range e.Fields {
		uris = append(uris, uriPattern.FindAllString(field.Value, -1)...)
	}
	for _, uri := range uris {
		isUser := func(name string) bool {
			return strings.EqualFold(name, withoutScheme(uri)) || strings.EqualFold(name, userPart(uri))
		}
		if slices.ContainsFunc(s.users, isUser) {
			return true
		}
	}
	return false
}

func (s *Selector) hasMessage(f trace.Frame, e Explanation) bool {
	transportID := f.Header("Call-ID", "i", "Message-ID")
	return slices.ContainsFunc(s.messages, func(id string) bool {
		if id == transportID {
			return true
		}
		// Any field counts, so that receipts, replies and the server's reports are found too.
		id = strings.ToLower(id)
		return len(id) >= minIDPrefix && slices.ContainsFunc(e.Fields, func(field Field) bool {
			return strings.Contains(strings.ToLower(field.Value), id)
		})
	})
}
