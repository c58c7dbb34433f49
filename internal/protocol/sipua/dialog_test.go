package sipua

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

const (
	focus  = "<sip:focus@example.org>;isfocus"
	offer  = "v=0\r\ns=offer\r\n"
	answer = "v=0\r\ns=answer\r\n"
)

func invitation(handler Handler) Invitation {
	return Invitation{
		Outgoing: Outgoing{Target: service, From: alice, Contact: "<" + alice + ">", Body: wire.Body{SDP: []byte(offer)}.Encode()},
		SDP:      []byte(offer), Handler: handler,
	}
}

func invite(ctx context.Context, f *Flow, inv Invitation) <-chan outcome {
	done := make(chan outcome, 1)
	go func() {
		d, res, err := f.Invite(ctx, inv)
		done <- outcome{d, res, err}
	}()
	return done
}

func reinvite(ctx context.Context, d *Dialog) <-chan outcome {
	return background(func() (*Response, error) { return d.Do(ctx, sip.INVITE, wire.Body{}) })
}

func bye(t *testing.T, d *Dialog) <-chan outcome {
	return background(func() (*Response, error) { return d.Bye(t.Context(), wire.Bye{}) })
}

// establish returns both ends of a session. The handler serves both.
func establish(t *testing.T, from, to end, handler Handler) (caller, callee *Dialog) {
	t.Helper()
	done := invite(t.Context(), from.Flow, invitation(handler))
	callee = next(t, to.inbox).Dialog(focus, handler)
	check(t, callee.Accept(Reply{Body: wire.Body{SDP: []byte(answer)}}))
	return wantStatus(t, done, sip.StatusOK).dialog, callee
}

// callPeer sets up a session to a raw peer, whose 200 has the given headers.
func callPeer(t *testing.T, f *Flow, p *peer, headers ...string) *Dialog {
	t.Helper()
	done := invite(t.Context(), f, invitation(nil))
	p.write(p.expect("INVITE").response(200, headers...))
	p.expect("ACK")
	return wantStatus(t, done, sip.StatusOK).dialog
}

// answerPeer accepts a raw peer's INVITE, and returns the 200 unacknowledged.
func answerPeer(t *testing.T, ours end, p *peer, headers ...string) (*Dialog, raw) {
	t.Helper()
	p.send(request{method: "INVITE", cseq: 1, headers: headers})
	d := next(t, ours.inbox).Dialog(focus, ours.inbox.take)
	check(t, d.Accept(Reply{}))
	return d, p.expectStatus(200)
}

func sdpOf(t *testing.T, r received) string {
	t.Helper()
	body, err := r.Body()
	check(t, err)
	return string(body.SDP)
}

func TestReInviteAndByeFromEitherEnd(t *testing.T) {
	onEachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		inBothDirections(t, transport, func(t *testing.T, from, to end) {
			within := newInbox()
			caller, callee := establish(t, from, to, within.take)
			sdp := map[*Dialog]string{caller: offer, callee: answer}
			for _, d := range []*Dialog{callee, caller, caller, callee} {
				done := reinvite(t.Context(), d)
				req := next(t, within)
				equal(t, "offer", sdpOf(t, req.received), sdp[d])
				check(t, req.Within.Confirm(req, Reply{}))
				equal(t, "answer", sdpOf(t, wantStatus(t, done, sip.StatusOK).res.received), sdp[req.Within])
			}
			done := bye(t, callee)
			req := next(t, within)
			equal(t, "dialog", req.Within, caller)
			req.Respond(sip.StatusOK, Reply{})
			wantStatus(t, done, sip.StatusOK)
			equal(t, "cause", causeOfEnd(t, callee), ErrEnded)
			wantStatus(t, bye(t, caller), sip.StatusCallTransactionDoesNotExists)
		})
	})
}

func TestAckFollowedAtOnceByBye(t *testing.T) {
	onEachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		in := newInbox()
		p := serve(t, transport, in.take).rawClient(t)
		for cseq := 1; cseq < 200; cseq += 2 {
			p.send(request{method: "INVITE", cseq: cseq})
			d := next(t, in).Dialog(focus, func(req *Request) {
				req.Respond(sip.StatusOK, Reply{})
				req.Within.Close()
			})
			check(t, d.Accept(Reply{}))
			to := p.expectStatus(200).Get("To")
			ack, bye := request{method: "ACK", cseq: cseq, to: to}, request{method: "BYE", cseq: cseq + 1, to: to}
			if transport == mcdata.UDP {
				p.send(ack)
				p.send(bye)
			} else {
				p.write(ack.String() + bye.String())
			}
			for !strings.HasSuffix(p.expectStatus(200).Get("CSeq"), "BYE") {
				t.Log("the answer to the INVITE was repeated")
			}
			equal(t, "cause", causeOfEnd(t, d), ErrEnded)
		}
	})
}

