package client_test

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/protect"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// vendor is another vendor's server: it knows none of our extensions, answers a
// bare 202, names no group, and refuses publications and subscriptions.
type vendor struct {
	t        *testing.T
	listener *sipua.Listener
	endpoint *media.Endpoint
	key      keystore.GroupKey

	flow      atomic.Pointer[sipua.Flow]
	refuse    atomic.Pointer[vendorRefusal] // for each MESSAGE
	script    atomic.Pointer[script]
	lifetimes chan string // that each accepted REGISTER asks for
	messages  chan wire.Body
	sessions  chan *media.Session
}

type vendorRefusal struct {
	status  int
	headers []sip.Header
}

// script answers some requests in the vendor's place, and reports whether it has.
type script func(req *sipua.Request, body wire.Body) bool

func (v *vendor) play(s script) { v.script.Store(&s) }

const vendorGroup mcdata.GroupID = "sip:keys@vendor.example"

// startVendor returns the server, and a client of it.
func startVendor(t *testing.T, changes ...func(*client.Config)) (*vendor, *labtest.Device) {
	t.Helper()
	t.Parallel()
	v, config := newVendor(t)
	for _, change := range changes {
		change(&config)
	}
	return v, labtest.Connect(t, config)
}

// newVendor returns the server, and the configuration of a client of it.
func newVendor(t *testing.T) (*vendor, client.Config) {
	t.Helper()
	v := &vendor{
		t: t, key: keystore.NewGroupKey(vendorGroup),
		lifetimes: make(chan string, 16), messages: make(chan wire.Body, 16), sessions: make(chan *media.Session, 16),
	}
	var err error
	v.endpoint, err = media.NewEndpoint(media.Config{TCPAddr: "127.0.0.1:0"})
	must(t, err)
	v.listener, err = sipua.Listen(sipua.ListenConfig{Addr: "127.0.0.1:0", Transport: mcdata.TCP, Handler: v.handle})
	must(t, err)
	t.Cleanup(func() {
		v.listener.Close()
		v.endpoint.Close()
	})
	return v, client.Config{
		Keys: keystore.Memory(keystore.Secrets{GroupKeys: []keystore.GroupKey{v.key}}),
		Profile: client.Profile{
			User: user("ann"), ClientID: "urn:uuid:1", Server: v.listener.Addr().String(), Transport: mcdata.TCP,
			PSI: "sip:mcdata@vendor.example", PreconfiguredGroup: vendorGroup,
		},
	}
}

func (v *vendor) forbid(code mcdata.WarningCode) {
	v.refuse.Store(&vendorRefusal{sip.StatusForbidden, []sip.Header{sipua.Warn(code)}})
}

func (v *vendor) handle(req *sipua.Request) {
	body, err := req.Body()
	if err != nil {
		v.t.Error(err)
	}
	if s := v.script.Load(); s != nil && (*s)(req, body) {
		return
	}
	switch refusal := v.refuse.Load(); {
	case req.Method() == sip.REGISTER && req.Header("Expires") != "0" && *req.Expires() < time.Hour:
		req.Refuse(423, sip.NewHeader("Min-Expires", "3600"))
	case req.Method() == sip.REGISTER:
		v.flow.Store(req.Flow)
		req.Flow.Keep(time.Hour)
		v.lifetimes <- req.Header("Expires")
		req.Respond(sip.StatusOK, sipua.Reply{Headers: []sip.Header{sip.NewHeader("Contact", req.Header("Contact"))}})
	case req.Method() == sip.MESSAGE && refusal != nil:
		req.Refuse(refusal.status, refusal.headers...)
	case req.Method() == sip.MESSAGE:
		v.messages <- body
		req.Respond(sip.StatusAccepted, sipua.Reply{})
	case req.Method() == sip.INVITE:
		v.answer(req, body, wire.Body{})
	default:
		req.Refuse(489)
	}
}

func (v *vendor) answer(req *sipua.Request, body, reply wire.Body) {
	stream, answer, err := v.endpoint.Answer(body.SDP, media.SessionOptions{PreferPassive: true})
	if err == nil {
		dialog := req.Dialog("<sip:session@vendor.example>", func(req *sipua.Request) { req.Respond(sip.StatusOK, sipua.Reply{}) })
		reply.SDP = answer
		err = dialog.Accept(sipua.Reply{Body: reply})
	}
	if err != nil {
		v.t.Error(err)
	}
	v.sessions <- stream
}

