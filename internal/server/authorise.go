package server

import (
	"crypto/rand"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

const statusStaleETag = 412

// authorise is service authorisation by PUBLISH (TS 24.282 §7.3.3). The digest
// has proved the MCData ID, so an access token is asked for only where an issuer is configured.
func (s *Server) authorise(c *call) *refusal {
	d, a := c.device, c.account
	etag := c.Header("SIP-If-Match")
	switch expires := c.Expires(); {
	case etag != "" && etag != d.etag:
		return &refusal{status: statusStaleETag, text: "unknown entity tag"}
	case expires != nil && *expires == 0:
		d.authorised = false
		return c.answer(sip.StatusOK, nil)
	case etag == "" && c.body.Params().ClientID == "":
		return forbidden(mcdata.WarnAuthorisationFailed, "the request has no client ID")
	case etag == "":
		d.hello = c.body.Extras().Hello
		s.watchLink(d)
	}
	if refused := s.checkLogin(c); refused != nil {
		return refused
	}
	d.etag = rand.Text()
	reply := sipua.Reply{Headers: []sip.Header{sip.NewHeader("SIP-ETag", d.etag), sipua.Forever}}
	if len(a.devices) > 1 {
		reply.Body.Info = &wire.Info{MultipleDevices: true}
	}
	if d.extended() {
		a.declare(d.hello.InEmergency && etag == "") // a renewal repeats no hello
		reply.Body.Extension = &wire.Extension{GroupKeys: a.groupKeys, Welcome: &wire.Welcome{
			MaxFileSize: s.config.FD.MaxSize.Bytes, MaxSignallingPayload: s.config.AdHoc.MaxSignallingPayload, ReportAfter: int(s.config.AdHoc.ReportAfter.Milliseconds()),
			Instance: s.instance, Rights: a.Rights.String(), Self: new(a.describe(a)),
		}}
	}
	c.Respond(sip.StatusOK, reply)
	s.admitDevice(d)
	return nil
}

// watchLink closes the connection that a client has given up for this one, and
// from here on closes this one if it goes silent.
func (s *Server) watchLink(d *device) {
	if !d.extended() || d.hello.Instance == "" || d.silence != nil {
		return
	}
	if old := d.account.deviceWhere(func(old *device) bool {
		return old.silence != nil && old.extended() && old.hello.Instance == d.hello.Instance
	}); old != nil {
		s.dropDevice(old)
		if old.flow != d.flow {
			old.flow.Close()
		}
	}
	d.silence, s.watched[d.flow] = s.tasks.After(silenceLimit, d.flow.Close), d
}

func (s *Server) heardFrom(flow *sipua.Flow) {
	if d := s.watched[flow]; d != nil {
		d.silence.Reset(silenceLimit)
	}
}

// rejoins reports that the device will come back into a group by itself.
func (d *device) rejoins(id mcdata.GroupID) bool {
	return d.extended() && slices.Contains(d.hello.Rejoins, id)
}

// rejoined notes that it has tried, and needs an invitation from now on.
func (d *device) rejoined(id mcdata.GroupID) {
	if d.rejoins(id) {
		d.hello.Rejoins = slices.DeleteFunc(d.hello.Rejoins, func(other mcdata.GroupID) bool { return other == id })
	}
}

// admitDevice brings a newly authorised device up to date.
func (s *Server) admitDevice(d *device) {
	if d.authorised {
		return
	}
	d.authorised = true
	s.log.Info("device authorised", "user", d.account.ID, "peer", d.flow.Remote(), "transport", d.flow.Transport())
	s.deliverHeld(d.account)
	if !d.reachable() {
		return
	}
	s.catchUp(d)
	s.reconsider(d.account)
	for _, p := range s.partners {
		if p.addressed[d.account] && p.reaches(d.account) {
			p.wants(d, "", nil)
		}
	}
}

// catchUp gives a device the invitations, files and alerts that its user has.
func (s *Server) catchUp(d *device) {
	for _, session := range s.index.sessionsOf(d.account) {
		session.deviceArrived(d)
	}
	for _, distribution := range s.distributions {
		if r := distribution.recipients[d.account.ID]; r != nil {
			r.resume(d)
		}
	}
	for _, alert := range s.alerts {
		alert.deviceArrived(d)
	}
}
