package wire

import (
	"bytes"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"strings"

	"github.com/adhoc-mcx/muster/mcdata"
)

// MIME types.
const (
	TypeSignalling = "application/vnd.3gpp.mcdata-signalling"
	TypePayload    = "application/vnd.3gpp.mcdata-payload"
	TypeConference = "application/conference-info+xml"
	TypePresence   = "application/pidf+xml"
	TypeExtension  = "application/vnd.muster.mcdata+xml"

	typeSDP       = "application/sdp"
	typeInfo      = "application/vnd.3gpp.mcdata-info+xml"
	typeLocation  = "application/vnd.3gpp.mcdata-location-info+xml"
	typeList      = "application/resource-lists+xml"
	typeSettings  = "application/poc-settings+xml"
	typeMultipart = "multipart/mixed"
)

// MediaTypes are what an SDS session accepts.
var MediaTypes = []string{TypeSignalling, TypePayload, TypeExtension}

// maxParts leaves room for a server that aggregates a large group's receipts.
const maxParts = 1024

// Body is the content of a SIP or MSRP message. Every part is optional.
type Body struct {
	SDP        []byte
	Info       *Info
	Extension  *Extension
	Settings   *Settings
	List       []Entry
	Location   *LocationReport
	Conference *Conference
	Presence   *Presence
	Signalling [][]byte // a message has one; receipts may come several at once
	Payload    []byte   // a DATA PAYLOAD, clear or protected

	// Unread has the media types of the parts that the decoder passed over. It is never written.
	Unread []string
}

// Encoded is a body in bytes. The zero value is no body.
type Encoded struct {
	ContentType string
	Data        []byte
}

// Params returns the mcdata-info, which is empty if there is none.
func (b Body) Params() Info {
	if b.Info == nil {
		return Info{}
	}
	return *b.Info
}

// Extras returns the extension, which is empty if there is none.
func (b Body) Extras() Extension {
	if b.Extension == nil {
		return Extension{}
	}
	return *b.Extension
}

// HasReceipts reports whether the body holds notifications and not a message.
func (b Body) HasReceipts() bool { return len(b.Signalling) > 0 && isNotification(b.Signalling[0]) }

func (b Body) parts() []Encoded {
	var parts []Encoded
	add := func(contentType string, data []byte) { parts = append(parts, Encoded{contentType, data}) }
	if b.SDP != nil {
		add(typeSDP, b.SDP)
	}
	if b.Info != nil {
		add(typeInfo, b.Info.encode(b.Extension))
	}
	if b.Settings != nil {
		add(typeSettings, b.Settings.encode())
	}
	if len(b.List) > 0 {
		add(typeList, encodeList(b.List))
	}
	if b.Location != nil {
		add(typeLocation, b.Location.encode())
	}
	if b.Conference != nil {
		add(TypeConference, b.Conference.encode())
	}
	if b.Presence != nil {
		add(TypePresence, b.Presence.encode())
	}
	for _, signalling := range b.Signalling {
		add(TypeSignalling, signalling)
	}
	if b.Payload != nil {
		add(TypePayload, b.Payload)
	}
	if b.Info == nil && b.Extension != nil {
		add(TypeExtension, marshal(b.Extension))
	}
	return parts
}

// Encode returns a lone part as it is, and several as multipart/mixed.
func (b Body) Encode() Encoded {
	parts := b.parts()
	switch len(parts) {
	case 0:
		return Encoded{}
	case 1:
		return parts[0]
	}
	boundary := rand.Text() // unguessable, so no content can hold it
	var out bytes.Buffer
	for _, part := range parts {
		out.WriteString("--" + boundary + "\r\nContent-Type: " + part.ContentType + "\r\n")
		switch part.ContentType {
		case typeList:
			out.WriteString("Content-Disposition: recipient-list\r\n")
		case TypeExtension:
			out.WriteString("Content-Disposition: render;handling=optional\r\n")
		}
		out.WriteString("\r\n")
		out.Write(part.Data)
		out.WriteString("\r\n")
	}
	out.WriteString("--" + boundary + "--")
	return Encoded{ContentType: typeMultipart + ";boundary=" + boundary, Data: out.Bytes()}
}

