package sipua

import (
	"slices"

	"github.com/emiago/sipgo/sip"
)

// dialogState holds the headers that each request in a dialog repeats (RFC 3261 §12.1). A
// target refresh does not change it, because requests go over the dialog's flow whatever
// their Request-URI is.
type dialogState struct {
	from   sip.FromHeader
	to     sip.ToHeader
	callID sip.CallIDHeader
	target sip.Uri
	routes []string
}

func uacDialogState(invite *sip.Request, res *sip.Response) *dialogState {
	p := &dialogState{from: *invite.From(), to: *res.To(), callID: *invite.CallID(), target: invite.Recipient}
	if contact := res.Contact(); contact != nil {
		p.target = contact.Address
	}
	p.routes = received{res}.Headers("Record-Route")
	slices.Reverse(p.routes)
	return p
}

func uasDialogState(req *sip.Request) *dialogState {
	return &dialogState{
		from: req.To().AsFrom(), to: req.From().AsTo(), callID: *req.CallID(),
		target: req.Contact().Address, routes: received{req}.Headers("Record-Route"),
	}
}

func (p *dialogState) request(method sip.RequestMethod, cseq uint32) *sip.Request {
	req := sip.NewRequest(method, p.target)
	req.AppendHeader(new(sip.MaxForwardsHeader(70)))
	for _, route := range p.routes {
		req.AppendHeader(sip.NewHeader("Route", route))
	}
	req.AppendHeader(new(p.from))
	req.AppendHeader(new(p.to))
	req.AppendHeader(new(p.callID))
	req.AppendHeader(&sip.CSeqHeader{SeqNo: cseq, MethodName: method})
	req.SetBody(nil)
	return req
}
