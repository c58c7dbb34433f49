package client

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/pelletier/go-toml/v2"

	"github.com/adhoc-mcx/muster/internal/protocol/login"
	"github.com/adhoc-mcx/muster/internal/protocol/wire"
	"github.com/adhoc-mcx/muster/internal/support/atomicfile"
	"github.com/adhoc-mcx/muster/keystore"
)

// tokenMargin is how long an access token must still hold to be sent.
const tokenMargin = 30 * time.Second

// Login names an OpenID Connect issuer. Its zero value is none.
type Login struct {
	Issuer   string   `toml:"issuer,omitempty"`
	ClientID string   `toml:"client_id,omitempty" comment:"Muster's name at the issuer."`
	Scopes   []string `toml:"scopes,omitempty" comment:"Beside openid. By default 3gpp:mc:data_service."`
}

func (l Login) validate() error {
	if l.Issuer == "" {
		return nil
	}
	if err := login.CheckURL(l.Issuer); err != nil {
		return fmt.Errorf("login.issuer: %w", err)
	}
	if l.ClientID == "" {
		return errors.New("login.client_id is missing")
	}
	return nil
}

// SaveLogin keeps the tokens of a login in the keystore of a profile that
// [Home.Load] returned, and their issuer in the profile.
func (h Home) SaveLogin(config Config, issuer Login, tokens keystore.Tokens) error {
	name := config.name
	profile, err := h.read(name)
	if err != nil {
		return err
	}
	if err := issuer.validate(); err != nil {
		return invalid("%v", err)
	}
	err = config.Keys.Update(func(secrets *keystore.Secrets) error {
		secrets.Tokens = tokens
		return nil
	})
	if err != nil || fmt.Sprint(profile.Login) == fmt.Sprint(issuer) {
		return err
	}
	profile.Login = issuer
	text, err := toml.Marshal(profileFile{Version: profileVersion, Profile: profile})
	if err != nil {
		return err
	}
	return atomicfile.Write(h.path(name), text)
}

func usable(tokens keystore.Tokens) bool {
	return tokens.Refresh == "" || !tokens.Expires.IsZero() && time.Until(tokens.Expires) > tokenMargin
}

// accessToken returns "" if the user has not logged in: it is for the server to say whether they must.
func (c *Client) accessToken(ctx context.Context) (string, error) {
	issuer, tokens := c.config.Profile.Login, c.secrets().Tokens
	if issuer.Issuer == "" {
		return "", nil
	}
	if usable(tokens) {
		return tokens.Access, nil
	}
	// The keystore stays locked meanwhile, as a refresh token may serve only once, and another process may want it.
	err := c.config.Keys.Update(func(secrets *keystore.Secrets) (err error) {
		if !usable(secrets.Tokens) {
			var granted login.Tokens
			granted, err = login.Issuer{URL: issuer.Issuer, ClientID: issuer.ClientID}.Refresh(ctx, secrets.Tokens.Refresh)
			secrets.Tokens = keystore.Tokens(granted)
		}
		return err
	})
	switch {
	case err == nil:
		return c.config.Keys.Secrets().Tokens.Access, nil
	case tokens.Expires.IsZero() || time.Now().Before(tokens.Expires):
		return tokens.Access, nil
	case errors.Is(err, login.ErrUnreachable):
		return "", kindError{ErrUnreachable, fmt.Sprint("your login must be renewed, and ", err)}
	default:
		return "", &Refusal{Text: fmt.Sprintf("your login has ended; run `muster login`: %v", err)}
	}
}

// renewal is the body that renews the service authorisation. Without a token the
// server lets the client stay for a while, so the user is warned and no more.
func (c *Client) renewal(ctx context.Context) wire.Body {
	token, err := c.accessToken(ctx)
	if err != nil {
		c.warn("the server will soon sign you off: %v", err)
	}
	if token == "" {
		return wire.Body{}
	}
	return wire.Body{Info: &wire.Info{ClientID: c.config.Profile.ClientID, AccessToken: token}}
}