func TestLargeReInviteMayBeTheFirstRequestOnTCP(t *testing.T) {
	client, server := connect(t, mcdata.UDP)
	within := newInbox()
	caller, callee := establish(t, client, server, within.take)
	equal(t, "side link", client.liveTCPLink(), nil)
	done := background(func() (*Response, error) {
		return caller.Do(t.Context(), sip.INVITE, wire.Body{Payload: make([]byte, 5000)})
	})
	req := next(t, within)
	equal(t, "link", req.link.transport, mcdata.TCP)
	equal(t, "flow", req.Flow, server.Flow)
	check(t, callee.Confirm(req, Reply{}))
	wantStatus(t, done, sip.StatusOK)
	bye(t, callee)
	equal(t, "what follows the ACK", next(t, within).Method(), sip.BYE)
}

func TestDialogIsNotReachedFromAnotherConnection(t *testing.T) {
	onEachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		in := newInbox()
		s := serve(t, transport, in.take)
		_, ok := answerPeer(t, end{inbox: in}, s.rawClient(t))
		other := s.rawClient(t)
		other.send(request{method: "BYE", cseq: 2, to: ok.Get("To")})
		other.expectStatus(481)
	})
}

func TestSecondAcceptFailsAndLeavesTheDialog(t *testing.T) {
	ours, p := pipedPeer(t, mcdata.TCP)
	d, _ := answerPeer(t, ours, p)
	equal(t, "error", d.Accept(Reply{}), errAnswered)
	check(t, d.Context().Err())
}

func TestRefusedReleaseKeepsTheDialog(t *testing.T) {
	f, p := rawServer(t)
	d := callPeer(t, f, p)
	done := background(func() (*Response, error) { return d.Bye(t.Context(), wire.Bye{Text: wire.CauseRelease.Error()}) })
	release := p.expect("BYE sip:focus@127.0.0.1:9 ")
	equal(t, "reason", wire.ParseBye(release.Get("Reason")).Cause(), wire.CauseRelease)
	p.write(release.response(403))
	wantStatus(t, done, sip.StatusForbidden)
	check(t, d.Context().Err())
}

func TestRequestsFollowTheRecordedRoute(t *testing.T) {
	f, p := rawServer(t)
	d := callPeer(t, f, p, "Record-Route: <sip:far.example.org;lr>, <sip:near.example.org;lr>")
	done := reinvite(t.Context(), d)
	again := p.expect("INVITE sip:focus@127.0.0.1:9 ")
	p.write(again.response(200))
	for _, req := range []raw{again, p.expect("ACK sip:focus@127.0.0.1:9 ")} {
		equal(t, "route", strings.Join(req.Values("Route"), ","), "<sip:near.example.org;lr>,<sip:far.example.org;lr>")
	}
	wantStatus(t, done, sip.StatusOK)
}

func TestEachRepeatedAnswerIsAcknowledged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, p := pipedPeer(t, mcdata.UDP)
		answerThrice := func(done <-chan outcome, cseq string) *Dialog {
			ok := p.expect("INVITE").response(200)
			for range 3 {
				p.write(ok)
				equal(t, "CSeq", p.expect("ACK").Get("CSeq"), cseq)
				synctest.Wait()
			}
			return wantStatus(t, done, sip.StatusOK).dialog
		}
		d := answerThrice(invite(t.Context(), ours.Flow, invitation(nil)), "1 ACK")
		answerThrice(reinvite(t.Context(), d), "2 ACK")
	})
}

func TestLateAnswerToAReInviteIsAcknowledged(t *testing.T) {
	f, p := rawServer(t)
	d := callPeer(t, f, p)
	ctx, cancel := context.WithCancel(t.Context())
	done := reinvite(ctx, d)
	again := p.expect("INVITE")
	cancel()
	equal(t, "error", next(t, done).err, context.Canceled)
	p.write(again.response(200))
	equal(t, "CSeq", p.expect("ACK").Get("CSeq"), "2 ACK")
}

