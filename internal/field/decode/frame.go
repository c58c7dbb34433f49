package decode

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/adhoc-mcx/muster/internal/field/trace"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/support/plain"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Summary puts a frame on one short line that is safe on a terminal, such as
// "MESSAGE: ad-hoc-group-sds, emergency, encrypted" or "200 OK (INVITE)".
func Summary(f trace.Frame) string { return new(Decoder).Frame(f).Summary }

func (e *explainer) summary(title string) string {
	for _, part := range []struct {
		holds bool
		words string
	}{
		{e.Message.Priority != mcdata.Normal, e.Message.Priority.String()},
		{e.Message.Encrypted, "encrypted"},
		{e.Message.Payloads != nil && e.Message.Encrypted, "opened"},
		{e.Message.Payloads != nil && !e.Message.Encrypted, "clear"},
		{len(e.Faults) > 0, "malformed"},
	} {
		if part.holds {
			e.keywords = append(e.keywords, part.words)
		}
	}
	if len(e.keywords) > 0 {
		title += ": " + strings.Join(slices.Compact(e.keywords), ", ")
	}
	return plain.Line(fmt.Sprintf("%.160s", title))
}

// headers are by their names in lower case. The first of a name counts.
type headers map[string]span

func (h headers) get(name string) string { return string(h[name].data) }

var compactNames = map[string]string{"c": "content-type", "l": "content-length", "i": "call-id", "f": "from", "t": "to", "v": "via", "o": "event"}

// cutLine takes LF alone as a line's end too, as pasted text has it.
func cutLine(s span) (line, rest span) {
	text, _, _ := bytes.Cut(s.data, []byte("\n"))
	return s.slice(0, len(bytes.TrimSuffix(text, []byte("\r")))), s.from(min(len(text)+1, len(s.data)))
}

// headers explains lines up to a blank one, and returns what follows that.
func (e *explainer) headers(rest span) (headers, span) {
	found := headers{}
	for len(rest.data) > 0 {
		var line span
		line, rest = cutLine(rest)
		if len(line.data) == 0 {
			break
		}
		text := string(line.data)
		for len(rest.data) > 0 && (rest.data[0] == ' ' || rest.data[0] == '\t') {
			var folded span
			folded, rest = cutLine(rest)
			text += " " + string(bytes.TrimSpace(folded.data))
		}
		name, value, ok := strings.Cut(text, ":")
		name, value = strings.TrimSpace(name), strings.TrimSpace(value)
		if !ok {
			e.fault(line.at, "header", "%.40q has no colon; a blank line must stand before a body", text)
			continue
		}
		e.field(line.at, name, value)
		name = strings.ToLower(name)
		name = cmp.Or(compactNames[name], name)
		if found[name].data == nil {
			found[name] = span{[]byte(value), line.at}
		}
	}
	return found, rest
}

// frame explains a frame, and returns its method or status as a title.
func (e *explainer) frame(f trace.Frame) string {
	start, rest := cutLine(span{data: f.Data})
	protocol := trace.ProtocolOf(start.data)
	e.setType(cmp.Or(strings.ToLower(string(protocol)), "unknown"))
	if protocol == "" {
		e.fault(0, "start line", "%.40q is neither SIP nor MSRP", start.data)
		return "unknown"
	}
	e.field(0, "start line", string(start.data))
	words := strings.Fields(string(start.data))
	if protocol == trace.MSRP {
		e.msrp(words[1], rest, f)
		return "MSRP " + strings.Join(words[2:], " ")
	}
	h := e.sip(rest, f.Omitted)
	if words[0] != "SIP/2.0" {
		return words[0]
	}
	_, method, _ := strings.Cut(h.get("cseq"), " ")
	return fmt.Sprintf("%s (%s)", strings.Join(words[1:], " "), method)
}

func (e *explainer) sip(rest span, omitted int) headers {
	h, body := e.headers(rest)
	event := h.get("event")
	if event != "" {
		e.keywords = append(e.keywords, event)
	}
	code, text := wire.ParseWarning([]string{h.get("warning")})
	if code != 0 {
		e.keywords = append(e.keywords, fmt.Sprintf("%d %s", code, text))
	} else if text != "" {
		e.keywords = append(e.keywords, text)
	}
	if _, reason, ok := strings.Cut(h.get("reason"), "text="); ok {
		e.keywords = append(e.keywords, strings.Trim(reason, `"`))
	}
	var excess span
	if stated, given := h["content-length"]; given && omitted == 0 {
		// Pasted text has lost its CRs, which Content-Length still counts.
		pasted := !bytes.Contains(rest.data[:body.at-rest.at], []byte("\r"))
		length, err := strconv.ParseUint(string(stated.data), 10, 30)
		switch {
		case err != nil:
			e.fault(stated.at, "Content-Length", "%.20q is not a length", stated.data)
		case int(length) <= len(body.data):
			body, excess = body.slice(0, int(length)), body.from(int(length))
		case !pasted || int(length) > len(body.data)+bytes.Count(body.data, []byte("\n")):
			e.fault(stated.at, "Content-Length", "is %d, but the body has %d octets", length, len(body.data))
		}
	}
	if e.isWhole(body, omitted) {
		e.body(h, body)
	}
	if len(bytes.TrimSpace(excess.data)) > 0 { // RFC 3261, 18.3
		e.field(excess.at, "past Content-Length", fmt.Sprintf("%d octets, which a receiver discards: %.40q", len(excess.data), excess.data))
		e.keywords = append(e.keywords, fmt.Sprintf("%d octets past its end", len(excess.data)))
	}
	return h
}

// isWhole reports whether none of a body was omitted, and otherwise adds a field that says how much was.
func (e *explainer) isWhole(body span, omitted int) bool {
	if omitted > 0 {
		e.field(body.at, "body", fmt.Sprintf("%d octets, of which %d were kept", len(body.data)+omitted, len(body.data)))
	}
	return omitted == 0
}

func (e *explainer) msrp(id string, rest span, f trace.Frame) {
	end := bytes.LastIndex(rest.data, []byte("\n-------"+id))
	var endLine span
	if end >= 0 {
		endLine, _ = cutLine(rest.from(end + 1))
		if bytes.HasSuffix(f.Data[:rest.at], []byte("\r\n")) && end > 0 && rest.data[end-1] == '\r' {
			end--
		}
		rest = rest.slice(0, end)
	}
	h, body := e.headers(rest)
	for _, name := range []string{"To-Path", "From-Path"} {
		if h.get(strings.ToLower(name)) == "" {
			e.fault(rest.at, name, "is missing")
		}
	}
	flag := strings.TrimPrefix(string(endLine.data), "-------"+id)
	if f.IsFileChunk() {
		e.keywords = append(e.keywords, "file "+h.get("byte-range"))
	}
	if e.isWhole(body, f.Omitted) {
		e.chunk(h, body, flag)
	}
	meaning := map[string]string{"$": "the message is complete", "+": "more follows", "#": "the message is abandoned"}[flag]
	switch {
	case meaning != "":
		e.field(endLine.at, "end-line", flag+" "+meaning)
	case f.Omitted == 0:
		e.fault(cmp.Or(endLine.at, len(f.Data)), "end-line", "must be -------%s and one of $, + and #", id)
	}
}
