// Package mcdata is the vocabulary of 3GPP Mission Critical Data that the
// client, the server and their users share: identities, messages, receipts,
// positions and the server's warning codes. It does no I/O.
package mcdata
