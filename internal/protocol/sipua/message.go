package sipua

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// Outgoing is a request to send. Within a dialog, only Method, Headers and Body are used.
type Outgoing struct {
	Method  sip.RequestMethod
	Target  string // the Request-URI
	From    string
	To      string // Target, if empty
	Contact string // the whole header value, which contains [Flow.ContactURI]
	Headers []sip.Header
	Body    wire.Encoded

	// Series, if set, gives this request the Call-ID of earlier ones and the next CSeq, as
	// REGISTER requires (RFC 3261 §10.2).
	Series *Series
}

// Series is a Call-ID with its rising CSeq. It serves one request at a time.
type Series struct {
	callID, tag string
	cseq        uint32
}

func (o Outgoing) checkAddresses() error {
	for _, address := range []string{o.Target, o.From, o.To, o.Contact} {
		if hasLineBreak(address) {
			return fmt.Errorf("an address holds a line break: %q", address)
		}
	}
	return nil
}

func (o Outgoing) build(series *Series) (*sip.Request, error) {
	if err := o.checkAddresses(); err != nil {
		return nil, err
	}
	var target, from, to sip.Uri
	for uri, text := range map[*sip.Uri]string{&target: o.Target, &from: o.From, &to: cmp.Or(o.To, o.Target)} {
		if err := sip.ParseUri(text, uri); err != nil {
			return nil, fmt.Errorf("%q is not a SIP URI: %w", text, err)
		}
	}
	if series.callID == "" {
		series.callID, series.tag = randomToken(), randomToken()
	}
	series.cseq++
	req := sip.NewRequest(o.Method, target)
	req.AppendHeader(new(sip.MaxForwardsHeader(70)))
	req.AppendHeader(&sip.FromHeader{Address: from, Params: sip.HeaderParams{{K: "tag", V: series.tag}}})
	req.AppendHeader(&sip.ToHeader{Address: to})
	req.AppendHeader(new(sip.CallIDHeader(series.callID)))
	req.AppendHeader(&sip.CSeqHeader{SeqNo: series.cseq, MethodName: o.Method})
	if o.Contact != "" {
		contact, err := parseContact(o.Contact)
		if err != nil {
			return nil, err
		}
		req.AppendHeader(contact)
	}
	setHeadersAndBody(req, o.Headers, o.Body)
	return req, nil
}

func parseContact(value string) (*sip.ContactHeader, error) {
	var contact sip.ContactHeader
	if _, err := sip.ParseAddressValue(value, &contact.Address, &contact.Params); err != nil {
		return nil, fmt.Errorf("%q is not a contact: %w", value, err)
	}
	return &contact, nil
}

var lineBreaks = strings.NewReplacer("\r", " ", "\n", " ")

func hasLineBreak(text string) bool {
	return strings.Contains(text, "\r") || strings.Contains(text, "\n")
}

func oneLine(text string) string {
	if hasLineBreak(text) {
		return lineBreaks.Replace(text)
	}
	return text
}

func setHeadersAndBody(msg sip.Message, headers []sip.Header, body wire.Encoded) {
	for _, header := range headers {
		if value := header.Value(); hasLineBreak(value) {
			header = sip.NewHeader(header.Name(), lineBreaks.Replace(value))
		}
		msg.AppendHeader(header)
	}
	if body.ContentType != "" {
		msg.AppendHeader(new(sip.ContentTypeHeader(body.ContentType)))
	}
	msg.SetBody(body.Data)
}

// Reply is the content of a response.
type Reply struct {
	Headers []sip.Header
	Body    wire.Body
}

var reasonPhrases = map[int]string{
	180: "Ringing", 183: "Session Progress", 200: "OK", 202: "Accepted",
	400: "Bad Request", 401: "Unauthorized", 403: "Forbidden", 404: "Not Found", 405: "Method Not Allowed",
	412: "Conditional Request Failed", 422: "Session Interval Too Small", 423: "Interval Too Brief",
	480: "Temporarily Unavailable", 481: "Call/Transaction Does Not Exist", 486: "Busy Here",
	487: "Request Terminated", 488: "Not Acceptable Here", 489: "Bad Event",
	500: "Server Internal Error", 503: "Service Unavailable", 513: "Message Too Large",
}

func newResponse(req *sip.Request, status int, reply Reply) *sip.Response {
	res := sip.NewResponseFromRequest(req, status, reasonPhrases[status], nil)
	if req.Method == sip.REGISTER && status == sip.StatusOK { // so that a client can check its clock (RFC 3261 §10.3)
		res.AppendHeader(sip.NewHeader("Date", time.Now().UTC().Format("Mon, 02 Jan 2006 15:04:05 GMT")))
	}
	setHeadersAndBody(res, reply.Headers, reply.Body.Encode())
	return res
}

// Forever is the expiry that MCData gives its publications and subscriptions.
var Forever = sip.NewHeader("Expires", "4294967295")

// warningAgent is the warn-agent of our Warning headers. A host name there would reveal the
// network's topology.
const warningAgent = "mcdata"

// Warn returns the Warning header for an MCData code.
func Warn(code mcdata.WarningCode) sip.Header {
	return sip.NewHeader("Warning", wire.Warning(warningAgent, code))
}

// Explain returns a Warning header for a cause that has no MCData code.
func Explain(text string) sip.Header {
	return sip.NewHeader("Warning", wire.WarningText(warningAgent, text))
}

