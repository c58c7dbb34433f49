package controlling

import (
	"slices"
	"time"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/server/audit"
	"github.com/adhoc-mcx/muster/internal/server/delivery"
	"github.com/adhoc-mcx/muster/internal/server/directory"
	"github.com/adhoc-mcx/muster/internal/server/ledger"
	"github.com/adhoc-mcx/muster/internal/server/signalling"
	"github.com/adhoc-mcx/muster/mcdata"
)

// message is an SDS message or a file that has been checked. It holds only what recipients may see.
type message struct {
	origin  signalling.Device
	group   mcdata.GroupID
	records *ledger.Snapshot

	header    wire.Signalling
	rawHeader []byte // the same in bytes, with any elements that we do not know
	payload   []byte
	priority  mcdata.Priority // the higher of its own and its group's
	alert     bool
	alias     mcdata.Alias
	location  *wire.LocationReport
	content   []wire.ContentKind // all that the policy on content is applied to
	declared  []wire.ContentKind // what the sender says that it holds, for the policy of partners; nil without partners

	receiptFrom []mcdata.UserID        // nil is everyone
	skip        map[mcdata.UserID]bool // who are yet to have an earlier message
	removed     map[mcdata.UserID]bool // from the session that it was written for, if it is sent outside that
}

func (m *message) id() mcdata.MessageID { return m.header.Message }

func (m *message) isUrgent() bool { return m.priority == mcdata.Emergency }

// skips reports that a user is yet to have an earlier message, or may be, because all of their system is.
func (m *message) skips(user mcdata.UserID) bool {
	return len(m.skip) > 0 && (m.skip[user] || m.skip[mcdata.StandIn(user.Domain())])
}

// sent returns what the message's delivery report needs to know.
func (m *message) sent() delivery.Sent {
	return delivery.Sent{
		Message: m.id(), Group: m.group, Origin: m.origin, Size: len(m.payload), Content: m.content,
		Asked: m.receiptFrom, Skips: m.skips, Removed: m.removed,
	}
}

// encodeVariants encodes a message at most twice: for those who are asked for a
// receipt, and for those who are not. It returns a function that picks a user's form.
func encodeVariants[Form any](m *message, encode func(wire.Body) Form) func(mcdata.UserID) Form {
	body := wire.Body{Signalling: [][]byte{m.rawHeader}, Payload: m.payload, Location: m.location}
	if m.declared != nil {
		body.Extension = &wire.Extension{Content: m.declared}
	}
	asking := encode(body)
	if m.receiptFrom == nil {
		return func(mcdata.UserID) Form { return asking }
	}
	header := m.header
	header.Receipts = 0
	body.Signalling = [][]byte{header.Encode()}
	notAsking := encode(body)
	return func(user mcdata.UserID) Form {
		if slices.Contains(m.receiptFrom, user) {
			return asking
		}
		return notAsking
	}
}

// terms are what a group demands of each message in it.
type terms struct {
	id            mcdata.GroupID
	priority      mcdata.Priority
	preconfigured mcdata.GroupID // whose key it uses; empty unless it is encrypted
}

// intake checks each message and file, on either plane, and takes responsibility for it.
type intake struct {
	*Setup
	alerts   *alertTable
	removals *removalTable
}

// check returns a message for a group as its recipients are to have it.
func (in *intake) check(origin signalling.Device, sent wire.Message, to terms, records *ledger.Snapshot) (*message, *wire.Refusal) {
	sender := in.callerOf(origin)
	sent.Location = sender.Shareable(sent.Location)
	m := &message{
		origin: origin, group: to.id, records: records, header: sent.Signalling, rawHeader: sent.RawSignalling, payload: sent.Payload,
		priority: max(to.priority, sent.Priority), alert: sent.Alert, alias: in.Directory.ActiveAlias(sender.User, sent.Alias),
		location: sent.Location, content: sent.ContentKinds(), skip: map[mcdata.UserID]bool{},
	}
	m.removed = in.removals.excludedFrom(m)
	for _, user := range sent.Skip {
		m.skip[user] = true
	}
	if len(in.Directory.Partners()) > 0 {
		m.declared = sent.Content
	}
	if m.header.Sender != sender.User { // in a session nothing else names the sender
		m.header.Sender = sender.User
		m.rawHeader = m.header.Encode()
	}
	if refusal := in.limitReceipts(m, sent.ReceiptFrom); refusal != nil {
		return nil, refusal
	}
	if named := sent.Signalling.Sender; named != "" && !in.Directory.Names(named, sender.User) {
		return nil, wire.Forbidden(0, "the message names another user as its sender")
	}
	if refusal := checkPriority(sender, m, to.priority); refusal != nil {
		return nil, refusal
	}
	if to.preconfigured != "" && !m.header.File && !sent.IsEncrypted() {
		return nil, wire.Forbidden(mcdata.WarnBadIndicators, "the group is encrypted end to end, and this payload is not")
	}
	return m, nil
}

