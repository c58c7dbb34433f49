package wire

import (
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// Disposition is the SDS disposition notification type (TS 24.282 §15.2.5).
type Disposition uint8

// The dispositions that the standard defines.
const (
	Undelivered Disposition = iota + 1
	Delivered
	Read
	DeliveredAndRead
	PreventedBySystem
)

// ofFile marks an FD disposition notification type (§15.2.6), whose values start at 1 too.
const ofFile Disposition = 0x80

// The dispositions of a file.
const (
	FileAccepted Disposition = ofFile + iota + 1
	FileRejected
	FileDownloaded
	FileDeferred
)

// Notification is the SDS or FD NOTIFICATION (TS 24.282 §15.1.5, §15.1.6): a receipt on the wire.
type Notification struct {
	Disposition  Disposition
	Time         time.Time
	Conversation mcdata.ConversationID
	Message      mcdata.MessageID
	App          string
	Sender       mcdata.UserID // of the notification, so a recipient of the message
}

// isNotification tells a notification from the other content of a signalling part.
func isNotification(data []byte) bool {
	return len(data) > 0 && (data[0] == typeSDSNotification || data[0] == typeFDNotification)
}

// Encode returns the binary message.
func (n Notification) Encode() []byte {
	b := appendTime([]byte{typeSDSNotification, byte(n.Disposition &^ ofFile)}, n.Time)
	if n.Disposition&ofFile != 0 {
		b[0] = typeFDNotification
	}
	b = append(b, n.Conversation[:]...)
	b = append(b, n.Message[:]...)
	b = appendShortApp(b, n.App)
	b = appendExtendedApp(b, n.App)
	return appendSender(b, n.Sender)
}

// DecodeNotification reads what [Notification.Encode] writes.
func DecodeNotification(data []byte) (Notification, error) {
	element, messageType, last := "SDS disposition notification type", byte(typeSDSNotification), PreventedBySystem
	if len(data) > 0 && data[0] == typeFDNotification {
		element, messageType, last = "FD disposition notification type", typeFDNotification, FileDeferred
	}
	r := reader{data: data}
	r.expectType(messageType)
	kind := Disposition(r.octet(element))
	if kind == 0 || kind > last&^ofFile {
		r.fail(element, "%d is reserved", kind)
	}
	n := Notification{Disposition: kind | last&ofFile}
	n.Time, n.Conversation, n.Message = r.time(), r.uuid("conversation ID"), r.uuid("message ID")
	var optional Signalling
	r.optionalElements(&optional)
	n.App, n.Sender = optional.App, optional.Sender
	return n, r.err
}

// Receipts returns what the notification says: two receipts for DELIVERED AND READ.
func (n Notification) Receipts() []mcdata.Receipt {
	receipt := func(status mcdata.ReceiptStatus, reason string) mcdata.Receipt {
		return mcdata.Receipt{Message: n.Message, From: n.Sender, Time: n.Time, Status: status, Reason: reason}
	}
	switch n.Disposition {
	case Delivered:
		return []mcdata.Receipt{receipt(mcdata.Delivered, "")}
	case Read:
		return []mcdata.Receipt{receipt(mcdata.Read, "")}
	case DeliveredAndRead:
		return []mcdata.Receipt{receipt(mcdata.Delivered, ""), receipt(mcdata.Read, "")}
	case FileDownloaded:
		return []mcdata.Receipt{receipt(mcdata.Downloaded, "")}
	case FileRejected:
		return []mcdata.Receipt{receipt(mcdata.Undelivered, "declined")}
	case FileAccepted, FileDeferred:
		return nil
	case PreventedBySystem:
		return []mcdata.Receipt{receipt(mcdata.Undelivered, "prevented by the system")}
	default:
		return []mcdata.Receipt{receipt(mcdata.Undelivered, "")}
	}
}
