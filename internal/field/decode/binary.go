package decode

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Message types (TS 24.282 §15.2.2), and the two bits beside them.
const (
	sdsSignalling   = 0x01
	fdSignalling    = 0x02
	dataPayload     = 0x03
	sdsNotification = 0x05
	fdNotification  = 0x06

	protectedBit     = 0x40
	authenticatedBit = 0x80
)

var messageNames = map[byte]string{
	sdsSignalling: "SDS SIGNALLING PAYLOAD", fdSignalling: "FD SIGNALLING PAYLOAD", dataPayload: "DATA PAYLOAD",
	sdsNotification: "SDS NOTIFICATION", fdNotification: "FD NOTIFICATION",
}

var eventTypes = map[byte]string{
	sdsSignalling: "sds-signalling", fdSignalling: "fd-signalling", dataPayload: "data-payload",
	sdsNotification: "sds-notification", fdNotification: "fd-notification",
}

func (e *explainer) binary(message span) {
	r := &reader{explainer: e, rest: message}
	octet := r.take("message type", 1).data[0]
	kind := octet &^ (protectedBit | authenticatedBit)
	e.setType(cmp.Or(eventTypes[kind], "unknown"))
	switch {
	case messageNames[kind] == "":
		r.fail(message.at, "message type", "%#02x is none of the SDS and FD messages 01, 02, 03, 05 and 06; check where the bytes begin", octet)
	case octet&authenticatedBit != 0:
		r.show(message.at, "message type", fmt.Sprintf("authenticated %s (%#02x)", messageNames[kind], octet))
		r.authenticated()
	case octet&protectedBit != 0:
		e.protected(message)
	default:
		r.show(message.at, "message type", fmt.Sprintf("%s (%#02x)", messageNames[kind], octet))
		r.clear(kind, message)
	}
}

// clear explains an unprotected message. Package wire supplies its meaning, so that a tester sees what a client would.
func (r *reader) clear(kind byte, message span) {
	var err error
	switch kind {
	case dataPayload:
		if r.payloads() {
			r.Message.Payloads, err = wire.DecodePayloads(message.data)
			r.Message.Location = cmp.Or(r.Message.Location, wire.PayloadLocation(r.Message.Payloads))
		}
	case sdsNotification, fdNotification:
		err = r.notification(kind, message.data)
	default:
		err = r.signalling(kind, message.data)
	}
	if fault, ok := errors.AsType[*wire.DecodeError](err); ok {
		r.fail(message.at+fault.Offset, fault.Element, "%s", fault.Cause)
	}
}

func (r *reader) signalling(kind byte, data []byte) error {
	r.common()
	s, err := wire.DecodeSignalling(data)
	if kind == fdSignalling {
		s, err = wire.DecodeFileSignalling([][]byte{data})
	}
	if err == nil {
		s.Fill(&r.Message)
		r.Message.From = cmp.Or(r.Message.From, s.Sender)
	}
	return err
}

func (r *reader) notification(kind byte, data []byte) error {
	const name = "disposition notification type"
	names := []string{"UNDELIVERED", "DELIVERED", "READ", "DELIVERED AND READ", "PREVENTED BY SYSTEM"}
	if kind == fdNotification {
		names = []string{"ACCEPTED", "REJECTED", "DOWNLOAD COMPLETED", "DEFERRED"}
	}
	s := r.take(name, 1)
	r.choice(s.at, name, s.data[0], names...)
	r.common()
	n, err := wire.DecodeNotification(data)
	if err == nil {
		r.Receipts = append(r.Receipts, n.Receipts()...)
		r.Message.ID, r.Message.Conversation = n.Message, n.Conversation
		r.keywords = append(r.keywords, strings.ToLower(names[s.data[0]-1]))
	}
	return err
}

// common reads what signalling and notifications share.
func (r *reader) common() {
	r.time()
	r.uuid("conversation ID")
	r.uuid("message ID")
	for r.more() {
		r.optional()
	}
}

