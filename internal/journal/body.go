package journal

import (
	"math"
	"time"

	"github.com/adhoc-mcx/muster/mcdata"
)

// The types in this file are the JSON format of the encrypted content. They must hold any
// value that can come from the network, which JSON's usual forms cannot. So free text is
// stored as bytes, because it may not be UTF-8. Times and coordinates are stored as integers,
// because a year may be past 9999 and a coordinate may be NaN.

type entryBody struct {
	Conversation []byte          `json:"conversation"`
	ReplyTo      []byte          `json:"reply_to"`
	Alias        []byte          `json:"alias,omitempty"`
	Time         instant         `json:"time"`
	Priority     uint8           `json:"priority,omitempty"`
	Encrypted    bool            `json:"encrypted,omitempty"`
	Receipts     uint8           `json:"receipts,omitempty"`
	App          []byte          `json:"app,omitempty"`
	Metadata     []byte          `json:"metadata,omitempty"`
	Location     *position       `json:"location,omitempty"`
	Payloads     []storedPayload `json:"payloads,omitempty"`
	File         *storedFile     `json:"file,omitempty"`
	Outgoing     bool            `json:"outgoing,omitempty"`
	Read         bool            `json:"read,omitempty"`
	Recipients   []mcdata.UserID `json:"recipients,omitempty"`
	Failure      []byte          `json:"failure,omitempty"`
}

type receiptBody struct {
	Time   instant `json:"time"`
	Reason []byte  `json:"reason,omitempty"`
}

type storedPayload struct {
	Type uint8  `json:"type"`
	Data []byte `json:"data"`
}

type storedFile struct {
	Name      []byte `json:"name"`
	Size      int64  `json:"size"`
	Mandatory bool   `json:"mandatory,omitempty"`
	Path      []byte `json:"path,omitempty"`
	SHA256    []byte `json:"sha256,omitempty"`
}

// instant is Unix seconds and nanoseconds.
type instant [2]int64

func instantOf(t time.Time) instant { return instant{t.Unix(), int64(t.Nanosecond())} }

func (i instant) time() time.Time { return time.Unix(i[0], i[1]).UTC() }

// position is the IEEE 754 bits of latitude and longitude.
type position [2]uint64

func positionOf(l *mcdata.Location) *position {
	if l == nil {
		return nil
	}
	return &position{math.Float64bits(l.Lat), math.Float64bits(l.Lon)}
}

func (p *position) location() *mcdata.Location {
	if p == nil {
		return nil
	}
	return &mcdata.Location{Lat: math.Float64frombits(p[0]), Lon: math.Float64frombits(p[1])}
}

func bodyOf(e Entry) entryBody {
	m := e.Message
	b := entryBody{
		Conversation: m.Conversation[:],
		ReplyTo:      m.ReplyTo[:],
		Alias:        []byte(m.Alias),
		Time:         instantOf(m.Time),
		Priority:     uint8(m.Priority),
		Encrypted:    m.Encrypted,
		Receipts:     uint8(m.Receipts),
		App:          []byte(m.App),
		Metadata:     []byte(m.Metadata),
		Location:     positionOf(m.Location),
		Outgoing:     e.Outgoing,
		Read:         e.Read,
		Recipients:   e.Recipients,
		Failure:      []byte(e.Failure),
	}
	for _, p := range m.Payloads {
		b.Payloads = append(b.Payloads, storedPayload{Type: uint8(p.Type), Data: p.Data})
	}
	if f := m.File; f != nil {
		b.File = &storedFile{Name: []byte(f.Name), Size: f.Size, Mandatory: f.Mandatory, Path: []byte(f.Path), SHA256: f.SHA256}
	}
	return b
}

// fill sets the fields of e that are stored encrypted.
func (b entryBody) fill(e *Entry) {
	m := &e.Message
	copy(m.Conversation[:], b.Conversation)
	copy(m.ReplyTo[:], b.ReplyTo)
	m.Alias = mcdata.Alias(b.Alias)
	m.Time = b.Time.time()
	m.Priority = mcdata.Priority(b.Priority)
	m.Encrypted = b.Encrypted
	m.Receipts = mcdata.ReceiptRequest(b.Receipts)
	m.App = string(b.App)
	m.Metadata = string(b.Metadata)
	m.Location = b.Location.location()
	for _, p := range b.Payloads {
		m.Payloads = append(m.Payloads, mcdata.Payload{Type: mcdata.PayloadType(p.Type), Data: p.Data})
	}
	if f := b.File; f != nil {
		m.File = &mcdata.File{Name: string(f.Name), Size: f.Size, Mandatory: f.Mandatory, Path: string(f.Path), SHA256: f.SHA256}
	}
	e.Outgoing = b.Outgoing
	e.Read = b.Read
	e.Recipients = b.Recipients
	e.Failure = string(b.Failure)
}
