package sipua

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/mcdata"
)

func posted(f *Flow, out Outgoing) <-chan outcome {
	done := make(chan outcome, 2) // so that a second call would show
	f.Post(out, func(res *Response, err error) { done <- outcome{res: res, err: err} })
	return done
}

func TestPostArrivesAndIsAnswered(t *testing.T) {
	onEachTransport(t, func(t *testing.T, transport mcdata.Transport) {
		inBothDirections(t, transport, func(t *testing.T, from, to end) {
			done := posted(from.Flow, message([]byte("\x00\r\n\r\n")))
			req := next(t, to.inbox)
			equal(t, "payload", string(payloadOf(t, req.received)), "\x00\r\n\r\n")
			req.Refuse(sip.StatusBusyHere, Explain("later"))
			_, text := wantStatus(t, done, sip.StatusBusyHere).res.Warning()
			equal(t, "warning", text, "later")
		})
	})
}

func TestPostSaysWhatAnyRequestDoes(t *testing.T) {
	ours, p := pipedPeer(t, mcdata.TCP)
	out := message([]byte("text"))
	out.Target, out.To, out.Headers = "sip:bob@[::1]:5060;transport=tcp", "sip:bob@example.org", []sip.Header{sip.NewHeader("Subject", "a\r\nVia: b")}
	send(t, ours.Flow, out)
	want := p.expect("MESSAGE")
	posted(ours.Flow, out)
	got := p.expect(want.line)
	equal(t, "body", got.body, want.body)
	equal(t, "headers", len(got.MIMEHeader), len(want.MIMEHeader))
	for _, name := range slices.Sorted(maps.Keys(want.MIMEHeader)) {
		fixed := func(r raw) string {
			value, _, _ := strings.Cut(strings.Join(r.Values(name), "\n"), "=") // a branch or a tag follows
			return value
		}
		if name != "Call-Id" {
			equal(t, name, fixed(got), fixed(want))
		}
	}

	out.To = "sip:bob@example.org>\r\nVia: <b"
	if err := next(t, posted(ours.Flow, out)).err; err == nil || !strings.Contains(err.Error(), "line break") {
		t.Errorf("error = %v", err)
	}
}

func TestPostTakesOnlyItsOwnFinalResponseAndOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, p := pipedPeer(t, mcdata.TCP)
		first, second := posted(ours.Flow, message(nil)), posted(ours.Flow, message(nil))
		req := p.expect("MESSAGE")
		p.expect("MESSAGE")
		p.write(req.response(100) + strings.Replace(req.response(200), "1 MESSAGE", "1 OPTIONS", 1) + req.response(480) + req.response(200))
		synctest.Wait()
		wantStatus(t, first, 480)
		equal(t, "further outcomes", len(first)+len(second), 0)
	})
}

func TestPostTakesASuccessInAnySpelling(t *testing.T) {
	for _, spelling := range [][]string{{}, {" 200 ", " 202 "}, {"CSeq: 1", "cseq:  1"}, {";rport", ""}, {"Via: ", "v: "}} {
		ours, p := pipedPeer(t, mcdata.TCP)
		done := posted(ours.Flow, message(nil))
		p.write(strings.NewReplacer(spelling...).Replace(p.expect("MESSAGE").response(200)))
		if got := next(t, done); got.res != nil || got.err != nil {
			t.Errorf("%q: got %v, %v", spelling, got.res, got.err)
		}
	}
}

func TestEachPostHasItsFullTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, p := pipedPeer(t, mcdata.TCP)
		for range 2 { // the second time after the timer has come to rest
			start := time.Now()
			first := posted(ours.Flow, message(nil))
			p.expect("MESSAGE")
			time.Sleep(time.Second)
			second := posted(ours.Flow, message(nil))
			p.expect("MESSAGE")
			for i, done := range []<-chan outcome{first, second} {
				equal(t, "timeout", errors.Is((<-done).err, sip.ErrTransactionTimeout), true)
				equal(t, "after", time.Since(start), sip.Timer_F+time.Duration(i)*time.Second)
			}
		}
	})
}

func TestPostEndsWithItsFlow(t *testing.T) {
	client, server := connect(t, mcdata.TCP)
	branch := server.Branch(Origin{})
	direct, behind := posted(server.Flow, message(nil)), posted(branch, message(nil))
	next(t, client.inbox)
	next(t, client.inbox)
	branch.Close()
	equal(t, "on the branch", next(t, behind).err, ErrClosed)
	equal(t, "outcomes beside it", len(direct), 0)
	client.Close()
	equal(t, "under way", next(t, direct).err, ErrClosed)
	equal(t, "afterwards", next(t, posted(server.Flow, message(nil))).err, ErrClosed)
}
