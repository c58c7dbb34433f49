package interop_test

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/msrp"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

// plainClient speaks SIP over TCP, with none of our extensions and no GRUU.
type plainClient struct {
	t        *testing.T
	id       mcdata.UserID
	flow     *sipua.Flow
	contact  string
	requests chan *sipua.Request // unanswered
}

func (s *site) dialPlain(name, addr string) *plainClient {
	s.t.Helper()
	e := s.enrolment(name)
	p := &plainClient{t: s.t, id: e.Profile.User, requests: make(chan *sipua.Request, 16)}
	var err error
	p.flow, err = sipua.Dial(s.t.Context(), sipua.DialConfig{Addr: addr, Transport: mcdata.TCP, Username: name, Password: e.Password, Handler: p.take})
	labtest.Must(s.t, err)
	s.t.Cleanup(p.close)
	p.contact = "<" + p.flow.ContactURI(name) + ">"
	return p
}

func (p *plainClient) take(req *sipua.Request) { p.requests <- req }

func (p *plainClient) close() {
	p.flow.Close()
	p.flow.Wait()
}

// do returns the status of the answer.
func (p *plainClient) do(out sipua.Outgoing) int {
	p.t.Helper()
	out.Target, out.From = cmp.Or(out.Target, "sip:mcdata@"+p.id.Domain()), cmp.Or(out.From, string(p.id))
	res, err := p.flow.Do(p.t.Context(), out)
	labtest.Must(p.t, err)
	return res.Status
}

func (p *plainClient) register(user mcdata.UserID) int {
	p.t.Helper()
	return p.do(sipua.Outgoing{Method: sip.REGISTER, Target: "sip:" + user.Domain(), From: string(user), To: string(user), Contact: p.contact})
}

func (p *plainClient) signOn() *plainClient {
	p.t.Helper()
	labtest.Equal(p.t, "REGISTER", p.register(p.id), 200)
	labtest.Equal(p.t, "PUBLISH", p.do(sipua.Outgoing{
		Method: sip.PUBLISH, Body: wire.Body{Info: &wire.Info{ClientID: "urn:uuid:1"}}.Encode(), Headers: []sip.Header{sip.NewHeader("Event", "poc-settings")},
	}), 200)
	return p
}

func (p *plainClient) receive(method sip.RequestMethod) (*sipua.Request, wire.Body) {
	p.t.Helper()
	select {
	case req := <-p.requests:
		body, err := req.Body()
		labtest.Must(p.t, err)
		labtest.Equal(p.t, "method", req.Method(), method)
		return req, body
	case <-time.After(labtest.Patience):
		p.t.Fatalf("%s got no %s", p.id, method)
		return nil, wire.Body{}
	}
}

func plainSDS(text, to string, headers ...sip.Header) sipua.Outgoing {
	payload, _ := wire.EncodePayloads([]mcdata.Payload{{Type: mcdata.PayloadText, Data: []byte(text)}})
	return sipua.Outgoing{Method: sip.MESSAGE, Headers: headers, Body: wire.Body{
		Info: &wire.Info{RequestType: wire.StandaloneSDS}, List: wire.Entries(labtest.Users(to), ""),
		Signalling: [][]byte{wire.Signalling{Message: mcdata.NewMessageID()}.Encode()}, Payload: payload,
	}.Encode()}
}

// bystander listens where the core has no business.
func bystander(t *testing.T) (addr string, wasDialled func() bool) {
	t.Helper()
	listener, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	labtest.Must(t, err)
	t.Cleanup(func() { listener.Close() })
	return listener.Addr().String(), func() bool {
		labtest.Must(t, listener.SetDeadline(time.Now().Add(100*time.Millisecond)))
		_, err := listener.Accept()
		return !errors.Is(err, os.ErrDeadlineExceeded)
	}
}

func TestKamailioAloneAssertsAnIdentity(t *testing.T) {
	core, site := behindCore(t, mcdata.TCP, false)
	medic, desk := site.connect("medic-1"), labtest.User("desk")
	site.connect("desk")
	asDesk := sip.NewHeader("P-Asserted-Identity", "<"+string(desk)+">")
	fromDesk := plainSDS("Stand down", "medic-1", asDesk)
	fromDesk.From = string(desk)

	for _, addr := range []string{core.Addr(), site.server.Addr().String()} {
		boat := site.dialPlain("boat-1", addr)
		labtest.Equal(t, "as another, unregistered", boat.do(fromDesk), 403)
		labtest.Equal(t, "registering as another", boat.register(desk), 403)
		boat.signOn()
		labtest.Equal(t, "as another, registered", boat.do(fromDesk), 403)
		labtest.Equal(t, "asserting another", boat.do(plainSDS(addr, "medic-1", asDesk)), 202)
		labtest.Equal(t, "the sender", medic.Hear(addr).From, boat.id)
	}
}

