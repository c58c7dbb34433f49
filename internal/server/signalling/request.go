package signalling

import (
	"crypto/rand"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

var allow = sip.NewHeader("Allow", "INVITE, ACK, BYE, CANCEL, UPDATE, MESSAGE, OPTIONS, PUBLISH, REGISTER, SUBSCRIBE")

// Request is a SIP request that has come, and the means to answer it. Only its first final answer counts.
type Request struct {
	// From is the sender, once authentication has shown who that is.
	From Device
	// Body is set by [Request.Decode]. Rules read the typed request; Body is for passing a request on.
	Body wire.Body
	// Admit checks the sender's rights, under the lock. The router sets it, so that
	// a procedure that has released the lock can check them again before it acts.
	Admit func() *wire.Refusal

	edge       *Edge
	sip        *sipua.Request
	unreadable error
}

// SIP returns the request as it came, for the registrar.
func (r *Request) SIP() *sipua.Request { return r.sip }

// Link returns the connection that the request came on.
func (r *Request) Link() Link { return Link{r.sip.Flow} }

// ClaimedSender returns the URI in the From header, which proves nothing.
func (r *Request) ClaimedSender() string { return r.sip.From() }

// IsPing reports an OPTIONS request, which both clients and partners send to keep a connection alive.
func (r *Request) IsPing() bool { return r.sip.Method() == sip.OPTIONS }

// Method returns the request's method.
func (r *Request) Method() wire.Method { return wire.Method(r.sip.Method()) }

// Head returns what the headers say of the kind of request.
func (r *Request) Head() wire.Head {
	head := wire.Head{Method: r.Method(), InDialog: r.sip.Within != nil}
	target := r.sip.Target()
	if !strings.EqualFold(target, r.edge.psi) {
		head.Identity = target
	}
	switch head.Method {
	case wire.MethodPublish, wire.MethodSubscribe:
		head.Event = r.sip.Token("Event")
	case wire.MethodInvite:
		head.AcceptContacts = r.sip.Headers("Accept-Contact")
	case wire.MethodBye:
		head.Bye = wire.ParseBye(r.sip.Header("Reason"))
	}
	return head
}

// Decode reads the body, and returns what the request asks for. It is called without the lock.
func (r *Request) Decode() (wire.Request, *wire.Refusal) {
	r.Body, r.unreadable = r.sip.Body()
	if refusal := r.Unreadable(); refusal != nil {
		return nil, refusal
	}
	return wire.DecodeRequest(r.Head(), r.Body)
}

// Unreadable returns the refusal of a body that [Request.Decode] could not even parse, or else nil.
func (r *Request) Unreadable() *wire.Refusal {
	if r.unreadable == nil {
		return nil
	}
	return wire.BadRequest(r.unreadable)
}

// Withdraws reports an expiry of zero: a PUBLISH that takes back what was
// published, or a SUBSCRIBE that wants the state only once.
func (r *Request) Withdraws() bool { return expiresAtOnce(r.sip) }

func expiresAtOnce(req *sipua.Request) bool {
	expires := req.Expires()
	return expires != nil && *expires == 0
}

// Contact returns the URI in the Contact header, or "".
func (r *Request) Contact() string { return firstURI(r.sip.Contacts()) }

func firstURI(contacts []sipua.Contact) string {
	if len(contacts) == 0 {
		return ""
	}
	return contacts[0].URI
}

// Reply is the content of a response.
type Reply struct {
	Status wire.Status
	Body   wire.Body

	headers []sip.Header
}

// IsFailure reports a reply that is neither provisional nor a success.
func (r Reply) IsFailure() bool { return r.Status >= firstFailure }

const firstFailure = 300

func (r Reply) encode() (int, sipua.Reply) {
	return int(r.Status), sipua.Reply{Headers: r.headers, Body: r.Body}
}

// Failure returns the reply that gives a refusal in the standard's terms alone.
func Failure(refusal *wire.Refusal) Reply {
	reply := Reply{Status: refusal.Status}
	switch {
	case refusal.Status == wire.StatusMethodNotAllowed && refusal.Text == "":
		reply.headers = []sip.Header{allow}
	case refusal.Code != 0:
		reply.headers = []sip.Header{sipua.Warn(refusal.Code)}
	case refusal.Text != "":
		reply.headers = []sip.Header{sipua.Explain(refusal.Text)}
	}
	if refusal.Retry {
		reply.headers = append(reply.headers, sip.NewHeader("Retry-After", "2"))
	}
	return reply
}

// FailureFor is [Failure] with the particulars, if the device knows our extensions.
func FailureFor(to Device, refusal *wire.Refusal) Reply {
	reply := Failure(refusal)
	if to.Extended && refusal.Text != "" {
		reply.Body.Extension = &wire.Extension{Fault: &wire.Fault{Text: refusal.Text, BadInput: refusal.BadInput}, Outcome: refusal.Outcome}
	}
	return reply
}

// Reply answers the request. It needs no lock.
func (r *Request) Reply(reply Reply) { r.sip.Respond(reply.encode()) }

// OK answers with 200.
func (r *Request) OK(body wire.Body) { r.Reply(Reply{Status: wire.StatusOK, Body: body}) }

// Accepted answers with 202.
func (r *Request) Accepted(body wire.Body) { r.Reply(Reply{Status: wire.StatusAccepted, Body: body}) }

// Pong answers an OPTIONS request.
func (r *Request) Pong() { r.Reply(Reply{Status: wire.StatusOK, headers: []sip.Header{allow}}) }

// Published answers a PUBLISH with 200, and returns the new entity tag. A publication does not expire.
func (r *Request) Published(body wire.Body) (etag string) {
	etag = rand.Text()
	r.Reply(Reply{Status: wire.StatusOK, Body: body, headers: []sip.Header{sip.NewHeader("SIP-ETag", etag), sipua.Forever}})
	return etag
}

// Refuse answers with a refusal of this server's own, and counts and logs it. It does nothing
// if that is nil, so it takes the result of a procedure. The caller holds the lock.
func (r *Request) Refuse(refusal *wire.Refusal) {
	if refusal == nil {
		return
	}
	r.edge.setup.Counters.Refused(refusal.Status)
	r.edge.lock.Log().Info("refused", "user", r.From.User, "method", r.Method(), "status", int(refusal.Status), "code", int(refusal.Code), "cause", refusal.Text)
	r.Reply(FailureFor(r.From, refusal))
}

// Response is the answer to one of the server's own requests.
type Response struct{ sip *sipua.Response }

// responseOf returns nil if no response came.
func responseOf(res *sipua.Response) *Response {
	if res == nil {
		return nil
	}
	return &Response{res}
}

// Status returns the response's code.
func (r *Response) Status() wire.Status { return wire.Status(r.sip.Status) }

// IsFailure reports a response that is neither provisional nor a success.
func (r *Response) IsFailure() bool { return r.sip.Status >= firstFailure }

// IsRinging reports that a person is being asked.
func (r *Response) IsRinging() bool { return r.sip.Status == sip.StatusRinging }

// IsTrying reports the provisional response that concerns only one hop.
func (r *Response) IsTrying() bool { return r.sip.Status <= sip.StatusTrying }

// IsDecline reports that the user has said no.
func (r *Response) IsDecline() bool {
	code, _ := r.sip.Warning()
	return code == mcdata.WarnDeclined || r.Status() == wire.StatusDeclined
}

// Text returns the best words for a failure.
func (r *Response) Text() string {
	_, text := r.sip.Warning()
	return text
}

// Contact returns the URI in the Contact header, or "".
func (r *Response) Contact() string { return firstURI(r.sip.Contacts()) }

// Body decodes the body.
func (r *Response) Body() (wire.Body, error) { return r.sip.Body() }

// Refusal returns all that a failure says.
func (r *Response) Refusal() *wire.Refusal {
	refusal := &wire.Refusal{Status: r.Status(), Retry: r.sip.Header("Retry-After") != ""}
	refusal.Code, refusal.Text = r.sip.Warning()
	body, err := r.sip.Body()
	extras := body.Extras()
	if err == nil && extras.Fault != nil {
		refusal.Text, refusal.BadInput, refusal.Outcome = extras.Fault.Text, extras.Fault.BadInput, extras.Outcome
	}
	return refusal
}
