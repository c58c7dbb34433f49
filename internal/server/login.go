package server

import (
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/adhoc-mcx/muster/internal/protocol/login"
	"github.com/adhoc-mcx/muster/mcdata"
)

// LoginConfig is OpenID Connect in service authorisation, on top of the digest.
type LoginConfig struct {
	Issuer   string `toml:"issuer" comment:"The URL of the OpenID Connect issuer whose access tokens are demanded. If empty, none is."`
	ClientID string `toml:"client_id" comment:"Muster's name at the issuer."`
	Claim    string `toml:"claim" comment:"The access token's claim that holds the MCData ID."`
}

func (c LoginConfig) verifier() *login.Verifier {
	if c.Issuer == "" {
		return nil
	}
	return &login.Verifier{Issuer: login.Issuer{URL: c.Issuer, ClientID: c.ClientID}, Claim: c.Claim}
}

func (c LoginConfig) valid() bool {
	return c.Issuer == "" || login.CheckURL(c.Issuer) == nil && c.ClientID != "" && c.Claim != ""
}

// token is the verdict on a request's access token. Its zero value stands for none.
type token struct {
	user    string
	expires time.Time
	fault   error
}

// verifyToken may wait for the issuer, so it runs outside the lock.
func (s *Server) verifyToken(c *call) (t token) {
	if raw := c.body.Params().AccessToken; raw != "" && s.login != nil {
		t.user, t.expires, t.fault = s.login.Verify(s.tasks.Context(), raw)
	}
	return t
}

// checkLogin holds that a device has shown a token of its user's. That serves for
// one registration past its expiry, so that a short outage of the issuer throws
// nobody out of their groups.
func (s *Server) checkLogin(c *call) *refusal {
	d, t := c.device, c.token
	switch {
	case s.login == nil:
		return nil
	case s.showsLogin(c):
		if d.lapse != nil {
			d.lapse.Stop()
		}
		d.lapse = s.after(time.Until(t.expires)+s.config.SIP.MaxRegistration.Duration, func() {
			if d.authorised {
				s.evict(d)
			}
		})
		return nil
	case d.authorised:
		return nil
	case errors.Is(t.fault, login.ErrUnreachable):
		s.log.Warn("cannot verify an access token", "cause", t.fault)
		return &refusal{status: sip.StatusServiceUnavailable, text: "the server cannot reach its login service; try again later"}
	case t.fault != nil:
		return forbidden(mcdata.WarnAuthorisationFailed, "%v; run `muster login`", t.fault)
	case t.user != "":
		return forbidden(mcdata.WarnAuthorisationFailed, "the login is another user's; run `muster login`, and log in as %s", c.account.ID)
	default:
		return forbidden(mcdata.WarnAuthorisationFailed, "this server asks for a login; run `muster login --issuer %s --client %s`", s.login.URL, s.login.ClientID)
	}
}

func (s *Server) showsLogin(c *call) bool {
	return c.token.fault == nil && c.token.user != "" && s.directory.lookUp(c.token.user) == c.account
}

// evict ends a device's registration and its connection.
func (s *Server) evict(d *device) {
	s.dropDevice(d)
	d.flow.Close()
}
