// Package wire turns bytes into values and back: the binary messages of
// TS 24.282 §15, the XML documents beside them, and the multipart body that
// holds them in SIP and MSRP. It does no I/O.
//
// It is strict in what it writes and liberal in what it reads: any namespace
// prefix, element order and letter case of MIME types, base64 parts, and
// unknown elements, parts and optional IEs.
//
// Start at [Body], which is the parts of a message. [Request] is what those parts
// ask of a server, [Refusal] is why it will not, and [Cause] is a reason that a
// program acts on.
package wire
