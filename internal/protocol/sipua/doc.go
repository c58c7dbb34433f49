// Package sipua is the SIP user agent of both client and server: sipgo's
// parser and transactions, over sockets that this package owns.
//
// sipgo's own transport drops runs of zero bytes, hands requests over in any
// order, refuses UDP past 1,300 bytes, blocks on a peer that stops reading and
// dials addresses that peers name. Owning the sockets mends these at the root.
// Its dialogs acknowledge no repeated or late answer to a re-INVITE, give up after
// ten provisional responses and lose an answer that crosses a CANCEL, so the
// little state that a dialog needs is kept here too.
//
// A [Flow] is the path to one peer. Requests go back over it, never to an
// address in a header. Handlers run on the flow's reader, one at a time and in
// wire order, so a handler must never wait for the network.
package sipua
