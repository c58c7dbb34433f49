package client_test

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
)

// signOn returns what comes of connecting to a vendor's server that gives one answer to each request of a method.
func signOn(t *testing.T, method sip.RequestMethod, status int, headers func(*sipua.Request) []sip.Header) error {
	t.Helper()
	v, config := newVendor(t)
	v.play(func(req *sipua.Request, _ wire.Body) bool {
		if req.Method() == method {
			req.Respond(status, sipua.Reply{Headers: headers(req)})
		}
		return req.Method() == method
	})
	c, err := client.New(config)
	must(t, err)
	defer c.Close()
	return c.Connect(t.Context())
}

func always(headers ...sip.Header) func(*sipua.Request) []sip.Header {
	return func(*sipua.Request) []sip.Header { return headers }
}

func TestRefusedServiceAuthorisationIsNotOnline(t *testing.T) {
	t.Parallel()
	for _, answer := range []struct {
		status  int
		headers []sip.Header
	}{
		{400, nil}, {403, nil}, {404, nil}, {415, nil}, {480, nil}, {603, nil},
		{403, []sip.Header{sipua.Warn(139)}}, {403, []sip.Header{sipua.Warn(140)}},
		{200, []sip.Header{sip.NewHeader("Expires", "0")}},
	} {
		contains(t, fmt.Sprint(answer, signOn(t, sip.PUBLISH, answer.status, always(answer.headers...))), "not authorised for MCData")
	}
	for _, notImplemented := range []int{405, 489, 501} {
		must(t, signOn(t, sip.PUBLISH, notImplemented, always()))
	}
}

func TestRegistrationNeedsABindingOfOurs(t *testing.T) {
	t.Parallel()
	register := func(change func(contact string) string) error {
		return signOn(t, sip.REGISTER, 200, func(req *sipua.Request) []sip.Header {
			return []sip.Header{sip.NewHeader("Contact", change(req.Header("Contact")))}
		})
	}
	for _, err := range []error{
		signOn(t, sip.REGISTER, 200, always()),
		register(func(string) string { return "<sip:ann@192.0.2.9:5060>;expires=600" }),
		register(func(contact string) string { return contact + ";expires=0" }),
	} {
		wantError(t, err, client.ErrUnreachable, "no binding")
	}
	must(t, register(func(contact string) string {
		uri, _, _ := strings.Cut(contact, ">")
		return strings.Replace(uri, ";transport=tcp", ";alias=192.0.2.9~5060~2;transport=TCP", 1) + ">;expires=600"
	}))
	must(t, register(func(contact string) string { return strings.Replace(contact, "127.0.0.1", "192.0.2.9", 1) }))
}

func TestRefusedRenewalOfTheAuthorisationEndsOnline(t *testing.T) {
	t.Parallel()
	v, config := newVendor(t)
	var authorised atomic.Bool
	v.play(func(req *sipua.Request, _ wire.Body) bool {
		switch {
		case req.Method() == sip.REGISTER:
			req.Respond(200, sipua.Reply{Headers: []sip.Header{sip.NewHeader("Contact", req.Header("Contact")+";expires=1")}})
		case req.Method() != sip.PUBLISH:
			return false
		case authorised.Swap(true):
			req.Refuse(403)
		default:
			req.Respond(200, sipua.Reply{Headers: []sip.Header{sip.NewHeader("SIP-ETag", "1")}})
		}
		return true
	})
	awaitState(labtest.Connect(t, config), client.Offline)
}
