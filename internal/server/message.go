package server

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/ledger"
	"github.com/adhoc-mcx/muster/mcdata"
)

// message is an SDS message that has been checked, on either plane, and holds
// only what recipients may see.
type message struct {
	origin      *device
	group       mcdata.GroupID // once it is accepted
	signalling  wire.Signalling
	rawHead     []byte // signalling in bytes, with any elements that we don't know
	payload     []byte
	priority    mcdata.Priority
	alert       bool
	alias       mcdata.Alias
	location    *wire.LocationReport
	content     []wire.ContentKind
	declared    []wire.ContentKind // for the policy of partners; nil without any
	receiptFrom []mcdata.UserID    // nil is everyone
	after       *mcdata.MessageID  // the latest of the messages that those in skip lack
	retry       bool               // from an outbox, to some participants
	skip        map[mcdata.UserID]bool
}

// protectedBit marks an encrypted payload in its type octet.
const protectedBit = 0x40

func (m *message) encrypted() bool { return m.payload[0]&protectedBit != 0 }

// skips reports that a user is yet to have an earlier message, or may be, as all of their system is.
func (m *message) skips(user mcdata.UserID) bool {
	return len(m.skip) > 0 && (m.skip[user] || m.skip[mcdata.StandIn(user.Domain())])
}

// readMessage checks a message for a group of the given priority and encryption.
func (s *Server) readMessage(origin *device, body wire.Body, groupPriority mcdata.Priority, encrypted bool) (*message, *refusal) {
	if len(body.Signalling) != 1 || len(body.Payload) == 0 {
		return nil, forbidden(mcdata.WarnBodyMissing, "a message has one signalling part and one payload part")
	}
	signalling, err := wire.DecodeSignalling(body.Signalling[0])
	if err != nil {
		return nil, badRequest(err)
	}
	m, refused := s.attribute(origin, body, signalling, groupPriority)
	if refused == nil && encrypted && !m.encrypted() {
		return nil, forbidden(mcdata.WarnBadIndicators, "the group is encrypted end to end, and this payload is not")
	}
	return m, refused
}

// attribute checks what a message or a file says of its sender.
func (s *Server) attribute(origin *device, body wire.Body, signalling wire.Signalling, groupPriority mcdata.Priority) (*message, *refusal) {
	sender, info, extras := origin.account, body.Params(), body.Extras()
	m := &message{
		origin: origin, signalling: signalling, rawHead: body.Signalling[0], payload: body.Payload,
		priority: max(groupPriority, info.Priority(), extras.Priority),
		alias:    sender.activeAlias(cmp.Or(info.Alias, extras.Alias)),
		location: sender.shareable(body.Location), skip: map[mcdata.UserID]bool{}, after: extras.After, retry: len(extras.Only) > 0,
	}
	m.alert = info.Alert || extras.Alert
	for _, user := range extras.Skip {
		m.skip[user] = true
	}
	if m.content = contentOf(m, extras.Content); len(s.partners) > 0 {
		m.declared = extras.Content
	}
	if refused := s.limitReceipts(m, extras.ReceiptFrom); refused != nil {
		return nil, refused
	}
	if signalling.Sender != sender.ID { // in a session nothing else names the sender
		m.signalling.Sender = sender.ID
		m.rawHead = m.signalling.Encode()
	}
	switch {
	case signalling.Message.IsZero():
		return nil, badRequest(errors.New("the message ID is zero"))
	case signalling.Sender != "" && s.directory.find(signalling.Sender) != sender:
		return nil, forbidden(0, "the message names another user as its sender")
	case m.alert && m.priority != mcdata.Emergency:
		return nil, alertWithoutEmergency()
	case m.priority > groupPriority || m.alert:
		return m, mayUse(sender, m.priority)
	default:
		return m, nil
	}
}

// limitReceipts refuses a name that stands for nobody, as the sender would take
// the lack of a receipt for all being well. An emergency goes, and asks everyone.
func (s *Server) limitReceipts(m *message, names []mcdata.UserID) *refusal {
	if len(names) == 0 {
		return nil
	}
	found := s.resolve(nil, wire.Entries(names, ""), "")
	if misses := found.leftOut.Misses; len(misses) == 0 {
		m.receiptFrom = found.users
	} else if m.priority != mcdata.Emergency {
		refused := forbidden(mcdata.WarnCalledPartyUnknown, "a receipt is asked of %s: %s", misses[0].User.Name(), misses[0].Reason)
		refused.badInput = true
		return refused
	}
	return nil
}

// contentOf adds what the server can see for itself to what the sender declares.
func contentOf(m *message, declared []wire.ContentKind) []wire.ContentKind {
	if m.signalling.App != "" {
		declared = append(declared, wire.ContentApplication)
	}
	if m.location != nil {
		declared = append(declared, wire.ContentLocation)
	}
	if payloads, err := wire.DecodePayloads(m.payload); err == nil {
		declared = append(declared, wire.ContentOf(payloads)...)
	}
	return declared
}

// variants encodes a message at most twice: for those who are asked for a
// receipt, and for those who are not.
func variants[Form any](m *message, encode func(wire.Body) Form) func(mcdata.UserID) Form {
	body := wire.Body{Signalling: [][]byte{m.rawHead}, Payload: m.payload, Location: m.location}
	if m.declared != nil {
		body.Extension = &wire.Extension{Content: m.declared}
	}
	asking := encode(body)
	if m.receiptFrom == nil {
		return func(mcdata.UserID) Form { return asking }
	}
	quiet := m.signalling
	quiet.Receipts = 0
	body.Signalling = [][]byte{quiet.Encode()}
	silent := encode(body)
	return func(user mcdata.UserID) Form {
		if slices.Contains(m.receiptFrom, user) {
			return asking
		}
		return silent
	}
}

// accept takes responsibility for a message: from here on the sender hears what
// becomes of it. only is as in [ledger.Record].
func (s *Server) accept(m *message, id mcdata.GroupID, recipients []mcdata.UserID, only mcdata.UserID) *refusal {
	m.group = id
	refused := s.note(m, recipients, only)
	if refused == nil {
		s.metrics.accepted(m.priority)
	}
	return refused
}

// note adds to those whom a message is for.
func (s *Server) note(m *message, recipients []mcdata.UserID, only mcdata.UserID) *refusal {
	id, sender := m.group, m.origin.account
	err := s.ledger.Note(ledger.Record{
		Message: m.signalling.Message, Group: s.groupOnRecord(m), Sender: sender.ID, Recipients: recipients, Only: only, Time: time.Now(),
	})
	if err != nil {
		return forbidden(0, "%v", err)
	}
	if m.alert {
		s.noteAlert(id, sender, recipients)
	}
	return nil
}

// groupOnRecord stays a partner's group if an earlier copy went there. Receipts for
// that copy may yet come, and only the record lets them in.
func (s *Server) groupOnRecord(m *message) mcdata.GroupID {
	if len(s.partners) > 0 {
		if earlier, err := s.ledger.Find(m.signalling.Message); err == nil && s.directory.partners[domainOf(earlier.Group)] != nil {
			return earlier.Group
		}
	}
	return m.group
}
