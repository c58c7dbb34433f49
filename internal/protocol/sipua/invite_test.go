package sipua

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// ringing returns an invitation, and the statuses of its progress but 100.
func ringing() (Invitation, <-chan int) {
	inv, progress := invitation(nil), make(chan int, 100)
	inv.Progress = func(res *Response) {
		if res.Status != sip.StatusTrying {
			progress <- res.Status
		}
	}
	return inv, progress
}

func TestInviteRingsAndIsDeclined(t *testing.T) {
	onEachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		inBothDirections(t, transport, func(t *testing.T, from, to end) {
			inv, progress := ringing()
			done := invite(t.Context(), from.Flow, inv)
			d := next(t, to.inbox).Dialog(focus, nil)
			d.Progress(sip.StatusRinging, Reply{})
			equal(t, "progress", next(t, progress), sip.StatusRinging)
			d.Decline(sip.StatusTemporarilyUnavailable, Reply{})
			equal(t, "dialog", wantStatus(t, done, sip.StatusTemporarilyUnavailable).dialog, nil)
		})
	})
}

func TestInviteOutlastsManyProvisionalResponses(t *testing.T) {
	f, p := rawServer(t)
	inv, progress := ringing()
	done := invite(t.Context(), f, inv)
	req := p.expect("INVITE")
	p.write(strings.Repeat(req.response(180), 40) + req.response(200))
	wantStatus(t, done, sip.StatusOK)
	equal(t, "provisional responses", len(progress), 40)
}

func TestInviteRingsForAsLongAsItsContextAllows(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, p := pipedPeer(t, mcdata.TCP)
		done := invite(t.Context(), ours.Flow, invitation(nil))
		req := p.expect("INVITE")
		p.write(req.response(180))
		<-time.After(3 * time.Minute)
		p.write(req.response(200))
		wantStatus(t, done, sip.StatusOK)
	})
}

func TestRepeatedRefusalIsAcknowledgedAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, p := pipedPeer(t, mcdata.UDP)
		done := invite(t.Context(), ours.Flow, invitation(nil))
		req := p.expect("INVITE")
		for range 3 {
			p.write(req.response(486))
			ack := p.expectAfter(0, "ACK")
			equal(t, "Via", ack.Get("Via"), req.Get("Via"))
			equal(t, "To", ack.Get("To"), req.Get("To")+";tag=peer")
		}
		wantStatus(t, done, sip.StatusBusyHere)
	})
}

func TestCancelWithdrawsAnInvitation(t *testing.T) {
	onEachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		inBothDirections(t, transport, func(t *testing.T, from, to end) {
			for _, size := range []int{1, 5000} { // on UDP, the CANCEL must follow a large INVITE to TCP
				ctx, cancel := context.WithCancel(t.Context())
				inv, progress := ringing()
				inv.Body = wire.Body{Payload: make([]byte, size)}.Encode()
				done := invite(ctx, from.Flow, inv)
				d := next(t, to.inbox).Dialog(focus, nil)
				d.Progress(sip.StatusRinging, Reply{})
				next(t, progress)
				cancel()
				equal(t, "error", next(t, done).err, context.Canceled)
				equal(t, "cause", causeOfEnd(t, d), ErrCanceled)
				equal(t, "a late answer", d.Accept(Reply{}), ErrCanceled)
			}
		})
	})
}

func TestCancelledInvitationStaysRefusedUnderOneTag(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, p := pipedPeer(t, mcdata.UDP)
		p.send(request{method: "INVITE", cseq: 1})
		d := next(t, ours.inbox).Dialog(focus, nil)
		d.Progress(sip.StatusRinging, Reply{})
		to := p.expectStatus(180).Get("To")
		p.send(request{method: "CANCEL", cseq: 1})
		equal(t, "CSeq", p.expectStatus(200).Get("CSeq"), "1 CANCEL")
		refusal := p.expectStatus(487)
		equal(t, "a late answer", d.Accept(Reply{}), ErrCanceled)
		p.expectStatus(487) // repeated, for want of an ACK
		equal(t, "To", refusal.Get("To"), to)
	})
}

func TestCancelBeforeTheDialogIsStarted(t *testing.T) {
	ours, p := pipedPeer(t, mcdata.TCP)
	p.send(request{method: "INVITE", cseq: 1})
	p.send(request{method: "CANCEL", cseq: 1})
	p.expectStatus(200)
	p.expectStatus(487)
	equal(t, "dialog", next(t, ours.inbox).Dialog(focus, nil), nil)
}

func TestCancelOfNothingGets481(t *testing.T) {
	_, p := pipedPeer(t, mcdata.TCP)
	p.send(request{method: "CANCEL", cseq: 1})
	p.expectStatus(481)
}

func TestCancelWaitsForAProvisionalResponse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, p := pipedPeer(t, mcdata.TCP)
		ctx, cancel := context.WithCancel(t.Context())
		done := invite(ctx, ours.Flow, invitation(nil))
		req := p.expect("INVITE")
		cancel()
		synctest.Wait()
		p.write(request{method: "CANCEL", cseq: 1}.String())
		p.expectStatus(481) // and no CANCEL before it
		p.write(req.response(100))
		withdrawal := p.expect("CANCEL " + service)
		for _, name := range []string{"Via", "From", "To", "Call-ID"} {
			equal(t, name, withdrawal.Get(name), req.Get(name))
		}
		p.write(withdrawal.response(200) + req.response(487))
		p.expect("ACK")
		equal(t, "error", next(t, done).err, context.Canceled)
	})
}

func TestAnswerThatCrossesACancelIsHungUp(t *testing.T) {
	for name, status := range map[string]int{"CANCEL taken": 200, "CANCEL too late": 481} {
		t.Run(name, func(t *testing.T) {
			f, p := rawServer(t)
			ctx, cancel := context.WithCancel(t.Context())
			done := invite(ctx, f, invitation(nil))
			req := p.expect("INVITE")
			p.write(req.response(180))
			cancel()
			p.write(p.expect("CANCEL").response(status) + req.response(200))
			p.expect("ACK")
			p.write(p.expect("BYE").response(200))
			equal(t, "error", next(t, done).err, context.Canceled)
		})
	}
}

func TestInviteToASilentPeerEndsSoonAfterItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, p := pipedPeer(t, mcdata.TCP)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		start, done := time.Now(), invite(ctx, ours.Flow, invitation(nil))
		p.expect("INVITE")
		equal(t, "error", next(t, done).err, context.DeadlineExceeded)
		equal(t, "after", time.Since(start), time.Second+cancelTimeout)
	})
}

func TestAnswerFollowedAtOnceByByeIsStillAnAnswer(t *testing.T) {
	f, p := rawServer(t)
	for cseq := range 50 {
		done := invite(t.Context(), f, invitation(func(req *Request) { req.Within.Close() }))
		req := p.expect("INVITE")
		bye := request{method: "BYE", cseq: cseq, to: req.Get("From")}.String()
		p.write(req.response(200) + strings.Replace(bye, "Call-ID: raw", "Call-ID: "+req.Get("Call-ID"), 1))
		equal(t, "cause", causeOfEnd(t, wantStatus(t, done, sip.StatusOK).dialog), ErrEnded)
		p.expect("ACK")
	}
}

func TestInviteWithoutContactGets400(t *testing.T) {
	ours, p := pipedPeer(t, mcdata.TCP)
	p.write(strings.Replace(request{method: "INVITE", cseq: 1}.String(), "Contact:", "Subject:", 1))
	equal(t, "dialog", next(t, ours.inbox).Dialog(focus, nil), nil)
	p.expectStatus(400)
}
