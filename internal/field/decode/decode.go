// Package decode explains MCData messages, SIP and MSRP field by field, for the
// decode command and for the console's signalling view. It does no I/O.
//
// Unlike package wire it keeps offsets, and goes as far as it can in a broken message.
package decode

import (
	"cmp"
	"fmt"

	"github.com/adhoc-mcx/muster/internal/field/trace"
	"github.com/adhoc-mcx/muster/internal/support/plain"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Explanation is what an input holds. Each string in it is one line and safe on
// a terminal, except within Message and Receipts, which are as they were sent.
type Explanation struct {
	Summary string // of a frame; see [Summary]
	Type    string // "sip", "msrp", or that of a binary message, such as "sds-signalling"
	Fields  []Field
	Faults  []Fault
	// Unopened names the keys that are missing for protected payloads. That is no fault.
	Unopened []mcdata.KeyID

	Message  mcdata.Message // as much of one as the input holds
	Receipts []mcdata.Receipt
}

// Field is one element of an input. Those after it that are deeper are its parts.
//
// Offset counts octets from the start of the input. Inside what had to be
// decrypted, joined or read from base64, it counts on from where that begins.
type Field struct {
	Offset int    `json:"offset"`
	Depth  int    `json:"depth"`
	Name   string `json:"name"`
	Value  string `json:"value"`
}

// Fault is a place where the input breaks the rules, or does not verify.
type Fault struct {
	Offset int    `json:"offset"`
	Field  string `json:"field"`
	Cause  string `json:"cause"`
}

func (f Fault) Error() string { return fmt.Sprintf("%s at offset %d: %s", f.Field, f.Offset, f.Cause) }

// Keys returns the secrets to try on a payload that names a key.
type Keys func(mcdata.KeyID) [][16]byte

// KeysOf offers a keystore's keys. Expired ones serve too, as a capture may be old.
func KeysOf(store *keystore.Store) Keys {
	return func(id mcdata.KeyID) (secrets [][16]byte) {
		for _, key := range store.Secrets().GroupKeys {
			if key.ID == id {
				secrets = append(secrets, key.Secret)
			}
		}
		return secrets
	}
}

// Decoder explains inputs. The zero value opens no protected payload. Given the
// chunks of an MSRP message in order, it explains the whole with the last.
type Decoder struct {
	Keys Keys

	chunks chunkJoiner
}

// Binary explains a binary MCData message (TS 24.282 §15).
func (d *Decoder) Binary(data []byte) Explanation {
	e := explainer{Decoder: d}
	e.binary(span{data: data})
	return e.Explanation
}

// Frame explains a SIP message or an MSRP chunk.
func (d *Decoder) Frame(f trace.Frame) Explanation {
	e := explainer{Decoder: d}
	e.Summary = e.summary(e.frame(f))
	return e.Explanation
}

// IncompleteMessages counts the MSRP messages that lack a chunk, and so were never explained.
func (d *Decoder) IncompleteMessages() int { return d.chunks.incomplete() }

// span is part of an input, with its offset.
type span struct {
	data []byte
	at   int
}

func (s span) slice(from, to int) span { return span{s.data[from:to], s.at + from} }
func (s span) from(start int) span     { return s.slice(start, len(s.data)) }

// explainer gathers one explanation.
type explainer struct {
	*Decoder
	Explanation
	depth    int
	keywords []string // for [Summary]
}

func (e *explainer) field(at int, name string, value any) {
	e.Fields = append(e.Fields, Field{at, e.depth, plain.Line(name), plain.Line(fmt.Sprint(value))})
}

func (e *explainer) fault(at int, field, format string, args ...any) {
	e.Faults = append(e.Faults, Fault{at, plain.Line(field), plain.Line(fmt.Sprintf(format, args...))})
}

// inside makes what explain adds part of the last field.
func (e *explainer) inside(explain func()) {
	const maxDepth = 32
	if e.depth == maxDepth {
		last := e.Fields[len(e.Fields)-1]
		e.fault(last.Offset, last.Name, "is nested more than %d deep", maxDepth)
		return
	}
	e.depth++
	explain()
	e.depth--
}

// setType keeps the outermost type.
func (e *explainer) setType(kind string) { e.Type = cmp.Or(e.Type, kind) }

// octets shows the start of what has no better form.
func octets(data []byte) string {
	const most = 32
	if len(data) > most {
		return fmt.Sprintf("%x... (%d octets)", data[:most], len(data))
	}
	return fmt.Sprintf("%x (%d octets)", data, len(data))
}
