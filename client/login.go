package client

import (
	"errors"
	"fmt"

	"github.com/pelletier/go-toml/v2"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/internal/protocol/login"
	"github.com/adhoc-mcx/muster/internal/support/atomicfile"
	"github.com/adhoc-mcx/muster/keystore"
)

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
		return fault.Invalid("%v", err)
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
