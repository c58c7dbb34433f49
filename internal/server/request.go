package server

import (
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// call is an authenticated request with its body.
type call struct {
	*sipua.Request
	account *account
	device  *device // nil until the user has registered
	body    wire.Body
	token   token

	group  mcdata.GroupID // of the group that it starts, once that is chosen
	search *search
}

var allow = sip.NewHeader("Allow", "INVITE, ACK, BYE, CANCEL, UPDATE, MESSAGE, OPTIONS, PUBLISH, REGISTER, SUBSCRIBE")

// handle takes each request outside a dialog.
func (s *Server) handle(req *sipua.Request) {
	if s.config.Core.asserts(req) {
		s.handleAsserted(req)
		return
	}
	if req.Method() == sip.OPTIONS {
		s.locked(func() { s.heardFrom(req.Flow) })
		req.Respond(sip.StatusOK, sipua.Reply{Headers: []sip.Header{allow}})
		return
	}
	if req.Method() == sip.REGISTER {
		s.refresh() // so that a user who was just added gets in, and one who was just removed does not
	}
	var c *call
	s.locked(func() { c = s.authenticate(req) })
	if c != nil {
		s.serve(c, s.route)
	}
}

// serve decodes the body and runs a procedure, which answers or returns a refusal.
func (s *Server) serve(c *call, procedure func(*call) *refusal) {
	var err error
	c.body, err = c.Body()
	c.token = s.verifyToken(c)
	if err != nil {
		procedure = func(*call) *refusal { return badRequest(err) }
	}
	s.locked(func() {
		c.account.takeRights(c.body)
		s.run(c, procedure)
	})
}

func (s *Server) run(c *call, procedure func(*call) *refusal) {
	switch refused := procedure(c); refused {
	case nil:
	case postpone:
		c.search.then(func() { s.run(c, procedure) })
	default:
		s.metrics.refused(refused.status)
		s.log.Info("refused", "user", c.account.ID, "method", c.Method(), "status", refused.status, "code", int(refused.code), "cause", refused.text)
		c.Respond(refused.status, refused.reply(c.device))
	}
}

func (s *Server) route(c *call) *refusal {
	method, event := c.Method(), c.Token("Event")
	switch {
	case method == sip.REGISTER:
		return s.register(c)
	case s.closing:
		return shuttingDown()
	case method == sip.PUBLISH && event == "poc-settings" && c.device != nil:
		return s.authorise(c)
	case c.device == nil || !c.device.authorised:
		return &refusal{status: sip.StatusNotFound, code: mcdata.WarnUserUnknown}
	}
	if refused := s.shed(c); refused != nil {
		return refused
	}
	switch host := s.hostOf(c); {
	case host != nil:
		return host.forward(c)
	case method == sip.MESSAGE:
		return s.routeMessage(c)
	case method == sip.INVITE:
		return s.invited(c)
	case method == sip.PUBLISH && event == "presence":
		return s.publishAliases(c)
	case method == sip.SUBSCRIBE && event == "presence":
		return s.watchAliases(c)
	case method == sip.SUBSCRIBE && event == "conference":
		return s.watchParticipants(c)
	case method == sip.SUBSCRIBE && event == wire.DirectoryEvent:
		return s.watchDirectory(c)
	case method == sip.PUBLISH || method == sip.SUBSCRIBE:
		return &refusal{status: statusBadEvent, text: fmt.Sprintf("unknown event package %.40q", event)}
	default:
		c.Refuse(sip.StatusMethodNotAllowed, allow)
		return nil
	}
}

func (s *Server) routeMessage(c *call) *refusal {
	info, extras := c.body.Params(), c.body.Extras()
	switch {
	case asksForSeveral(c.body):
		return severalRequests()
	case c.body.HasReceipts():
		return c.answer(sip.StatusAccepted, s.takeReceipts(c.account, c.body))
	case info.AdHocAlert != nil:
		return s.alertRequest(c)
	case info.RequestType == wire.GroupDetermination:
		return s.determineGroup(c)
	case info.RequestType == wire.StandaloneSDS:
		return s.sendStandalone(c)
	case extras.Who:
		return s.who(c)
	case extras.History != nil:
		return s.history(c)
	case extras.Modify, extras.Release:
		return s.changeSession(c)
	case extras.FreshKey != nil:
		return s.freshKeyRequest(c)
	case extras.Cancel != nil:
		return s.cancelFile(c)
	case extras.EndEmergency:
		s.endEmergency(c.account)
		return c.answer(sip.StatusOK, nil)
	case info.Alert, info.AlertCancelled:
		return forbidden(mcdata.WarnNotMember, "this server has no prearranged groups; raise an ad hoc alert, with adhoc-alert-ind and criteria")
	case isPositionReport(c.body):
		s.locate(c.device, *c.body.Location)
		return c.answer(sip.StatusOK, nil)
	default:
		return forbidden(mcdata.WarnBodyMissing, "this server serves ad hoc groups only, and no such request is in the body")
	}
}

// asksForSeveral reports a MESSAGE of which the router would act on only a part.
func asksForSeveral(body wire.Body) bool {
	info, extras := body.Params(), body.Extras()
	isMessage := body.Payload != nil || info.RequestType == wire.StandaloneSDS && !body.HasReceipts()
	count := 0
	for _, asked := range []bool{
		body.HasReceipts(), isMessage, info.AdHocAlert != nil, info.RequestType == wire.GroupDetermination, extras.Who, extras.History != nil,
		extras.Modify, extras.Release, extras.FreshKey != nil && !extras.Modify, extras.Cancel != nil, extras.EndEmergency,
	} {
		if asked {
			count++
		}
	}
	return count > 1
}

func severalRequests() *refusal {
	return forbidden(mcdata.WarnBadIndicators, "the body holds more than one request; send each by itself")
}

func isPositionReport(body wire.Body) bool {
	info := body.Params()
	hasContent := body.Signalling != nil || body.Payload != nil || body.List != nil || body.Unread != nil
	hasIndicator := info.Priority() != mcdata.Normal || info.EmergencyCancelled || info.PerilCancelled
	return body.Location != nil && info.RequestType == "" && !hasContent && !hasIndicator
}

// answer gives a bare success, unless there is a refusal to return.
func (c *call) answer(status int, refused *refusal) *refusal {
	if refused == nil {
		c.Respond(status, sipua.Reply{})
	}
	return refused
}