// checkPriority lets every participant send at the group's own priority. A higher one, or an alert, takes the right.
func checkPriority(sender directory.Caller, m *message, ofGroup mcdata.Priority) *wire.Refusal {
	switch {
	case m.alert && m.priority != mcdata.Emergency:
		return alertWithoutEmergency()
	case m.priority > ofGroup || m.alert:
		return sender.MayUse(m.priority)
	default:
		return nil
	}
}

func alertWithoutEmergency() *wire.Refusal {
	return wire.Forbidden(mcdata.WarnBadIndicators, "an alert goes only with an emergency; set the emergency indicator too")
}

// limitReceipts refuses a name that stands for nobody, as the sender would take the lack of
// its receipt to mean that all is well. An emergency is not refused: it asks everyone instead.
func (in *intake) limitReceipts(m *message, names []mcdata.UserID) *wire.Refusal {
	if len(names) == 0 {
		return nil
	}
	users, unresolved := in.Directory.Resolve(names, "")
	if len(unresolved) == 0 {
		m.receiptFrom = users
	} else if !m.isUrgent() {
		refusal := wire.Forbidden(mcdata.WarnCalledPartyUnknown, "a receipt is asked of %s: %s", unresolved[0].User.Name(), unresolved[0].Reason())
		refusal.BadInput = true
		return refusal
	}
	return nil
}

// accept takes responsibility for a message: from here on its sender hears what
// becomes of it. seesAll is the initiator of a group whose participants are hidden, or else "".
func (in *intake) accept(m *message, recipients []mcdata.UserID, seesAll mcdata.UserID) *wire.Refusal {
	if err := in.record(m, recipients, seesAll); err != nil {
		return wire.Forbidden(0, "%v", err)
	}
	in.Counters.Accepted(m.priority)
	return nil
}

// confirm answers a message's sender: at once, or if it raises an alert, when that is on disk.
func (in *intake) confirm(m *message, answer func()) {
	if m.alert {
		in.Store.AfterSync(answer)
	} else {
		answer()
	}
}

// addRecipients adds those whom a partner has named after the message was on its way.
func (in *intake) addRecipients(m *message, guests []mcdata.UserID) {
	_ = in.record(m, guests, "") // it cannot fail, as the message's ID is the sender's already
	in.audit(audit.Record{Event: audit.PartnerNamed, Group: m.group, By: m.origin.User, Users: slices.Clone(guests), Message: m.id()})
}

func (in *intake) record(m *message, recipients []mcdata.UserID, seesAll mcdata.UserID) error {
	if len(m.removed) > 0 {
		recipients = slices.DeleteFunc(slices.Clone(recipients), func(user mcdata.UserID) bool { return m.removed[user] })
	}
	record := ledger.Record{Message: m.id(), Group: m.group, Sender: m.origin.User, Recipients: recipients, Only: seesAll, Time: time.Now()}
	// If an earlier copy went to a partner's group, the record keeps that group.
	// Receipts for that copy may yet come, and only the record lets them in.
	earlier, _ := m.records.Find(m.id())
	if _, atPartner := in.Directory.HostOf(earlier.Group); atPartner {
		record.Group = earlier.Group
	}
	if err := m.records.Note(record); err != nil {
		return err
	}
	if m.alert {
		in.alerts.noteSentWithMessage(m, recipients, seesAll)
	}
	return nil
}
