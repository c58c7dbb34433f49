// Package sipua is the SIP user agent of both the client and the server. It owns the sockets,
// the dialogs and digest authentication. It uses sipgo's parser and transactions.
//
// It bypasses sipgo's transport layer, which drops runs of zero bytes, delivers requests in
// any order, refuses UDP messages over 1,300 bytes, blocks on a peer that stops reading, and
// dials addresses that peers name. It also bypasses sipgo's dialogs, which do not acknowledge
// a repeated or late 2xx to a re-INVITE, give up after ten provisional responses, and lose a
// 2xx that crosses a CANCEL.
//
// A [Flow] is the path to one peer, as in RFC 5626. Requests to that peer go over the flow,
// never to an address in a header. A flow runs on a link, which is one TCP or TLS connection,
// or one peer's traffic on a UDP socket. Handlers run on the goroutine that reads the link,
// one at a time and in the order of arrival, so a handler must never wait for the network.
//
// # Locks
//
// These locks may be nested, and are taken in this order:
//   - Listener.mu guards the listener's table of links.
//   - Dialog.mu guards the dialog's state, its CSeq, the awaited ACK and the session timer.
//   - serverTx.mu makes sure that a request gets only one final response.
//   - link.mu guards the link's tables of transactions.
//   - streamSocket.mu guards the write queue.
//
// No other lock is taken while one of these is held: agent.mu (the table of dialogs), Flow.mu
// (the TCP link and the idle deadline), credentials.mu (the cached challenges), Verifier.mu
// (the used nonces) and pendingBodies.mu.
//
// Two locks are held across the network, and come before all the others. Dialog.requestLock
// is held until a request in the dialog has its final response. The mutex in tcpDialer is
// held while a UDP client opens its TCP connection, which takes a second at most.
package sipua
