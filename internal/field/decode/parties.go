package decode

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/adhoc-mcx/muster/internal/field/trace"
	"github.com/adhoc-mcx/muster/internal/support/plain"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Parties are the sender and the recipient of a frame. Either is empty if it is not known.
type Parties struct{ Sender, Recipient mcdata.UserID }

// PartyTracker names the parties to frames that it is given in order. SIP names them in
// its headers, and those of MSRP follow from the SDP before it. The zero value is ready.
type PartyTracker struct {
	byPath map[string]mcdata.UserID
	names  map[string]bool
}

// Of returns the parties to the next frame.
func (t *PartyTracker) Of(f trace.Frame) Parties {
	if t.byPath == nil {
		t.byPath, t.names = map[string]mcdata.UserID{}, map[string]bool{}
	}
	if trace.ProtocolOf(f.Data) == trace.MSRP {
		return Parties{t.byPath[f.FromPath()], t.byPath[f.ToPath()]}
	}
	p := Parties{firstURI(f.Header("From", "f")), firstURI(f.Header("To", "t"))}
	if _, domain, ok := strings.Cut(string(p.Recipient), "@"); ok && strings.HasSuffix(f.Header("CSeq"), "REGISTER") {
		p = Parties{p.Recipient, mcdata.UserID("sip:" + domain)} // the To of a REGISTER is the user who registers
	}
	if bytes.HasPrefix(f.Data, []byte("SIP/2.0 ")) { // a response repeats the headers of its request
		p.Sender, p.Recipient = p.Recipient, p.Sender
	}
	for _, path := range f.OfferedPaths() {
		t.byPath[path] = p.Sender
	}
	for _, user := range []mcdata.UserID{p.Sender, p.Recipient} {
		if user != "" {
			t.names[ShortName(user)] = true
		}
	}
	return p
}

// Names returns the short names of all parties so far, sorted.
func (t *PartyTracker) Names() []string { return slices.Sorted(maps.Keys(t.names)) }

var (
	uriPattern  = regexp.MustCompile(`(?i)\b(?:sips?|tel):[^\s<>;,?"']+`)
	displayName = regexp.MustCompile(`^"(?:[^"\\]|\\.)*"`)
)

func firstURI(header string) mcdata.UserID {
	return mcdata.UserID(uriPattern.FindString(displayName.ReplaceAllString(header, "")))
}

// ShortName returns a URI's user part, or its host if it has no user, or "?" if it is empty. It is safe on a terminal.
func ShortName(uri mcdata.UserID) string {
	return plain.Line(fmt.Sprintf("%.60s", cmp.Or(userPart(string(uri)), "?")))
}

func withoutScheme(uri string) string {
	if uriPattern.MatchString(uri) {
		_, uri, _ = strings.Cut(uri, ":")
	}
	return uri
}

func userPart(uri string) string {
	name, _, _ := strings.Cut(withoutScheme(uri), "@")
	return name
}