func TestAnswerIsRepeatedUntilItsOwnAckAndByeWaitsForThat(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, p := pipedPeer(t, mcdata.UDP)
		d, ok := answerPeer(t, ours, p)
		done := bye(t, d)
		p.expectStatus(200)
		p.send(request{method: "ACK", cseq: 7, to: ok.Get("To")})
		p.expectStatus(200)
		p.send(request{method: "ACK", cseq: 1, to: ok.Get("To")})
		p.write(p.expect("BYE").response(200))
		wantStatus(t, done, sip.StatusOK)
	})
}

func TestAnswerThatIsNeverAcknowledgedEndsInBye(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, p := pipedPeer(t, mcdata.UDP)
		d, _ := answerPeer(t, ours, p)
		for range 10 {
			p.expectStatus(200)
		}
		equal(t, "cause", causeOfEnd(t, d), errNoAck)
		p.write(p.expect("BYE").response(200))
	})
}

func TestCancelledReInviteLeavesTheSession(t *testing.T) {
	ours, p := pipedPeer(t, mcdata.TCP)
	d, ok := answerPeer(t, ours, p)
	p.send(request{method: "ACK", cseq: 1, to: ok.Get("To")})
	p.send(request{method: "INVITE", cseq: 2, to: ok.Get("To")})
	p.send(request{method: "CANCEL", cseq: 2, to: ok.Get("To")})
	for p.expect("SIP/2.0").Get("CSeq") != "2 INVITE" {
		t.Log("not yet the 487")
	}
	if err := d.Confirm(next(t, ours.inbox), Reply{}); !errors.Is(err, ErrCanceled) {
		t.Errorf("got %v", err)
	}
	check(t, d.Context().Err())
}

func TestNotifyMayOvertakeTheAnswerToSubscribe(t *testing.T) {
	ours, p := pipedPeer(t, mcdata.TCP)
	notifications := newInbox()
	done := background(func() (*Response, error) {
		_, res, err := ours.Subscribe(t.Context(), invitation(nil).Outgoing, notifications.accept)
		return res, err
	})
	subscribe := p.expect("SUBSCRIBE")
	notify := func(cseq int) {
		text := request{method: "NOTIFY", cseq: cseq, to: subscribe.Get("From")}.String()
		p.write(strings.Replace(text, "Call-ID: raw", "Call-ID: "+subscribe.Get("Call-ID"), 1))
	}
	notify(1)
	p.expectStatus(200)
	p.write(subscribe.response(200))
	wantStatus(t, done, sip.StatusOK)
	next(t, notifications).Within.Close()
	notify(2)
	p.expectStatus(481)
}

func TestSubscriptionCarriesSmallAndLargeNotifications(t *testing.T) {
	onEachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		client, server := connect(t, transport)
		notifications := newInbox()
		done := background(func() (*Response, error) {
			_, res, err := client.Subscribe(t.Context(), invitation(nil).Outgoing, notifications.accept)
			return res, err
		})
		d := next(t, server.inbox).Dialog(focus, nil)
		check(t, d.Accept(Reply{}))
		wantStatus(t, done, sip.StatusOK)
		for _, size := range []int{1, 30_000} {
			res, err := d.Do(bounded(t), sip.NOTIFY, wire.Body{Payload: make([]byte, size)})
			check(t, err)
			equal(t, "status", res.Status, sip.StatusOK)
			equal(t, "size", len(payloadOf(t, next(t, notifications).received)), size)
		}
	})
}

func TestNothingIsKeptOfFinishedCalls(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, transport := range []mcdata.Transport{mcdata.TCP, mcdata.UDP} {
			a, b := pipedEnds(t, transport)
			exchange(t, a, b, message(nil))
			caller, callee := establish(t, a, b, newInbox().accept)
			wantStatus(t, bye(t, caller), sip.StatusOK)
			callee.Close()
			done := invite(t.Context(), a.Flow, invitation(nil))
			next(t, b.inbox).Dialog(focus, nil).Decline(sip.StatusBusyHere, Reply{})
			wantStatus(t, done, sip.StatusBusyHere)
			<-time.After(time.Minute)
			synctest.Wait()
			for _, e := range []end{a, b} {
				equal(t, "dialogs and transactions", len(e.agent.dialogs)+len(e.main.clients)+len(e.main.servers), 0)
			}
		}
	})
}