func TestKamailioIsNoOpenRelay(t *testing.T) {
	t.Parallel()
	city, county := newSite(t, labtest.Domain, mcdata.TCP), newSite(t, "county.example", mcdata.TCP)
	core := startCore(t, false, city, county)
	elsewhere, wasDialled := bystander(t)
	desk, boat := city.connect("desk"), city.dialPlain("boat-1", core.Addr())
	boat.contact = "<sip:boat-1@" + elsewhere + ";transport=tcp>"
	boat.signOn()
	for _, target := range []string{"sip:x@" + elsewhere + ";transport=tcp", "sip:mcdata@county.example"} {
		out := plainSDS("Hello", "desk")
		out.Target = target
		labtest.Equal(t, target, boat.do(out), 403)
	}
	out := plainSDS("Routed", "desk", sip.NewHeader("Route", "<sip:"+elsewhere+";transport=tcp;lr>"))
	labtest.Equal(t, "with a Route", boat.do(out), 202)
	desk.Hear("Routed") // by way of the server

	// The server does not see it go, so the core is asked for a contact that it has lost.
	boat.close()
	_, outcome := desk.Deliver(client.Draft{Target: labtest.To("boat-1"), Text: "Anyone?"})
	labtest.Equal(t, "the miss", outcome.Unreached, []client.Miss{{User: boat.id, Reason: "the SIP core could not reach the device"}})
	labtest.Equal(t, "the core dialled elsewhere", wasDialled(), false)
}

func TestKamailioReachesAPlainClientByItsPublicIdentity(t *testing.T) {
	core, site := behindCore(t, mcdata.TCP, false)
	desk, console := site.connect("desk"), site.connect("medic-1")
	radio := site.dialPlain("medic-1", core.Addr()).signOn()

	_, err := desk.Send(t.Context(), client.Draft{Target: labtest.To("medic-1"), Text: "Report"})
	labtest.Must(t, err)
	req, body := radio.receive(sip.MESSAGE)
	req.Respond(200, sipua.Reply{})
	labtest.Equal(t, "the sender", body.Params().CallingUser, labtest.User("desk"))
	console.Hear("Report")

	// The console answers at once, which would withdraw an invitation that both had shared.
	group := desk.Muster(client.OpenOptions{Target: labtest.To("medic-1")}, console)
	req, body = radio.receive(sip.INVITE)
	labtest.Contains(t, req.Header("Record-Route"), core.Addr())
	endpoint, err := media.NewEndpoint(media.Config{})
	labtest.Must(t, err)
	defer endpoint.Close()
	stream, answer, err := endpoint.Answer(body.SDP, media.SessionOptions{})
	labtest.Must(t, err)
	labtest.Must(t, req.Dialog(radio.contact, radio.take).Accept(sipua.Reply{Body: wire.Body{SDP: answer}}))
	labtest.Must(t, stream.Connect(t.Context()))
	labtest.Must(t, desk.Release(t.Context(), group))
	req, _ = radio.receive(sip.BYE)
	req.Respond(200, sipua.Reply{})
}

func TestKamailioRelaysMediaToItsServersOnly(t *testing.T) {
	core, site := behindCore(t, mcdata.TCP, true)
	elsewhere, wasDialled := bystander(t)
	conn, err := net.Dial("tcp", core.Addr())
	labtest.Must(t, err)
	defer conn.Close()
	labtest.Must(t, conn.SetDeadline(time.Now().Add(labtest.Patience)))
	frames := msrp.NewReader(conn)
	send := func(nextHop string, size int) string {
		id := msrp.NewID()
		f := msrp.Frame{
			TransactionID: id, Method: msrp.MethodSend, MessageID: id, Flag: msrp.Last, ContentType: "text/plain", Body: []byte(strings.Repeat("x", size)),
			ToPath: msrp.Path(fmt.Sprintf("msrp://%s/%s;tcp msrp://%s/%[2]s;tcp", core.Addr(), id, nextHop)), FromPath: "msrp://127.0.0.1:9/mine;tcp",
		}
		_, err := conn.Write(f.Append(nil))
		labtest.Must(t, err)
		res, err := frames.ReadHead()
		labtest.Must(t, err)
		labtest.Equal(t, "the transaction", res.TransactionID, id)
		return res.Status.String()
	}
	labtest.Contains(t, send(elsewhere, 1), "403")
	labtest.Contains(t, send(site.server.Addr().String(), 1), "403") // where the core's address is trusted
	for _, size := range []int{12_001, 65_536} {
		labtest.Contains(t, send(site.config.Media.TCPListen, size), "413")
	}
	labtest.Equal(t, "the server's own refusal", send(site.config.Media.TCPListen, 1), "481 no such session")
	labtest.Equal(t, "the core dialled elsewhere", wasDialled(), false)
}
