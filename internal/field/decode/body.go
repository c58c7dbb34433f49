package decode

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"fmt"
	"mime"
	"strings"
	"unicode/utf8"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
)

// body explains the body of a frame, or one part of a multipart body.
func (e *explainer) body(h headers, body span) {
	if len(body.data) == 0 {
		return
	}
	mediaType, params, err := mime.ParseMediaType(h.get("content-type"))
	e.field(body.at, "body", fmt.Sprintf("%s, %d octets", cmp.Or(mediaType, "of no type"), len(body.data)))
	if err != nil {
		e.fault(cmp.Or(h["content-type"].at, body.at), "Content-Type", "%.80q cannot be read: %v", h.get("content-type"), err)
		return
	}
	if strings.EqualFold(h.get("content-transfer-encoding"), "base64") {
		body.data, err = base64.StdEncoding.AppendDecode(nil, body.data)
		if err != nil {
			e.fault(body.at, mediaType, "%v", err)
			return
		}
	}
	e.inside(func() {
		switch {
		case strings.HasPrefix(mediaType, "multipart/"):
			e.multipart(body, params["boundary"])
		case mediaType == wire.TypeSignalling, mediaType == wire.TypePayload:
			e.binary(body)
		case isSealedFile(body.data):
			e.protected(body)
		case strings.HasSuffix(mediaType, "xml"):
			if e.xml(body) {
				e.meaning(mediaType, body)
			}
		case mediaType == "application/sdp":
			e.sdp(body)
		case strings.HasPrefix(mediaType, "text/") && utf8.Valid(body.data):
			e.field(body.at, "text", string(body.data))
		default:
			e.field(body.at, "data", octets(body.data))
		}
	})
}

// multipart splits the parts itself, because mime/multipart keeps no offsets.
func (e *explainer) multipart(body span, boundary string) {
	delimiter := []byte("--" + boundary)
	first := bytes.Index(body.data, delimiter)
	if first < 0 || boundary == "" {
		e.fault(body.at, "multipart body", "lacks the boundary %.80q that its Content-Type names", boundary)
		return
	}
	rest := body.from(first + len(delimiter))
	if bytes.HasPrefix(rest.data, []byte("\r\n")) {
		delimiter = append([]byte("\r\n"), delimiter...)
	} else {
		delimiter = append([]byte("\n"), delimiter...)
	}
	for number := 1; !bytes.HasPrefix(rest.data, []byte("--")); number++ {
		_, rest = cutLine(rest)
		part, _, closed := bytes.Cut(rest.data, delimiter)
		e.field(rest.at, "part", number)
		e.inside(func() { e.body(e.headers(rest.slice(0, len(part)))) })
		if !closed {
			e.fault(rest.at+len(part), "multipart body", "ends without its closing boundary --%s--", boundary)
			return
		}
		rest = rest.from(len(part) + len(delimiter))
	}
}

func (e *explainer) sdp(rest span) {
	for len(rest.data) > 0 {
		var line span
		line, rest = cutLine(rest)
		if name, value, ok := strings.Cut(string(line.data), "="); ok && len(name) == 1 {
			e.field(line.at, name, value)
		} else if name != "" {
			e.fault(line.at, "SDP line", "%.40q is not a letter, = and a value", line.data)
		}
	}
}

// meaning takes from an XML document what a client would.
func (e *explainer) meaning(mediaType string, document span) {
	body, err := wire.Encoded{ContentType: mediaType, Data: document.data}.Decode()
	if err != nil {
		e.fault(document.at, "document", "%v", err)
		return
	}
	m, info, extras := &e.Message, body.Params(), body.Extras()
	m.From, m.Group = cmp.Or(info.CallingUser, m.From), cmp.Or(info.CallingGroup, m.Group)
	m.Alias, m.Priority = cmp.Or(info.Alias, extras.Alias, m.Alias), max(info.Priority(), extras.Priority, m.Priority)
	if info.RequestType != "" {
		e.keywords = append(e.keywords, string(info.RequestType))
	}
	if info.AdHocAlert != nil {
		e.keywords = append(e.keywords, map[bool]string{true: "alert", false: "alert cancelled"}[*info.AdHocAlert])
	}
	if extras.Outcome != nil {
		e.keywords = append(e.keywords, "outcome")
	}
	if body.Location != nil {
		m.Location = &body.Location.Location
		e.field(document.at, "position", m.Location)
		e.keywords = append(e.keywords, "position")
	}
}
