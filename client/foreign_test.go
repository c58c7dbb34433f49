package client_test

import (
	"fmt"
	"testing"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/mcdata"
	"github.com/adhoc-mcx/muster/media"
)

func TestForeignServerGetsOneEncryptedStep(t *testing.T) {
	v, ann := startVendor(t)
	equal(t, "lifetime after a 423", next(t, v.lifetimes), "3600")
	sent, outcome := ann.Deliver(client.Draft{Target: to("bob", "eve"), Text: "Go", Receipts: mcdata.WantDelivered})
	equal(t, "outcome", outcome, client.Outcome{})
	body := next(t, v.messages)
	equal(t, "mcdata-info", body.Params(), wire.Info{RequestType: wire.StandaloneSDS, ClientID: "urn:uuid:1", EndToEnd: true, Preconfigured: vendorGroup})
	equal(t, "extension", body.Extension, nil)
	equal(t, "text", v.text(body), "Go")

	var aggregated wire.Body
	for _, name := range []string{"bob", "eve"} {
		aggregated.Signalling = append(aggregated.Signalling, wire.Notification{Disposition: wire.Delivered, Message: sent.Message.ID, Sender: user(name)}.Encode())
	}
	equal(t, "status", v.push(aggregated.Encode()), 200)
	confirmed, _ := sent.AwaitReceipts(t.Context())
	equal(t, "confirmed", names(confirmed), "bob eve")

	ann.Deliver(client.Draft{Target: client.Target{Where: "member:sip:north@vendor.example"}, Text: "Go"})
	equal(t, "criteria", next(t, v.messages).Params().Criteria, "member:sip:north@vendor.example")
}

func TestForeignServerHoldsASessionWithoutSubscriptions(t *testing.T) {
	v, ann := startVendor(t)
	group := ann.Muster(client.OpenOptions{Target: to("bob"), HideParticipants: true, Require: labtest.Users("bob")})
	ann.AwaitWarning("cannot hide the participants")
	ann.AwaitWarning("cannot require acknowledgements")
	stream, result := next(t, v.sessions), make(chan error, 1)
	go func() {
		_, err := ann.Send(t.Context(), client.Draft{Target: in(group), Text: "Help", Options: emergency})
		result <- err
	}()
	equal(t, "text", v.text(v.take(stream)), "Help")
	must(t, next(t, result))
	ann.AwaitWarning("may not pass on that the message is emergency")

	// Neither rubbish nor a downgrade to the clear ends the session.
	for _, bad := range []wire.Encoded{{ContentType: "multipart/mixed;boundary=b", Data: []byte("--b")}, fromBob(wire.Signalling{Message: mcdata.NewMessageID()}, "Forged").Encode()} {
		stream.Send(media.Message{ContentType: bad.ContentType, Body: bad.Data}, func(err error) { result <- err })
		contains(t, fmt.Sprint(next(t, result)), "400")
		ann.AwaitWarning("could not be read")
	}
	equal(t, "state", ann.Groups()[0].State, client.Live)
	must(t, ann.Release(t.Context(), group))
}

func TestForeignServersSizeLimitSendsTheMessageOverMSRP(t *testing.T) {
	v, ann := startVendor(t)
	v.forbid(mcdata.WarnTooLargeForSignalling)
	result := make(chan error, 1)
	go func() {
		_, err := ann.Send(t.Context(), client.Draft{Target: to("bob"), Text: "Too long"})
		result <- err
	}()
	stream := next(t, v.sessions)
	equal(t, "direction", stream.Direction(), media.RecvOnly)
	equal(t, "text", v.text(v.take(stream)), "Too long")
	must(t, next(t, result))
}

func TestForeignServersRefusalComesInPlainWords(t *testing.T) {
	v, ann := startVendor(t)
	v.forbid(189) // the MCPTT number, which some servers send
	_, err := ann.Send(t.Context(), client.Draft{Target: to("bob"), Text: "Go"})
	contains(t, refused(t, err, mcdata.WarnTooManyParticipants), "more participants than the server allows")
	_, err = ann.Who(t.Context(), "")
	contains(t, fmt.Sprint(err), "needs Muster's extensions")
}