// ServiceHeaders returns the Accept-Contact headers of a service, and P-Asserted-Service (for
// a server) or P-Preferred-Service (for a client). It adds Resource-Priority if the priority
// has a value for that.
func ServiceHeaders(service wire.Service, asserted bool, priority mcdata.Priority) []sip.Header {
	name := "P-Preferred-Service"
	if asserted {
		name = "P-Asserted-Service"
	}
	var headers []sip.Header
	for _, value := range service.AcceptContacts() {
		headers = append(headers, sip.NewHeader("Accept-Contact", value))
	}
	headers = append(headers, sip.NewHeader(name, string(service)))
	if value := wire.ResourcePriority(priority); value != "" {
		headers = append(headers, sip.NewHeader("Resource-Priority", value))
	}
	return headers
}

// received gives access to the headers and the body of a request or a response that has
// arrived.
type received struct{ message sip.Message }

var compactNames = map[string]string{
	"Accept-Contact": "a", "Event": "o", "Supported": "k", "Session-Expires": "x",
}

// Headers returns the values of a header, given by its usual full name.
func (r received) Headers(name string) (values []string) {
	headers := r.message.GetHeaders(name)
	if compact, ok := compactNames[name]; ok {
		headers = append(headers, r.message.GetHeaders(compact)...)
	}
	for _, header := range headers {
		values = append(values, header.Value())
	}
	return values
}

// Header returns the first value of a header, or "".
func (r received) Header(name string) string {
	if values := r.Headers(name); len(values) > 0 {
		return values[0]
	}
	return ""
}

// Token returns a header's first value in lower case, without its parameters.
func (r received) Token(name string) string {
	value, _, _ := strings.Cut(r.Header(name), ";")
	return strings.ToLower(strings.TrimSpace(value))
}

// Body decodes the body.
func (r received) Body() (wire.Body, error) { return r.RawBody().Decode() }

// RawBody returns the body as it came.
func (r received) RawBody() wire.Encoded {
	return wire.Encoded{ContentType: r.Header("Content-Type"), Data: r.message.Body()}
}

// Contact is one entry of a Contact header.
type Contact struct {
	URI     string // "*" for the wildcard
	Expires *time.Duration
	GRUU    string // the public one that a registrar gives it, if any (RFC 5627)
}

// publicGRUU is matched against the whole header, because sipgo splits a quoted parameter at
// a semicolon.
var publicGRUU = regexp.MustCompile(`;pub-gruu="([^"]+)"`)

// Contacts returns the contacts, each with its own expiry or else the Expires header's.
func (r received) Contacts() (contacts []Contact) {
	for _, header := range r.message.GetHeaders("Contact") {
		if h, ok := header.(*sip.ContactHeader); ok {
			contacts = append(contacts, r.contact(h))
		}
	}
	return contacts
}

func (r received) contact(h *sip.ContactHeader) Contact {
	contact := Contact{URI: h.Address.String(), Expires: seconds(h.Params.GetOr("expires", r.Header("Expires")))}
	if match := publicGRUU.FindStringSubmatch(h.Value()); match != nil {
		contact.GRUU = match[1]
	}
	if h.Address.Wildcard {
		contact.URI = "*"
	}
	return contact
}

// Expires returns the Expires header, or nil.
func (r received) Expires() *time.Duration { return seconds(r.Header("Expires")) }

func seconds(text string) *time.Duration {
	n, err := strconv.ParseUint(strings.TrimSpace(text), 10, 32)
	if err != nil {
		return nil
	}
	return new(time.Duration(n) * time.Second)
}

// Response is a received response.
type Response struct {
	received
	Status int
	Phrase string
}

func responseOf(res *sip.Response) *Response {
	return &Response{received: received{res}, Status: res.StatusCode, Phrase: res.Reason}
}

// OK reports a 2xx status.
func (r *Response) OK() bool { return r.Status/100 == 2 }

// Warning returns the MCData warning code, if any, and the text of the Warning header.
// Without such a text it returns the status and the reason phrase.
func (r *Response) Warning() (mcdata.WarningCode, string) {
	code, text := wire.ParseWarning(r.Headers("Warning"))
	return code, cmp.Or(text, fmt.Sprintf("%d %s", r.Status, r.Phrase))
}

// Request is a received request. Its handler must answer it, at once or later.
type Request struct {
	received
	Flow   *Flow
	Within *Dialog // nil outside a dialog

	msg  *sip.Request
	link *link
	tx   *serverTx
}

// Method returns the request's method.
func (r *Request) Method() sip.RequestMethod { return r.msg.Method }

// Target returns the Request-URI without its parameters.
func (r *Request) Target() string { return r.msg.Recipient.Addr() }

// From returns the URI that the sender claims, without its parameters.
func (r *Request) From() string { return r.msg.From().Address.Addr() }

// To returns the URI of the To header, without its parameters.
func (r *Request) To() string { return r.msg.To().Address.Addr() }

// SentBy returns the address at which the sender says that it listens.
func (r *Request) SentBy() string { return r.msg.Via().SentBy() }

// Respond answers the request. Only the first final response is sent. It returns no error,
// because a peer whose flow has ended no longer waits for the response.
func (r *Request) Respond(status int, reply Reply) {
	_ = r.tx.respond(newResponse(r.msg, status, reply))
}

// Refuse answers with a status and, as a rule, a header from [Warn] or [Explain].
func (r *Request) Refuse(status int, headers ...sip.Header) {
	r.Respond(status, Reply{Headers: headers})
}