// push sends the client a MESSAGE, and returns the status of its answer.
func (v *vendor) push(body wire.Encoded) int {
	v.t.Helper()
	res, err := v.flow.Load().Do(v.t.Context(), sipua.Outgoing{Method: sip.MESSAGE, Target: string(user("ann")), From: "sip:mcdata@vendor.example", Body: body})
	must(v.t, err)
	return res.Status
}

// invitation is an INVITE that the vendor has sent. Only its status is set if the client refused it.
type invitation struct {
	status int
	dialog *sipua.Dialog
	stream *media.Session
}

// invite sends the client an INVITE to a session, and returns once it has answered.
func (v *vendor) invite(body wire.Body) invitation {
	v.t.Helper()
	stream, offer, err := v.endpoint.Offer(mcdata.TCP, media.SessionOptions{AcceptTypes: wire.MediaTypes})
	must(v.t, err)
	body.SDP = offer
	dialog, res, err := v.flow.Load().Invite(v.t.Context(), sipua.Invitation{
		Outgoing: sipua.Outgoing{Target: string(user("ann")), From: "sip:mcdata@vendor.example", Contact: "<sip:session@vendor.example>", Body: body.Encode()},
		SDP:      offer, Handler: func(req *sipua.Request) { req.Respond(sip.StatusOK, sipua.Reply{}) },
	})
	must(v.t, err)
	if !res.OK() {
		return invitation{status: res.Status}
	}
	answer, err := res.Body()
	must(v.t, err)
	must(v.t, stream.SetAnswer(answer.SDP))
	must(v.t, stream.Connect(v.t.Context()))
	return invitation{res.Status, dialog, stream}
}

// release ends a session that the vendor has set up.
func (v *vendor) release(call invitation) {
	v.t.Helper()
	_, err := call.dialog.Bye(v.t.Context(), wire.Bye{})
	must(v.t, err)
}

// sentInSession has a device send a draft, and returns what comes of it on the session's media plane.
func (v *vendor) sentInSession(d *labtest.Device, stream *media.Session, draft client.Draft) wire.Body {
	v.t.Helper()
	result := make(chan error, 1)
	go func() {
		_, err := d.Send(v.t.Context(), draft)
		result <- err
	}()
	body := v.take(stream)
	must(v.t, next(v.t, result))
	return body
}

func (v *vendor) findKey(id mcdata.KeyID) (protect.Key, bool) {
	return protect.Key{ID: v.key.ID, Secret: v.key.Secret}, id == v.key.ID
}

// text returns what a payload holds, which must be sealed under the vendor's key.
func (v *vendor) text(body wire.Body) string {
	v.t.Helper()
	opened, err := protect.Open(body.Payload, v.findKey)
	must(v.t, err)
	payloads, err := wire.DecodePayloads(opened)
	must(v.t, err)
	return string(payloads[0].Data)
}

// take confirms the next message in a session.
func (v *vendor) take(stream *media.Session) wire.Body {
	v.t.Helper()
	ctx, cancel := context.WithTimeout(v.t.Context(), labtest.Patience)
	defer cancel()
	in, err := stream.Receive(ctx)
	must(v.t, err)
	in.Respond(sip.StatusOK, "")
	body, err := wire.Encoded{ContentType: in.ContentType, Data: in.Body}.Decode()
	must(v.t, err)
	return body
}

func next[Value any](t *testing.T, values <-chan Value) (value Value) {
	t.Helper()
	select {
	case value = <-values:
	case <-time.After(labtest.Patience):
		t.Fatalf("no %T came", value)
	}
	return value
}

// fromBob returns a message in the clear.
func fromBob(head wire.Signalling, text string) wire.Body {
	payload, _ := wire.EncodePayloads([]mcdata.Payload{{Type: mcdata.PayloadText, Data: []byte(text)}})
	return wire.Body{Info: &wire.Info{CallingUser: user("bob")}, Signalling: [][]byte{head.Encode()}, Payload: payload}
}
