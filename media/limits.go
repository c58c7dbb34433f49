package media

import "time"

// transactionTimeout is fixed by RFC 4975 §7.1.1. All other values here are our choice.
const transactionTimeout = 30 * time.Second

const (
	defaultChunkSize      = 8 << 10
	defaultMaxMessageSize = 16 << 20

	// lingerTimeout is how long a closing connection may take to deliver its last responses.
	lingerTimeout = 2 * time.Second
	// acceptRetryDelay is the pause after a failed accept, as when descriptors run out.
	acceptRetryDelay = 100 * time.Millisecond
	// maxUnbound bounds a listener's connections that carry no session yet. Others wait in its backlog.
	maxUnbound = 4096
	// maxControlBytes of unwritten responses stop a connection from reading more requests.
	maxControlBytes = 1 << 20
	// batchBytes is how much a session writes before responses and other sessions get a turn.
	batchBytes = 64 << 10
)

var (
	// sendQueueLimit bounds the messages whose outcome is still to be told.
	sendQueueLimit = load{count: 65536, bytes: 64 << 20}
	// window bounds the unanswered chunks of each priority. Two windows fit in
	// inboxLimit, so a slow caller slows a peer like us without stopping any reader.
	window = load{count: 128, bytes: 1 << 20}
	// inboxLimit is where reading stops until Receive catches up.
	inboxLimit = load{count: 1024, bytes: 16 << 20}
	// inboxReserve replaces inboxLimit while we await responses, which lie behind the peer's requests.
	inboxReserve = load{count: 65536, bytes: 64 << 20}
)

// A load measures a queue, or its bound.
type load struct{ count, bytes int }

func (l *load) add(bytes int)         { l.count++; l.bytes += bytes }
func (l *load) remove(bytes int)      { l.count--; l.bytes -= bytes }
func (l *load) below(limit load) bool { return l.count < limit.count && l.bytes < limit.bytes }
