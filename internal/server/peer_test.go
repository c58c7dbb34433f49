package server_test

import (
	"cmp"
	"fmt"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// overTCP is the setting that a [peer] needs.
const overTCP = "sip.transport=tcp"

// peer is another vendor's client. It knows none of our extensions, and sends
// what a test gives it.
type peer struct {
	t        *testing.T
	id       mcdata.UserID
	flow     *sipua.Flow
	requests chan *sipua.Request // unanswered
}

const psi = "sip:mcdata@example.org"

// dial registers, and no more.
func dial(t *testing.T, lab *labtest.Lab, name string) *peer {
	t.Helper()
	p, addr := &peer{t: t, id: user(name), requests: make(chan *sipua.Request, 16)}, lab.Server.Addr().String()
	var err error
	p.flow, err = sipua.Dial(t.Context(), sipua.DialConfig{
		Addr: addr, Transport: mcdata.TCP, Username: name, Password: lab.Enrolment(p.id, addr).Password, Handler: p.take,
	})
	must(t, err)
	t.Cleanup(func() {
		p.flow.Close()
		p.flow.Wait()
	})
	equal(t, "REGISTER", p.register("600").Status, 200)
	return p
}

func (p *peer) take(req *sipua.Request) { p.requests <- req }

func (p *peer) contact() string { return "<" + p.flow.ContactURI(p.id.Name()) + ">" }

func (p *peer) register(expires string) *sipua.Response {
	return p.do(sipua.Outgoing{
		Method: sip.REGISTER, Target: "sip:example.org", To: string(p.id), Contact: p.contact(), Headers: []sip.Header{sip.NewHeader("Expires", expires)},
	})
}

func (p *peer) publish(body wire.Body, headers ...sip.Header) *sipua.Response {
	return p.do(sipua.Outgoing{Method: sip.PUBLISH, Body: body.Encode(), Headers: append(headers, sip.NewHeader("Event", "poc-settings"))})
}

func connect(t *testing.T, lab *labtest.Lab, name string) *peer {
	t.Helper()
	p := dial(t, lab, name)
	equal(t, "PUBLISH", p.publish(wire.Body{Info: &wire.Info{ClientID: "urn:uuid:1"}}).Status, 200)
	return p
}

func (p *peer) do(out sipua.Outgoing) *sipua.Response {
	p.t.Helper()
	out.Target, out.From = cmp.Or(out.Target, psi), cmp.Or(out.From, string(p.id))
	res, err := p.flow.Do(p.t.Context(), out)
	must(p.t, err)
	return res
}

func (p *peer) send(body wire.Body) *sipua.Response {
	p.t.Helper()
	return p.do(sipua.Outgoing{Method: sip.MESSAGE, Body: body.Encode()})
}

// receive returns the next request, unanswered.
func (p *peer) receive() (*sipua.Request, wire.Body) {
	p.t.Helper()
	req := next(p.t, p.requests)
	return req, bodyOf(p.t, req)
}

func bodyOf(t *testing.T, message interface{ Body() (wire.Body, error) }) wire.Body {
	t.Helper()
	body, err := message.Body()
	must(t, err)
	return body
}

// accept joins a session as an alias, which may be empty. The media plane is yet to be connected.
func (p *peer) accept(endpoint *media.Endpoint, invite *sipua.Request, as mcdata.Alias) (*media.Session, *sipua.Dialog) {
	p.t.Helper()
	stream, answer, err := endpoint.Answer(bodyOf(p.t, invite).SDP, media.SessionOptions{Host: "127.0.0.1"})
	must(p.t, err)
	dialog := invite.Dialog(p.contact(), p.take)
	must(p.t, dialog.Accept(sipua.Reply{Body: wire.Body{SDP: answer, Info: &wire.Info{Alias: as}}}))
	return stream, dialog
}

func newEndpoint(t *testing.T) *media.Endpoint {
	t.Helper()
	endpoint, err := media.NewEndpoint(media.Config{})
	must(t, err)
	t.Cleanup(func() { endpoint.Close() })
	return endpoint
}

// verdict returns a response's status and warning code, such as "403/238".
func verdict(res *sipua.Response) string {
	code, _ := res.Warning()
	return fmt.Sprintf("%d/%d", res.Status, code)
}

// sds returns a standalone message in the clear.
func sds(text string, recipients ...string) wire.Body {
	payload, _ := wire.EncodePayloads([]mcdata.Payload{{Type: mcdata.PayloadText, Data: []byte(text)}})
	return wire.Body{
		Info: &wire.Info{RequestType: wire.StandaloneSDS}, List: wire.Entries(labtest.Users(recipients...), ""),
		Signalling: [][]byte{wire.Signalling{Message: mcdata.NewMessageID()}.Encode()}, Payload: payload,
	}
}
