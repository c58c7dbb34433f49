package sipua

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/mcdata"
)

const weRefresh = "Session-Expires: 120;refresher=uac"

// expectAfter reads a request that must come after exactly the given time.
func (p *peer) expectAfter(wait time.Duration, method string) raw {
	p.t.Helper()
	start := time.Now()
	req := p.expect(method)
	equal(p.t, "time until "+method, time.Since(start), wait)
	return req
}

func TestSessionIsRefreshedAtHalfItsInterval(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := pipedEnds(t, mcdata.TCP)
		refreshes := newInbox()
		caller, callee := establish(t, a, b, func(req *Request) {
			_ = req.Within.Confirm(req, Reply{})
			refreshes.take(req)
		})
		for range 10 {
			start, req := time.Now(), <-refreshes
			equal(t, "interval", time.Since(start), DefaultSessionInterval/2)
			equal(t, "refreshed end", req.Within, callee)
		}
		check(t, caller.Context().Err())
		check(t, callee.Context().Err())
	})
}

func TestSessionExpiresWithoutARefresh(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, p := pipedPeer(t, mcdata.TCP)
		d, ok := answerPeer(t, ours, p, "Supported: timer", "x: 120")
		equal(t, "agreed", ok.Get("Session-Expires"), "120;refresher=uac")
		equal(t, "Require", ok.Get("Require"), "timer")
		p.send(request{method: "ACK", cseq: 1, to: ok.Get("To")})

		<-time.After(time.Minute)
		p.send(request{method: "UPDATE", cseq: 2, to: ok.Get("To"), headers: []string{"k: timer", "x: 120"}})
		check(t, d.Confirm(next(t, ours.inbox), Reply{}))
		p.expectStatus(200)

		p.write(p.expectAfter(88*time.Second, "BYE").response(200))
		equal(t, "cause", causeOfEnd(t, d), ErrExpired)
	})
}

func TestCalleeRefreshesWhenAskedTo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, p := pipedPeer(t, mcdata.TCP)
		_, ok := answerPeer(t, ours, p, "Supported: timer", "Session-Expires: 120;refresher=uas")
		p.send(request{method: "ACK", cseq: 1, to: ok.Get("To")})
		p.expectAfter(time.Minute, "INVITE")
	})
}

func TestSessionWithAPeerThatKnowsNoTimersNeverExpires(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, p := pipedPeer(t, mcdata.TCP)
		outgoing := callPeer(t, ours.Flow, p)
		incoming, ok := answerPeer(t, ours, p)
		equal(t, "Require", ok.Get("Require"), "")
		p.send(request{method: "ACK", cseq: 1, to: ok.Get("To")})
		<-time.After(24 * time.Hour)
		check(t, outgoing.Context().Err())
		check(t, incoming.Context().Err())
	})
}

func TestSessionExpiresWhenItsRefreshFails(t *testing.T) {
	for name, status := range map[string]int{"silence": 0, "silence after 100": 100, "408": 408, "481": 481} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				ours, p := pipedPeer(t, mcdata.TCP)
				d := callPeer(t, ours.Flow, p, weRefresh)
				if refresh := p.expectAfter(time.Minute, "INVITE"); status != 0 {
					p.write(refresh.response(status))
				}
				if status >= 300 {
					p.expect("ACK")
				}
				p.write(p.expect("BYE").response(200))
				equal(t, "cause", causeOfEnd(t, d), ErrExpired)
			})
		})
	}
}

func TestRefreshThatMeetsABusyPeerIsTriedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, p := pipedPeer(t, mcdata.TCP)
		d := callPeer(t, ours.Flow, p, weRefresh)
		p.write(p.expect("INVITE").response(491))
		p.expect("ACK")
		p.write(p.expectAfter(15*time.Second, "INVITE").response(200, weRefresh))
		p.expect("ACK")
		p.expectAfter(time.Minute, "INVITE")
		check(t, d.Context().Err())
	})
}

func TestDialogClosedDuringARefreshSendsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, p := pipedPeer(t, mcdata.TCP)
		d := callPeer(t, ours.Flow, p, weRefresh)
		p.expect("INVITE")
		d.Close()
		synctest.Wait()
		send(t, ours.Flow, message(nil))
		p.expect("MESSAGE")
	})
}

// A re-INVITE without Session-Expires would switch the peer's timer off and leave ours running.
func TestEveryReInviteRefreshesTheSession(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, p := pipedPeer(t, mcdata.TCP)
		d := callPeer(t, ours.Flow, p, "Session-Expires: 120;refresher=uas")
		<-time.After(time.Minute)
		done := reinvite(t.Context(), d)
		again := p.expect("INVITE")
		equal(t, "offer", again.Get("Session-Expires"), "120")
		p.write(again.response(200, "Session-Expires: 120;refresher=uas"))
		p.expect("ACK")
		wantStatus(t, done, sip.StatusOK)
		p.write(p.expectAfter(88*time.Second, "BYE").response(200))
	})
}

func TestIntervalThatIsTooShortIsRaised(t *testing.T) {
	client, server := connect(t, mcdata.TCP)
	inv := invitation(nil)
	inv.Interval = 10 * time.Second
	done := invite(t.Context(), client.Flow, inv)
	equal(t, "first dialog", next(t, server.inbox).Dialog(focus, nil), nil)
	second := next(t, server.inbox)
	equal(t, "Min-SE", second.Header("Min-SE"), "90")
	check(t, second.Dialog(focus, nil).Accept(Reply{}))
	equal(t, "agreed", wantStatus(t, done, sip.StatusOK).res.Header("Session-Expires"), "90;refresher=uac")
}
