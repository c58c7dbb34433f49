package sipua

import (
	"bufio"
	"bytes"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

var sound = request{method: "MESSAGE", cseq: 1, body: "hello"}.String()

// broken are requests that can be answered, although not served.
var broken = map[string]string{
	"a header without a colon": strings.Replace(sound, "Contact:", "nonsense\r\nX:", 1),
	"no Call-ID":               strings.Replace(sound, "Call-ID: raw\r\n", "", 1),
	"another method in CSeq":   strings.Replace(sound, "1 MESSAGE", "1 INVITE", 1),
	"a CSeq that is no number": strings.Replace(sound, "1 MESSAGE", "one MESSAGE", 1),
	"an unclosed address":      strings.Replace(sound, alice+">", alice, 1),
	"no target":                strings.Replace(sound, "MESSAGE "+service, "MESSAGE ", 1),
	"no branch and no tag":     strings.NewReplacer(";branch=z9hG4bK1", "", ";tag=peer", "").Replace(sound),
}

var noise = []string{
	"GET / HTTP/1.1\r\nHost: x\r\n\r\n",
	"\x00\xff\x16\x03\x01\n\r\n\r\n",
	"SIP/2.0\r\n\r\n",
	"SIP/2.0 200 OK\r\n\r\n",
	"MESSAGE sip: SIP/2.0\r\nVia: \r\nTo: <\r\nContact: ,\r\n\r\n",
	"ACK sip:x SIP/2.0\r\nVia: SIP/2.0/UDP [\r\n\r\n",
	strings.Replace(sound, "Length: 5", "Length: -5", 1),
	strings.Replace(sound, "Length: 5", "Length: 99999999999999999999", 1),
	sound[:len(sound)/2],
	request{method: "ACK", cseq: 1}.String(),
}

func TestOversizeMessageGets513AndTheFlowGoesOn(t *testing.T) {
	onEachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		client, server := connect(t, transport)
		res := wantStatus(t, send(t, client.Flow, message(make([]byte, maxBody+1))), sip.StatusMessageTooLarge).res
		if _, text := res.Warning(); !strings.Contains(text, "longer than") {
			t.Errorf("the refusal says %q", text)
		}
		echo(t, client, server, make([]byte, maxBody))
		wantStatus(t, send(t, server.Flow, message(make([]byte, maxBody+1))), sip.StatusMessageTooLarge)
	})
}

func TestOversizeResponseBecomes500(t *testing.T) {
	client, server := connect(t, mcdata.TCP)
	done := send(t, client.Flow, message(nil))
	next(t, server.inbox).Respond(sip.StatusOK, Reply{Body: wire.Body{Payload: make([]byte, maxBody+1)}})
	if _, text := wantStatus(t, done, sip.StatusInternalServerError).res.Warning(); !strings.Contains(text, "longer than") {
		t.Errorf("the refusal says %q", text)
	}
}

func TestMessageLargerThanTheWriteQueueFailsAlone(t *testing.T) {
	client, server := connect(t, mcdata.TCP)
	if _, err := client.Do(bounded(t), message(make([]byte, maxUnwritten))); err == nil {
		t.Fatal("it was sent")
	}
	exchange(t, client, server, message(nil))
}

func TestStreamThatCannotBeFramedIsToldWhyAndClosed(t *testing.T) {
	onEachStream(t, func(t *testing.T, transport mcdata.Transport) {
		s, peers := serve(t, transport, nil), map[int]*peer{}
		for status, text := range map[int]string{
			513: request{method: "MESSAGE", cseq: 1, headers: []string{"Subject: " + strings.Repeat("x", maxHead+4096)}}.String(),
			400: strings.Replace(sound, "Length: 5", "Length: five", 1),
		} {
			peers[status] = s.rawClient(t)
			peers[status].write(text)
		}
		for status, p := range peers {
			p.expectStatus(status)
			_, err := p.in.ReadByte()
			equal(t, "what follows", err, io.EOF)
		}
	})
}

