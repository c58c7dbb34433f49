package server

import (
	"crypto/rand"
	"slices"
	"strings"
	"sync"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/sipua"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/mcdata"
)

// maxAliases bounds the aliases that one user holds. More are not activated.
const maxAliases = 32

// aliasWatch is a device's subscription to its user's functional aliases.
type aliasWatch struct {
	dialog  *sipua.Dialog
	sending sync.Mutex // held from reading the state to its answer, so the last word is the newest
}

// publishAliases replaces a user's active aliases with those wanted and allowed
// (TS 24.282 §22). The outcome goes out by NOTIFY.
func (s *Server) publishAliases(c *call) *refusal {
	a, wanted := c.account, c.body.Presence
	if expires := c.Expires(); expires != nil && *expires == 0 {
		wanted = &wire.Presence{}
	}
	if wanted == nil {
		return forbidden(mcdata.WarnBodyMissing, "the request lists no aliases")
	}
	if wanted.Affiliation {
		return forbidden(mcdata.WarnNotMember, "this server has no prearranged groups to affiliate to")
	}
	if named := s.directory.find(wanted.User); named != nil && named != a {
		return forbidden(0, "the request is for another user's aliases")
	}
	var active []mcdata.Alias
	for _, alias := range wanted.Aliases {
		alias = s.allowedAlias(a, alias)
		repeated := slices.ContainsFunc(active, func(other mcdata.Alias) bool { return fold(other) == fold(alias) })
		if alias != "" && !repeated && len(active) < maxAliases {
			active = append(active, alias)
		}
	}
	s.directory.setAliases(a, active)
	c.Respond(sip.StatusOK, sipua.Reply{Headers: []sip.Header{sip.NewHeader("SIP-ETag", rand.Text()), sipua.Forever}})
	for _, d := range a.devices {
		s.notifyAliases(d, wanted.Request)
	}
	s.reconsider(a)
	return nil
}

// allowedAlias returns "" for an alias that the user may not hold.
func (s *Server) allowedAlias(a *account, alias mcdata.Alias) mcdata.Alias {
	for _, own := range a.Aliases {
		if strings.EqualFold(string(own), string(alias)) {
			return own
		}
	}
	asUser := mcdata.UserID(alias)
	free := !s.directory.reserved[fold(alias)] && s.directory.find(asUser) == nil && asUser.Domain() == s.config.Domain
	if s.config.Aliases.Open && free {
		return alias
	}
	return ""
}

func (s *Server) watchAliases(c *call) *refusal {
	dialog := acceptSubscription(c, "<"+s.config.PSI()+">")
	if dialog == nil {
		return nil
	}
	if old := c.device.aliases; old != nil {
		old.dialog.Close()
	}
	c.device.aliases = &aliasWatch{dialog: dialog}
	s.notifyAliases(c.device, "")
	return nil
}

func (s *Server) notifyAliases(d *device, request string) {
	watch := d.aliases
	if watch == nil {
		return
	}
	s.tasks.Go(func() {
		watch.sending.Lock()
		defer watch.sending.Unlock()
		state := &wire.Presence{User: d.account.ID, ClientID: "aliases", Active: true, Request: request}
		s.locked(func() { state.Aliases = d.account.subject.Aliases })
		sendNotify(watch.dialog.Context(), watch.dialog, "presence", subscriptionActive, wire.Body{Presence: state})
	})
}
