package wire

import (
	"slices"

	"github.com/adhoc-mcx/muster/mcdata"
)

// ContentKind is a kind of content that a server's policy may keep from some
// users. The sender declares it, because the server cannot look inside.
type ContentKind string

// The kinds of content.
const (
	ContentText        ContentKind = "text"
	ContentBinary      ContentKind = "binary"
	ContentHyperlinks  ContentKind = "hyperlinks"
	ContentLocation    ContentKind = "location"
	ContentStatus      ContentKind = "status"
	ContentApplication ContentKind = "application"
	ContentFile        ContentKind = "file"
)

// ContentOf returns the kinds of content among payloads.
func ContentOf(payloads []mcdata.Payload) (kinds []ContentKind) {
	for _, payload := range payloads {
		switch payload.Type {
		case mcdata.PayloadText:
			kinds = append(kinds, ContentText)
		case mcdata.PayloadHyperlinks:
			kinds = append(kinds, ContentHyperlinks)
		case mcdata.PayloadLocation:
			kinds = append(kinds, ContentLocation)
		case mcdata.PayloadStatus:
			kinds = append(kinds, ContentStatus)
		default:
			kinds = append(kinds, ContentBinary)
		}
	}
	return kinds
}

// ContentKinds returns what the sender declares that the message holds, and what a server can see for itself.
func (m Message) ContentKinds() []ContentKind {
	kinds := slices.Clone(m.Content)
	if m.Signalling.App != "" {
		kinds = append(kinds, ContentApplication)
	}
	if m.Location != nil {
		kinds = append(kinds, ContentLocation)
	}
	if m.Signalling.File {
		return append(kinds, ContentFile)
	}
	payloads, _ := DecodePayloads(m.Payload) // there are none to see in an encrypted one
	return append(kinds, ContentOf(payloads)...)
}

// IsEncrypted reports an SDS message whose payload is protected (TS 24.282 §15.2.2).
func (m Message) IsEncrypted() bool {
	const protectedBit = 0x40
	return len(m.Payload) > 0 && m.Payload[0]&protectedBit != 0
}

// MessageSignalling returns the signalling part of the message or the file in a body. It is zero if the body holds neither.
func (b Body) MessageSignalling() Signalling {
	if len(b.Signalling) != 1 || len(b.Signalling[0]) == 0 {
		return Signalling{}
	}
	kind := b.Signalling[0][0]
	if kind != typeSDSSignalling && kind != typeFDSignalling {
		return Signalling{}
	}
	signalling, err := decodeSignalling(b.Signalling[0], kind)
	if err != nil {
		return Signalling{}
	}
	return signalling
}

// MessageIDs returns those of the messages that a body is, or that it speaks of.
func (b Body) MessageIDs() (ids []mcdata.MessageID) {
	add := func(id *mcdata.MessageID) {
		if id != nil && !id.IsZero() && !slices.Contains(ids, *id) {
			ids = append(ids, *id)
		}
	}
	if b.HasReceipts() {
		for _, part := range b.Signalling {
			n, _ := DecodeNotification(part) // whoever acts on it refuses a faulty one
			add(&n.Message)
		}
	} else {
		signalling := b.MessageSignalling()
		add(&signalling.Message)
	}
	if extras := b.Extension; extras != nil {
		add(extras.History)
		add(extras.Cancel)
		if extras.Outcome != nil {
			add(extras.Outcome.Message)
		}
	}
	return ids
}
