package mcdata

import "time"

// ReceiptRequest is the set of receipts that a sender asks for. The standard
// calls receipts disposition notifications.
type ReceiptRequest uint8

// The values are those of the SDS disposition request type (TS 24.282 §15.2.3).
const (
	WantDelivered ReceiptRequest = 1
	WantRead      ReceiptRequest = 2
	WantBoth                     = WantDelivered | WantRead
)

// WantDownloaded is the one receipt that the sender of a file can ask for.
const WantDownloaded ReceiptRequest = 4

// Includes reports whether r asks for all that other does.
func (r ReceiptRequest) Includes(other ReceiptRequest) bool { return r&other == other }

// ReceiptStatus is what became of a message at one recipient.
type ReceiptStatus string

// A recipient that was reported as Undelivered can still report Delivered later.
const (
	Undelivered ReceiptStatus = "undelivered"
	Delivered   ReceiptStatus = "delivered"
	Read        ReceiptStatus = "read"
	Downloaded  ReceiptStatus = "downloaded" // a file is whole on the recipient's disk
)

// Receipt tells a sender what became of a message at one recipient.
type Receipt struct {
	Message MessageID
	From    UserID // the recipient
	Status  ReceiptStatus
	Time    time.Time
	Reason  string // why it is Undelivered, if known
}
