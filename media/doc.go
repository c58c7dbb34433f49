// Package media carries messages in MSRP sessions over TCP, TLS and WebRTC data
// channels (RFC 4975, RFC 6135, RFC 8873), for clients and servers alike.
//
// Make one [Endpoint] for the process. For each session one side calls
// [Endpoint.Offer], the other [Endpoint.Answer], and the first
// [Session.SetAnswer]; the SDP travels between them over SIP. Both then call
// [Session.Connect], [Session.Send] and [Session.Receive].
//
// A session whose offer names a [File] carries it with [Session.SendFile] and
// [Session.ReceiveFile]. [ReadOffer] shows the file before there is a session.
//
// No message is lost in silence: every Send has one outcome, and it is a success
// only if the receiving application said so with [Incoming.Respond].
//
// All methods are safe for concurrent use.
//
// # Locks
//
// The locks are taken in this order:
//   - Session.mu guards a session's negotiation, its queues and its file transfer.
//   - conn.mu guards a connection's sessions and the frames that wait to be written.
//   - Endpoint.mu guards the tables of sessions and connections.
//
// None is held while a socket is read or written, or while an application's callback runs.
// Each connection has one goroutine that reads and one that writes.
package media
