package decode

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/support/plain"
)

// wrappers only say what type their parent's value has (TS 24.282 annex D.1).
var wrappers = []string{"mcdataURI", "mcdataString", "mcdataBoolean", "threebytes"}

// xml adds a field for each element, and reports whether the document is well formed.
func (e *explainer) xml(document span) bool {
	tokens := xml.NewDecoder(bytes.NewReader(document.data))
	tokens.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	var open []int // the field of each open element
	for {
		at := document.at + int(tokens.InputOffset())
		token, err := tokens.Token()
		if errors.Is(err, io.EOF) {
			return true
		}
		if err != nil {
			e.fault(at, "XML", "%v", err)
			return false
		}
		switch t := token.(type) {
		case xml.StartElement:
			open = append(open, e.element(at, t, open))
		case xml.EndElement:
			open = open[:len(open)-1]
		case xml.CharData:
			if len(open) > 0 {
				e.Fields[open[len(open)-1]].add(string(t))
			}
		}
	}
}

// element returns the index of the field that takes its text.
func (e *explainer) element(at int, start xml.StartElement, open []int) int {
	const maxIndent = 32
	if len(open) > 0 && slices.Contains(wrappers, start.Name.Local) {
		return open[len(open)-1]
	}
	e.field(at, start.Name.Local, "")
	field := &e.Fields[len(e.Fields)-1]
	field.Depth += min(len(open), maxIndent)
	for _, a := range start.Attr {
		if a.Name.Space != "xmlns" && a.Name.Local != "xmlns" && a.Value != "Normal" {
			field.add(a.Name.Local + "=" + a.Value)
		}
	}
	return len(e.Fields) - 1
}

func (f *Field) add(text string) {
	f.Value = strings.TrimSpace(f.Value + " " + plain.Line(strings.TrimSpace(text)))
}
