package wire

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"io"
	"strconv"
	"strings"

	"golang.org/x/text/encoding/ianaindex"
)

// The structs that stand for XML documents name no namespaces in their tags,
// so that they match any. Each writes its own as an xmlns attribute.

func marshal[Document any](doc Document) []byte {
	data, err := xml.Marshal(doc)
	if err != nil {
		panic(fmt.Sprintf("wire: %T is not a document: %v", doc, err)) // a mistake in a struct tag
	}
	return data
}

// Bounds on one XML document, far above what the standard's need.
const (
	maxDocument = 1 << 20
	maxDepth    = 64
)

// checkBounds finds the depth by counting tags, without parsing. Markup inside a comment
// can make it miscount, but the bound on size still limits the real depth.
func checkBounds(data []byte) error {
	if len(data) > maxDocument {
		return fmt.Errorf("the document has %d bytes, and the limit is %d", len(data), maxDocument)
	}
	for i, depth := 1, 0; i < len(data); i++ {
		switch before, c := data[i-1], data[i]; {
		case before == '<' && c == '/', before == '/' && c == '>':
			depth--
		case before == '<' && c != '?' && c != '!':
			depth++
			if depth > maxDepth {
				return fmt.Errorf("its elements nest deeper than the limit of %d", maxDepth)
			}
		}
	}
	return nil
}

func unmarshal[Document any](data []byte, doc *Document) error {
	if err := checkBounds(data); err != nil {
		return err
	}
	decoder := xml.NewDecoder(bytes.NewReader(data))
	decoder.CharsetReader = func(name string, input io.Reader) (io.Reader, error) {
		charset, err := ianaindex.IANA.Encoding(name)
		if err != nil || charset == nil {
			return nil, fmt.Errorf("unknown character set %.40q", name)
		}
		return charset.NewDecoder().Reader(input), nil
	}
	return decoder.Decode(doc)
}

// value is an element of annex D that holds its text either directly or inside
// a wrapper child. Both forms are read. An empty one is not written.
type value struct {
	wrapper string
	text    string
}

func plain[T ~string](text T) value     { return value{text: string(text)} }
func wrappedURI[T ~string](uri T) value { return value{wrapper: "mcdataURI", text: string(uri)} }
func wrappedString[T ~string](text T) value {
	return value{wrapper: "mcdataString", text: string(text)}
}

func plainFlag(set bool) value {
	if !set {
		return value{}
	}
	return value{text: "true"}
}

func wrappedFlag(set bool) value { return value{wrapper: "mcdataBoolean", text: plainFlag(set).text} }

func optionalFlag(flag *bool) value {
	if flag == nil {
		return value{}
	}
	return value{text: strconv.FormatBool(*flag)}
}

func optionalNumber(n *int) value {
	if n == nil {
		return value{}
	}
	return value{text: strconv.Itoa(*n)}
}

func (v value) flag() bool { return strings.EqualFold(v.text, "true") || v.text == "1" }

// isFalse reports an element that is present, and not true.
func (v value) isFalse() bool { return v.text != "" && !v.flag() }

func (v value) optionalFlag() *bool {
	if v.text == "" {
		return nil
	}
	return new(v.flag())
}

func (v value) optionalNumber() *int {
	n, err := strconv.Atoi(v.text)
	if err != nil || n < 0 {
		return nil
	}
	return &n
}

func (v value) MarshalXML(e *xml.Encoder, start xml.StartElement) error {
	if v.text == "" {
		return nil
	}
	if v.wrapper == "" {
		return e.EncodeElement(v.text, start)
	}
	start.Attr = append(start.Attr, xml.Attr{Name: xml.Name{Local: "type"}, Value: "Normal"})
	if err := e.EncodeToken(start); err != nil {
		return err
	}
	if err := e.EncodeElement(v.text, xml.StartElement{Name: xml.Name{Local: v.wrapper}}); err != nil {
		return err
	}
	return e.EncodeToken(start.End())
}

func (v *value) UnmarshalXML(d *xml.Decoder, start xml.StartElement) error {
	var element struct {
		Type  string `xml:"type,attr"`
		Text  string `xml:",chardata"`
		Child string `xml:",any"`
	}
	if err := d.DecodeElement(&element, &start); err != nil {
		return err
	}
	if element.Type == "Encrypted" {
		return fmt.Errorf("<%s> is under XML protection, which Muster does not support", start.Name.Local)
	}
	v.text = strings.TrimSpace(element.Text + element.Child)
	return nil
}

// identities checks the URIs in a document, and keeps the first fault.
type identities struct{ err error }

func checked[T ~string](c *identities, element, text string, parse func(text, domain string) (T, error)) T {
	if text == "" {
		return ""
	}
	id, err := parse(text, "")
	if err != nil && c.err == nil {
		c.err = fmt.Errorf("<%s>: %w", element, err)
	}
	return id
}
