package client_test

import (
	"context"
	"errors"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
)

// withhold has the vendor leave the requests of a method for the test to answer.
func withhold(v *vendor, method sip.RequestMethod) <-chan *sipua.Request {
	held := make(chan *sipua.Request, 8)
	v.play(func(req *sipua.Request, _ wire.Body) bool {
		if req.Method() == method {
			held <- req
		}
		return req.Method() == method
	})
	return held
}

func ended(t *testing.T) context.Context {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	return ctx
}

// In both tests the first call succeeds only if the second returns before the first has timed out.

func TestQueuedSendHeedsItsContextBehindAnother(t *testing.T) {
	v, ann := startVendor(t)
	held, first := withhold(v, sip.MESSAGE), make(chan error, 1)
	go func() {
		_, err := ann.Send(t.Context(), queued(to("bob"), "First"))
		first <- err
	}()
	request := next(t, held)
	_, err := ann.Send(ended(t), queued(to("bob"), "Second"))
	if !errors.As(err, new(*client.QueuedError)) || !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want it queued because its context has ended", err)
	}
	v.script.Store(nil)
	request.Respond(sip.StatusAccepted, sipua.Reply{})
	must(t, next(t, first))
	must(t, ann.RetryOutbox(t.Context()))
	equal(t, "from the outbox", v.text(next(t, v.messages)), "Second")
}

func TestSetAliasHeedsItsContextBehindAnother(t *testing.T) {
	v, ann := startVendor(t)
	held, first := withhold(v, sip.PUBLISH), make(chan error, 1)
	go func() { first <- ann.SetAlias(t.Context(), alias("driver"), true) }()
	request := next(t, held)
	wantError(t, ann.SetAlias(ended(t), alias("guard"), true), context.Canceled, "")
	request.Respond(sip.StatusOK, sipua.Reply{})
	must(t, next(t, first))
}
