package link

import (
	"cmp"
	"context"
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/client/internal/device"
	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
)

// Subscribe sends a SUBSCRIBE, and passes the body of each NOTIFY to take. It returns
// nil if the server refuses, and the client then does without those notifications.
func (l *Link) Subscribe(ctx context.Context, request wire.Request, accept string, take func(wire.Body)) *sipua.Dialog {
	ctx, cancel := context.WithTimeout(ctx, RequestTimeout)
	defer cancel()
	event := request.Head().Event
	out := l.Address(request, sip.NewHeader("Event", event), sip.NewHeader("Accept", accept), sipua.Forever)
	out.Contact = "<" + l.contact + ">"
	dialog, _, _ := l.flow.Subscribe(ctx, out, func(req *sipua.Request) {
		l.device.AwaitRoom()
		if req.Method() != sip.NOTIFY {
			req.Refuse(sip.StatusMethodNotAllowed, sip.NewHeader("Allow", "NOTIFY"))
			return
		}
		body, err := req.Body()
		if err != nil {
			l.device.Warn("a %s notification could not be read: %v", event, err)
			fault.Malformed(err).Answer(req)
			return
		}
		if _, alert := wire.DecodeAlert(body); alert || body.HasMessage() {
			l.device.Warn("a %s notification held a message or an alert, and was refused", event)
			req.Refuse(sip.StatusUnsupportedMediaType, sip.NewHeader("Accept", accept))
			return
		}
		take(body)
		req.Respond(sip.StatusOK, sipua.Reply{})
		if req.Token("Subscription-State") == "terminated" {
			req.Within.Close()
		}
	})
	return dialog
}

// RejectUnusable is for a request that holds nothing that this client can act on. The user is told
// as much as can be read of it, as it may be a call for help from another kind of device.
func (l *Link) RejectUnusable(req *sipua.Request, body wire.Body) *fault.Rejection {
	raw, info := req.RawBody(), body.Params()
	content := fmt.Sprintf("its type is %.80q", raw.ContentType)
	if req.Token("Content-Type") == "text/plain" {
		content = fmt.Sprintf("it says %.1000q", raw.Data)
	}
	l.device.Warn("%s from %s was refused, as it is no MCData that this client can use; %s",
		device.Describe(info.Priority()), cmp.Or(string(info.CallingUser), req.From()), content)
	return &fault.Rejection{Status: sip.StatusUnsupportedMediaType, Text: "this device takes only MCData messages, receipts and alerts"}
}
