package wire

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"golang.org/x/text/encoding/unicode"

	"github.com/adhoc-mcx/muster/mcdata"
)

// fullPiece is what one Payload element holds beside its content type.
const fullPiece = MaxElement - 1

// payloadCodedText begins with the IANA number of its character set.
const payloadCodedText mcdata.PayloadType = 0x0a

// EncodePayloads returns a DATA PAYLOAD message (TS 24.282 §15.1.4).
//
// A payload that is too long for one element goes on in the next. That is our
// extension: a full element tells the reader that more of the same payload may follow.
func EncodePayloads(payloads []mcdata.Payload) ([]byte, error) {
	b, count := []byte{typeDataPayload, 0}, 0
	for i, payload := range payloads {
		data := payload.Data
		sameTypeFollows := i+1 < len(payloads) && payloads[i+1].Type == payload.Type
		for more := true; more; count++ {
			n := min(len(data), fullPiece)
			b = appendSized(b, ieiPayload, []byte{byte(payload.Type)}, data[:n])
			data = data[n:]
			more = len(data) > 0 || n == fullPiece && sameTypeFollows
		}
	}
	if count == 0 || count > math.MaxUint8 {
		return nil, fmt.Errorf("a message holds 1 to 255 payload elements, not %d", count)
	}
	b[1] = byte(count)
	return b, nil
}

// DecodePayloads reads what [EncodePayloads] writes. Coded text becomes UTF-8 text.
func DecodePayloads(data []byte) ([]mcdata.Payload, error) {
	r := reader{data: data}
	r.expectType(typeDataPayload)
	count := r.octet("number of payloads")
	if count == 0 {
		r.fail("number of payloads", "is zero")
	}
	var payloads []mcdata.Payload
	continues := false
	for range count {
		piece := r.payload()
		if last := len(payloads) - 1; continues && payloads[last].Type == piece.Type {
			payloads[last].Data = append(payloads[last].Data, piece.Data...)
		} else {
			payloads = append(payloads, piece)
		}
		continues = len(piece.Data) == fullPiece
	}
	if r.err != nil {
		return nil, r.err
	}
	for i, payload := range payloads {
		if payload.Type == payloadCodedText {
			payloads[i] = decodeCodedText(payload)
		}
	}
	return payloads, nil
}

func (r *reader) payload() mcdata.Payload {
	iei := r.octet("payload")
	if iei != ieiPayload {
		r.fail("payload", "has the identifier %#02x, not %#02x", iei, ieiPayload)
	}
	value := r.sized("payload")
	if len(value) == 0 {
		r.fail("payload", "has no content type")
		return mcdata.Payload{}
	}
	return mcdata.Payload{Type: mcdata.PayloadType(value[0]), Data: slices.Clone(value[1:])}
}

// decodeCodedText leaves a payload in a character set that it doesn't know as it is.
func decodeCodedText(payload mcdata.Payload) mcdata.Payload {
	const ascii, utf8, utf16BE, utf16 = 3, 106, 1013, 1015
	if len(payload.Data) < 2 {
		return payload
	}
	text := payload.Data[2:]
	switch binary.BigEndian.Uint16(payload.Data) {
	case ascii, utf8:
		return mcdata.Payload{Type: mcdata.PayloadText, Data: text}
	case utf16BE, utf16:
		decoded, err := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().Bytes(text)
		if err == nil {
			return mcdata.Payload{Type: mcdata.PayloadText, Data: decoded}
		}
	}
	return payload
}
