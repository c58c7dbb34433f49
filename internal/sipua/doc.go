// Package sipua is the SIP user agent of both client and server: sipgo's
// parser, transactions and dialogs, over sockets that this package owns.
//
// sipgo's own transport drops runs of zero bytes, hands requests over in any
// order, refuses UDP past 1,300 bytes, blocks on a peer that stops reading and
// dials addresses that peers name. Owning the sockets mends these at the root.
//
// A [Flow] is the path to one peer. Requests go back over it, never to an
// address in a header. Handlers run on the flow's reader, one at a time and in
// wire order, so a handler must never wait for the network.
package sipua