var textElements = map[byte]string{0x51: "sender MCData user ID", 0x53: "application metadata container", 0x79: "file metadata"}

func (r *reader) optional() {
	s := r.take("element identifier", 1)
	switch at, iei := s.at, s.data[0]; {
	case iei == 0x21:
		r.uuid("InReplyTo message ID")
	case iei == 0x22:
		r.number("application ID", 1)
	case textElements[iei] != "":
		r.show(at, textElements[iei], string(r.sized(textElements[iei]).data))
	case iei == 0x78:
		r.payload(at)
	case iei == 0x7d:
		value := r.sized("extended application ID").data
		r.show(at, "extended application ID", string(value[min(1, len(value)):]))
	case iei == 0x7e:
		r.show(at, "user location", octets(r.sized("user location").data))
	case iei&0xf0 == 0x80:
		r.choice(at, "SDS disposition request type", iei&0x0f, "DELIVERY", "READ", "DELIVERY AND READ")
	case iei&0xf0 == 0x90:
		r.choice(at, "FD disposition request type", iei&0x0f, "FILE DOWNLOAD COMPLETED UPDATE")
	case iei&0xf0 == 0xa0:
		r.choice(at, "mandatory download", iei&0x0f, "MANDATORY DOWNLOAD")
	case iei&0x80 != 0:
		r.show(at, "unknown element", fmt.Sprintf("%#02x", iei))
	default:
		name := fmt.Sprintf("unknown element %#02x", iei)
		r.show(at, name, octets(r.sized(name).data))
	}
}

// payloads reports whether all of them are plain Payload elements.
func (r *reader) payloads() (allClear bool) {
	at := r.rest.at
	count := r.number("number of payloads", 1)
	allClear = true
	if count == 0 {
		r.fail(at, "number of payloads", "is zero; a message holds at least one")
	}
	for range count {
		s := r.take("payload", 1)
		switch s.data[0] {
		case 0x78:
			r.payload(s.at)
		case 0x7a:
			value := r.sized("security parameters and payload")
			r.show(s.at, "security parameters and payload", octets(value.data))
			allClear = false
		default:
			r.fail(s.at, "payload", "has the identifier %#02x, not 0x78", s.data[0])
		}
	}
	if r.more() {
		r.fault(r.rest.at, "end of message", "%d octets follow the last payload", len(r.rest.data))
	}
	return allClear && !r.failed
}

var contentTypes = map[mcdata.PayloadType]string{
	1: "TEXT", 2: "BINARY", 3: "HYPERLINKS", 4: "FILEURL", 5: "LOCATION", 6: "ENHANCED STATUS", 7: "INTERWORKING", 8: "ALTITUDE", 9: "TIMESTAMP", 10: "CODED TEXT",
}

func (r *reader) payload(at int) {
	value := r.sized("payload")
	if len(value.data) == 0 {
		r.fail(at, "payload", "has no content type")
	}
	if r.failed {
		return
	}
	p := mcdata.Payload{Type: mcdata.PayloadType(value.data[0]), Data: value.data[1:]}
	r.field(at, "payload", fmt.Sprintf("%d octets", len(p.Data)))
	r.inside(func() {
		r.field(value.at, "content type", fmt.Sprintf("%s (%d)", cmp.Or(contentTypes[p.Type], "reserved"), p.Type))
		r.field(value.at+1, "data", content(p))
	})
}

func content(p mcdata.Payload) any {
	const fileURL, timestamp = 4, 9
	place := wire.PayloadLocation([]mcdata.Payload{p})
	switch {
	case place != nil:
		return place
	case p.Type.IsText(), p.Type == fileURL:
		return string(p.Data)
	case p.Type == timestamp && len(p.Data) > 0:
		return string(p.Data[1:])
	case p.Type == mcdata.PayloadStatus && len(p.Data) == 2:
		return span{data: p.Data}.number()
	default:
		return octets(p.Data)
	}
}
