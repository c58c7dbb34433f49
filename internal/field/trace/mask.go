package trace

import (
	"bytes"
	"encoding/base64"
	"regexp"
)

// The first group of each pattern is what it finds.
var (
	credentialHeader = regexp.MustCompile(`(?im)^(?:(?:proxy-)?authorization|(?:proxy-)?authentication-info)[ \t]*:(.*(?:\n[ \t].*)*)`)
	digestProof      = regexp.MustCompile(`(?i)\b(?:response|rspauth|auts|cnonce)\s*=\s*("[^"]*"|[^\s,]*)`)
	otherScheme      = regexp.MustCompile(`(?is)^\s*[a-z]+\s+(.*)`)
	accessToken      = regexp.MustCompile(`(?s)<(?:[\w.-]+:)?mcdata-access-token(?:\s[^>]*)?(>.*?<)/(?:[\w.-]+:)?mcdata-access-token`)
	elementText      = regexp.MustCompile(`(?s)>(?:\s*<!\[CDATA\[)?(.*?)(?:\]\]>\s*)?<`)
	icePassword      = regexp.MustCompile(`\na=ice-pwd:(.*)`)
	base64Part       = regexp.MustCompile(`(?i)content-transfer-encoding:[ \t]*base64\r\n(?:.+\r\n)*?\r\n([a-z0-9+/=\r\n]+)`)
)

// mask overwrites credentials in place. Every length stays right.
func mask(f Frame) {
	text := f.Data
	if f.Protocol == MSRP { // only a relay's AUTH has any, in its headers
		text, _, _ = bytes.Cut(text, blankLine)
	}
	// A search for a word is far cheaper than a pattern, and most frames have none of them.
	lower := bytes.ToLower(text)
	if bytes.Contains(lower, []byte("authorization")) || bytes.Contains(lower, []byte("authentication-info")) {
		each(credentialHeader, text, maskHeader)
	}
	if bytes.Contains(lower, []byte("base64")) {
		each(base64Part, text, maskBase64)
	}
	maskBody(text)
}

func maskHeader(value []byte) {
	if digestProof.Match(value) {
		each(digestProof, value, overwrite)
	} else {
		each(otherScheme, value, overwrite)
	}
}

func maskBody(text []byte) {
	if bytes.Contains(text, []byte("access-token")) {
		each(accessToken, text, func(element []byte) { each(elementText, element, overwrite) })
	}
	each(icePassword, text, overwrite)
}

func maskBase64(encoded []byte) {
	text, err := base64.StdEncoding.AppendDecode(nil, encoded)
	if err != nil {
		return
	}
	maskBody(text)
	masked := base64.StdEncoding.AppendEncode(nil, text)
	for i, b := range encoded {
		if b != '\r' && b != '\n' {
			encoded[i], masked = masked[0], masked[1:]
		}
	}
}

func each(pattern *regexp.Regexp, text []byte, do func([]byte)) {
	for _, match := range pattern.FindAllSubmatchIndex(text, -1) {
		do(text[match[2]:match[3]])
	}
}

func overwrite(secret []byte) {
	for i, b := range secret {
		if b > ' ' && b != '"' {
			secret[i] = '*'
		}
	}
}
