package media

import "time"

// transactionTimeout is fixed by RFC 4975 §7.1.1. All other values here are our choice.
const transactionTimeout = 30 * time.Second

const (
	defaultChunkSize      = 8 << 10
	defaultMaxMessageSize = 16 << 20
	directFileChunkSize   = 64 << 10

	// fileBlockSize is how much of a file is read at a time, from its source or from a socket.
	fileBlockSize = 128 << 10
	// verifyRate is the fewest bytes a second at which a peer may check a file before it answers.
	verifyRate = 8 << 20

	// lingerTimeout is how long a closing connection may take to deliver its last responses.
	lingerTimeout = 2 * time.Second
	// relayIdleTimeout is how long a relay's connection stays open without a session.
	relayIdleTimeout = time.Hour
	// acceptRetryDelay is the pause after a failed accept, as when descriptors run out.
	acceptRetryDelay = 100 * time.Millisecond
	// maxUnbound bounds a listener's connections that carry no session yet. Others wait in its backlog.
	maxUnbound = 4096
	// unboundGrace is how long one of those is safe from being closed to make room.
	unboundGrace = 5 * time.Second
	// maxControlBytes of unwritten responses stop a connection from reading more requests.
	maxControlBytes = 1 << 20
	// batchBytes is how much a session writes before responses and other sessions get a turn.
	batchBytes = 64 << 10
)

var (
	// sendQueueLimit bounds the messages whose callback has not been called yet.
	sendQueueLimit = queueSize{count: 65536, bytes: 64 << 20}
	// window bounds the unanswered chunks of each priority. Both windows together fit in
	// inboxLimit. Between two Muster endpoints, a slow application therefore slows the sender
	// before the connection's reader has to stop.
	window = queueSize{count: 128, bytes: 1 << 20}
	// fileWindow is the same for a file, and fits in fileQueueLimit for the same reason.
	fileWindow = queueSize{count: 256, bytes: 2 << 20}
	// fileQueueLimit is where reading stops until ReceiveFile catches up.
	fileQueueLimit = queueSize{count: 4096, bytes: 4 << 20}
	// inboxLimit is where reading stops until Receive catches up.
	inboxLimit = queueSize{count: 1024, bytes: 16 << 20}
	// inboxReserve replaces inboxLimit while we await responses. Those come after the peer's
	// requests in the stream, so the reader must go on to reach them.
	inboxReserve = queueSize{count: 65536, bytes: 64 << 20}
)

// A queueSize is the size of a queue, or a limit on that size.
type queueSize struct{ count, bytes int }

func (l *queueSize) add(bytes int)    { l.count++; l.bytes += bytes }
func (l *queueSize) remove(bytes int) { l.count--; l.bytes -= bytes }
func (l *queueSize) below(limit queueSize) bool {
	return l.count < limit.count && l.bytes < limit.bytes
}
