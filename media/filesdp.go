package media

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"maps"
	"mime"
	"net/mail"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/pion/sdp/v3"

	"github.com/adhoc-mcx/muster/internal/protocol/msrp"
)

// titleAttribute stands for a stream's i= line, where RFC 5547 §6 puts the
// description of a file. MCData peers use a=file-description.
const titleAttribute = "stream-title"

// attributes returns the SDP of f (RFC 5547 §6).
func (f *File) attributes() []sdp.Attribute {
	var attributes []sdp.Attribute
	add := func(key, value string) {
		if value != "" {
			attributes = append(attributes, sdp.NewAttribute(key, value))
		}
	}
	add("file-selector", f.formatSelector())
	add("file-transfer-id", f.TransferID)
	add("file-date", f.formatDates())
	if f.Offset > 0 || f.End > 0 {
		add("file-range", f.formatRange())
	}
	add("file-description", percentEncode(strings.TrimSpace(f.Description), "%"))
	return attributes
}

func (f *File) formatSelector() string {
	var selectors []string
	if f.Name != "" {
		selectors = append(selectors, `name:"`+percentEncode(f.Name, `%"/\`)+`"`)
	}
	if f.Type != "" {
		selectors = append(selectors, "type:"+formatFileType(f.Type))
	}
	if f.Size != UnknownSize {
		selectors = append(selectors, "size:"+strconv.FormatInt(f.Size, 10))
	}
	for _, name := range slices.Sorted(maps.Keys(f.Hashes)) {
		selectors = append(selectors, "hash:"+name+":"+colonHex(f.Hashes[name]))
	}
	return strings.Join(selectors, " ")
}

func colonHex(b []byte) string { return strings.ReplaceAll(fmt.Sprintf("% X", b), " ", ":") }

// formatFileType quotes every parameter and leaves no space, as the grammar of a selector requires.
func formatFileType(text string) string {
	mediaType, parameters, _ := mime.ParseMediaType(text)
	for _, name := range slices.Sorted(maps.Keys(parameters)) {
		mediaType += ";" + name + `="` + percentEncode(parameters[name], `%"\`) + `"`
	}
	return mediaType
}

func validFileType(text string) bool {
	mediaType, _, err := mime.ParseMediaType(text)
	return err == nil && strings.Contains(mediaType, "/") && msrp.Printable(text)
}

func (f *File) formatDates() string {
	var dates []string
	add := func(name string, date time.Time) {
		if !date.IsZero() {
			dates = append(dates, name+`:"`+date.Format(time.RFC1123Z)+`"`)
		}
	}
	add("creation", f.Created)
	add("modification", f.Modified)
	add("read", f.Read)
	return strings.Join(dates, " ")
}

func (f *File) formatRange() string {
	if stop := f.endOffset(); stop != UnknownSize {
		return fmt.Sprintf("%d-%d", f.Offset+1, stop)
	}
	return fmt.Sprintf("%d-*", f.Offset+1)
}

// parseFile returns nil if no file is selected. It drops what it cannot read,
// except a size, hash or range: without them a wrong file could pass for right.
func parseFile(attributes []sdp.Attribute) (*File, error) {
	values := make(map[string]string)
	for _, attribute := range attributes {
		values[strings.ToLower(strings.TrimSpace(attribute.Key))] = strings.TrimSpace(attribute.Value)
	}
	f := &File{Size: UnknownSize, Description: cmp.Or(percentDecode(values["file-description"]), values[titleAttribute])}
	if err := f.parseSelector(values["file-selector"]); err != nil || f.formatSelector() == "" {
		return nil, err
	}
	if id := values["file-transfer-id"]; isToken(id) {
		f.TransferID = id
	}
	f.parseDates(values["file-date"])
	if text, stated := values["file-range"]; stated && !f.parseRange(text) {
		return nil, fmt.Errorf("bad a=file-range %q", text)
	}
	return f, f.checkRange()
}

func (f *File) parseSelector(text string) error {
	for _, selector := range splitUnquoted(text, unicode.IsSpace) {
		name, value, _ := strings.Cut(selector, ":")
		ok := true
		switch strings.ToLower(name) {
		case "name":
			f.Name = percentDecode(unquote(value))
		case "type":
			f.Type = parseFileType(unquote(value))
		case "size":
			f.Size, ok = parseCount(value)
		case "hash":
			ok = f.parseHash(value)
		}
		if !ok {
			return fmt.Errorf("bad file selector %q", selector)
		}
	}
	return nil
}

func parseFileType(text string) string {
	mediaType, parameters, _ := mime.ParseMediaType(text)
	for name, value := range parameters {
		parameters[name] = percentDecode(value)
	}
	text = mime.FormatMediaType(mediaType, parameters)
	if !validFileType(text) {
		return ""
	}
	return text
}

func (f *File) parseHash(text string) bool {
	name, digits, _ := strings.Cut(strings.ToLower(text), ":")
	sum, err := hex.DecodeString(strings.ReplaceAll(digits, ":", ""))
	if err != nil || len(sum) == 0 || !isToken(name) {
		return false
	}
	if bits, isSHA := strings.CutPrefix(name, "sha"); isSHA && slices.Contains([]string{"1", "224", "256", "384", "512"}, bits) {
		name = "sha-" + bits
	}
	if f.Hashes == nil {
		f.Hashes = make(map[string][]byte)
	}
	f.Hashes[name] = sum
	return true
}

func (f *File) parseDates(text string) {
	dates := map[string]*time.Time{"creation": &f.Created, "modification": &f.Modified, "read": &f.Read}
	for _, field := range splitUnquoted(text, unicode.IsSpace) {
		name, value, _ := strings.Cut(field, ":")
		date, err := mail.ParseDate(unquote(value))
		if known := dates[strings.ToLower(name)]; known != nil && err == nil {
			*known = date
		}
	}
}

func (f *File) parseRange(text string) bool {
	first, last, _ := strings.Cut(strings.ReplaceAll(text, " ", ""), "-")
	start, ok := parseCount(first)
	if !ok || start == 0 {
		return text == "0-0" && f.Size == 0
	}
	f.Offset = start - 1
	if last == "*" {
		return true
	}
	f.End, ok = parseCount(last)
	return ok && (f.End > 0 || f.Size == 0)
}

func parseCount(text string) (int64, bool) {
	n, err := strconv.ParseUint(text, 10, 53) // leaves room for sums
	if err != nil {
		return 0, false
	}
	return int64(n), true
}

func isToken(text string) bool {
	return text != "" && !strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' || r == '"' })
}

// splitUnquoted splits text at the separators that lie outside double quotes.
func splitUnquoted(text string, separates func(rune) bool) []string {
	var fields []string
	start, quoted := 0, false
	for i, r := range text {
		if r == '"' {
			quoted = !quoted
		}
		if !quoted && separates(r) {
			fields, start = append(fields, text[start:i]), i+utf8.RuneLen(r)
		}
	}
	return append(fields, text[start:])
}

func unquote(text string) string {
	if inner, quoted := strings.CutPrefix(text, `"`); quoted {
		return strings.TrimSuffix(inner, `"`)
	}
	return text
}

// percentEncode encodes control characters and the special ones. Other UTF-8 stays as it is.
func percentEncode(text, special string) string {
	var encoded []byte
	for _, c := range []byte(text) {
		if c < ' ' || c == 0x7f || strings.IndexByte(special, c) >= 0 {
			encoded = fmt.Appendf(encoded, "%%%02X", c)
		} else {
			encoded = append(encoded, c)
		}
	}
	return string(encoded)
}

// percentDecode keeps a % that starts no escape, as some peers do not encode.
func percentDecode(text string) string {
	var decoded []byte
	for i := 0; i < len(text); i++ {
		c := text[i]
		if c == '%' && i+2 < len(text) {
			if b, err := hex.DecodeString(text[i+1 : i+3]); err == nil {
				c, i = b[0], i+2
			}
		}
		decoded = append(decoded, c)
	}
	return string(decoded)
}