// Addressed encodes the body once for a fan-out, and returns a function that
// puts each recipient into its mcdata-request-uri.
func (b Body) Addressed() func(recipient mcdata.UserID) Encoded {
	info := b.Params()
	info.RequestURI = rand.Text()
	b.Info = &info
	encoded := b.Encode()
	before, after, _ := bytes.Cut(encoded.Data, []byte(info.RequestURI))
	return func(recipient mcdata.UserID) Encoded {
		return Encoded{encoded.ContentType, bytes.Join([][]byte{before, after}, []byte(recipient))}
	}
}

// Offering gives each recipient of an invitation their copy, with its own SDP.
type Offering func(recipient mcdata.UserID, sdp []byte) Encoded

// Offered is [Body.Addressed] for invitations.
func (b Body) Offered() Offering {
	b.SDP = []byte(rand.Text())
	addressed := b.Addressed()
	return func(recipient mcdata.UserID, sdp []byte) Encoded {
		e := addressed(recipient)
		return Encoded{e.ContentType, bytes.Replace(e.Data, b.SDP, sdp, 1)}
	}
}

// Decode reads a body, passing over parts that it doesn't know.
func (e Encoded) Decode() (Body, error) {
	var b Body
	if len(e.Data) == 0 {
		return b, nil
	}
	mediaType, params, err := mime.ParseMediaType(e.ContentType)
	switch {
	case err != nil:
		return b, fmt.Errorf("Content-Type %.80q: %w", e.ContentType, err)
	case strings.HasPrefix(mediaType, "multipart/"):
		err = b.decodeMultipart(e.Data, params["boundary"])
	default:
		err = b.decodePart(mediaType, e.Data)
	}
	return b, err
}

func (b *Body) decodeMultipart(data []byte, boundary string) error {
	parts := multipart.NewReader(bytes.NewReader(data), boundary)
	for n := 1; n <= maxParts; n++ {
		part, err := parts.NextRawPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF means that the closing boundary is missing
			return nil
		}
		var content []byte
		if err == nil {
			content, err = readPart(part)
		}
		if err != nil {
			return fmt.Errorf("body part %d: %w", n, err)
		}
		mediaType, _, _ := strings.Cut(part.Header.Get("Content-Type"), ";")
		if err := b.decodePart(strings.ToLower(strings.TrimSpace(mediaType)), content); err != nil {
			return err
		}
	}
	return errors.New("the body has more than 1,023 parts")
}

func readPart(part *multipart.Part) ([]byte, error) {
	if strings.EqualFold(part.Header.Get("Content-Transfer-Encoding"), "base64") {
		return io.ReadAll(base64.NewDecoder(base64.StdEncoding, part))
	}
	return io.ReadAll(part)
}

func (b *Body) decodePart(mediaType string, data []byte) (err error) {
	switch mediaType {
	case typeSDP:
		b.SDP = data
	case TypeSignalling:
		b.Signalling = append(b.Signalling, data)
	case TypePayload:
		if b.Payload != nil { // taking either would lose the other without a word
			err = errors.New("a message has one such part, and this has several")
		}
		b.Payload = data
	case typeInfo:
		err = b.decodeInfo(data)
	case typeList:
		err = b.decodeList(data)
	case typeLocation:
		err = b.decodeLocation(data)
	case TypeConference:
		err = b.decodeConference(data)
	case TypePresence:
		err = b.decodePresence(data)
	case TypeExtension:
		err = b.decodeExtension(data)
	case typeSettings: // it selects the default user profile, and we have no other
	default:
		b.Unread = append(b.Unread, mediaType)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", mediaType, err)
	}
	return nil
}
