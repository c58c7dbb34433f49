package msrp

import "slices"

const (
	// maxPartial bounds the messages being reassembled at once.
	maxPartial = 32
	// maxRefusals bounds the memory of messages whose remaining chunks must be refused.
	maxRefusals = 128
)

var accepted = Status{StatusOK, "OK"}

// A Message is a whole message.
type Message struct {
	ContentType   string
	Body          []byte
	SuccessReport bool // some chunk asked for one
}

// An Assembler joins the chunks of one session's messages, which may come in any
// size and order (RFC 4975 §7.3.1). It holds at most twice MaxSize bytes.
//
// It never evicts a partial message to make room, because the sender could then see 200 for
// every chunk of a message that was lost. It refuses the new message instead.
type Assembler struct {
	MaxSize int

	partial  map[string]*partial
	held     int64
	refusals []refusal // oldest first
}

type partial struct {
	Message
	received Coverage
	total    int64 // Unknown until some chunk tells
	ended    bool  // the chunk flagged Last has come
}

type refusal struct {
	messageID string
	status    Status
}

// Add takes a well-formed SEND. It returns the message if f completes one, and the status
// with which to answer f. Any status other than 200 discards the whole message.
func (a *Assembler) Add(f *Frame) (*Message, Status) {
	p := a.partial[f.MessageID]
	switch {
	case f.Flag == Aborted:
		a.Refuse(f.MessageID, Status{StatusStopSending, "message was aborted"})
		return nil, accepted
	case p == nil && f.ContentType == "" && f.Range.Start <= 1 && f.Range.Total <= 0 && !f.Oversized:
		return nil, accepted // binds the connection or keeps it alive
	}
	c, status := a.locate(f)
	if !status.OK() {
		return nil, a.Refuse(f.MessageID, status)
	}
	if p == nil && c.from == 0 && f.Flag == Last {
		return &Message{f.ContentType, f.Body, f.SuccessReport}, accepted
	}
	if p == nil {
		p, status = a.begin(f.MessageID)
		if p == nil {
			return nil, status
		}
	}
	status = a.store(p, f, c)
	if !status.OK() {
		return nil, a.Refuse(f.MessageID, status)
	}
	if !p.ended || !p.received.Covers(p.total) {
		return nil, accepted
	}
	a.drop(f.MessageID)
	return &p.Message, accepted
}

// Refuse discards a message, and remembers to answer its remaining chunks with the same
// status. It returns that status.
func (a *Assembler) Refuse(messageID string, status Status) Status {
	a.drop(messageID)
	if _, known := a.refusal(messageID); !known {
		if len(a.refusals) == maxRefusals {
			a.refusals = slices.Delete(a.refusals, 0, 1)
		}
		a.refusals = append(a.refusals, refusal{messageID, status})
	}
	return status
}

// A chunk is where a body lies in its message: from ≤ offset < to.
type chunk struct{ from, to, total int64 }

// locate returns the position of f in its message. It takes the length from the body and not
// from Byte-Range, because a chunk may have been interrupted.
func (a *Assembler) locate(f *Frame) (chunk, Status) {
	r := f.Range
	if r == (ByteRange{}) {
		r = ByteRange{1, Unknown, Unknown}
	}
	c := chunk{r.Start - 1, r.Start - 1 + int64(len(f.Body)), r.Total}
	if f.Flag == Last && c.total == Unknown {
		c.total = c.to
	}
	switch {
	case f.Oversized || max(c.to, c.total) > int64(a.MaxSize):
		return c, Status{StatusStopSending, "message too large"}
	case c.total != Unknown && c.to > c.total, f.Flag == Last && c.to != c.total:
		return c, Status{StatusBadRequest, "body does not match Byte-Range"}
	}
	return c, accepted
}

func (a *Assembler) begin(messageID string) (*partial, Status) {
	if status, refused := a.refusal(messageID); refused {
		return nil, status
	}
	if len(a.partial) == maxPartial {
		return nil, a.Refuse(messageID, Status{StatusStopSending, "too many unfinished messages"})
	}
	if a.partial == nil {
		a.partial = make(map[string]*partial)
	}
	p := &partial{total: Unknown}
	a.partial[messageID] = p
	return p, accepted
}

func (a *Assembler) store(p *partial, f *Frame, c chunk) Status {
	if p.total == Unknown {
		p.total = c.total
	}
	size := max(int64(len(p.Body)), c.to)
	growth := size - int64(len(p.Body))
	switch {
	case c.total != Unknown && c.total != p.total, p.total != Unknown && size > p.total:
		return Status{StatusBadRequest, "chunks disagree on the size of the message"}
	case (a.held+growth)/2 > int64(a.MaxSize):
		return Status{StatusStopSending, "too many bytes in unfinished messages"}
	case !p.received.Add(c.from, c.to):
		return Status{StatusStopSending, "too many gaps in the message"}
	}
	a.held += growth
	p.Body = append(p.Body, make([]byte, growth)...)
	copy(p.Body[c.from:], f.Body)
	if p.ContentType == "" {
		p.ContentType = f.ContentType
	}
	p.SuccessReport = p.SuccessReport || f.SuccessReport
	p.ended = p.ended || f.Flag == Last
	return accepted
}

func (a *Assembler) drop(messageID string) {
	if p := a.partial[messageID]; p != nil {
		a.held -= int64(len(p.Body))
		delete(a.partial, messageID)
	}
}

func (a *Assembler) refusal(messageID string) (Status, bool) {
	for _, r := range a.refusals {
		if r.messageID == messageID {
			return r.status, true
		}
	}
	return Status{}, false
}