func TestCRLFPingsAreAnsweredEvenNextToAMessage(t *testing.T) {
	onEachStream(t, func(t *testing.T, transport mcdata.Transport) {
		p := serve(t, transport, newInbox().accept).rawClient(t)
		pong := func() {
			t.Helper()
			line, err := p.in.ReadString('\n')
			check(t, err)
			equal(t, "pong", line, "\r\n")
		}
		p.write("\r\n\r\n")
		pong()
		p.write("\r\n\r\n" + sound + "\r\n\r\n")
		pong()
		p.expectStatus(200)
		pong()
	})
}

func TestCRLFPingsOverUDPArePassedOver(t *testing.T) {
	p := serve(t, mcdata.UDP, newInbox().accept).rawClient(t)
	p.write("\r\n\r\n")
	p.write("\r\n\r\n" + sound)
	p.expectStatus(200)
}

func TestClientSendsCRLFPingsAndTakesPongs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, p := pipedPeer(t, mcdata.TCP)
		ours.agent.workers.Go(ours.ping)
		for range 3 {
			start, ping := time.Now(), make([]byte, 4)
			_, err := io.ReadFull(p.in, ping)
			check(t, err)
			equal(t, "ping", string(ping), "\r\n\r\n")
			equal(t, "interval", time.Since(start), pingInterval)
			p.write("\r\n")
		}
		p.write(sound)
		next(t, ours.inbox)
	})
}

func TestBrokenRequestGets400AndTheFlowGoesOn(t *testing.T) {
	onEachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		s := serve(t, transport, newInbox().accept)
		for name, text := range broken {
			t.Run(name, func(t *testing.T) {
				p := s.rawClient(t)
				p.write(text)
				equal(t, "has a cause", p.expectStatus(400).Get("Warning") != "", true)
				p.write(sound)
				p.expectStatus(200)
			})
		}
	})
}

func TestTruncatedDatagramGets400(t *testing.T) {
	p := serve(t, mcdata.UDP, newInbox().accept).rawClient(t)
	p.write(sound[:len(sound)-1])
	p.expectStatus(400)
}

func TestGarbageNeitherPanicsNorEndsOtherFlows(t *testing.T) {
	onEachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		in := newInbox()
		s := serve(t, transport, in.accept)
		healthy := s.dial(t, nil)
		for _, text := range noise {
			s.rawClient(t).write(text)
			wantStatus(t, send(t, healthy, message(nil)), sip.StatusOK)
		}
		s.Close()
		equal(t, "requests handled", len(in), len(noise))
	})
}

func TestPanicInAHandlerGets500AndTheFlowGoesOn(t *testing.T) {
	onEachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		f := serve(t, transport, func(req *Request) {
			if len(req.msg.Body()) > 0 {
				panic("a bug")
			}
			req.Respond(sip.StatusOK, Reply{})
		}).dial(t, nil)
		wantStatus(t, send(t, f, message([]byte("x"))), sip.StatusInternalServerError)
		wantStatus(t, send(t, f, message(nil)), sip.StatusOK)
	})
}

// FuzzFrame holds that whatever comes in, what we answer is one whole message.
func FuzzFrame(f *testing.F) {
	f.Add([]byte(sound))
	for _, text := range broken {
		f.Add([]byte(text))
	}
	for _, text := range noise {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		streamed, _ := readFrame(bufio.NewReader(bytes.NewReader(data)), func() {}, readBody)
		cut, _ := frameFromDatagram(data)
		for _, in := range []frame{streamed, cut} {
			var reply Reply
			msg, err := in.parse()
			req, _ := msg.(*sip.Request)
			if err != nil {
				req, reply.Headers = in.minimalRequest(), []sip.Header{Explain(err.Error())}
			}
			if req == nil {
				continue
			}
			answer := newResponse(req, sip.StatusBadRequest, reply).String()
			if strings.Index(answer, "\r\n\r\n") != len(answer)-4 {
				t.Fatalf("the answer is %q", answer)
			}
		}
	})
}
