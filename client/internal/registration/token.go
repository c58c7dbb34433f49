package registration

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/adhoc-mcx/muster/client/internal/fault"
	"github.com/adhoc-mcx/muster/internal/protocol/login"
	"github.com/adhoc-mcx/muster/keystore"
)

// tokenMargin is how long an access token must still be valid for it to be sent.
const tokenMargin = 30 * time.Second

// Login is where the user's access tokens come from. Its zero value means that they have not logged in.
type Login struct {
	Issuer login.Issuer
	Store  *keystore.Store
}

// needsRefresh reports an access token that may be about to expire, and that can be refreshed.
func needsRefresh(tokens keystore.Tokens) bool {
	return tokens.Refresh != "" && (tokens.Expires.IsZero() || time.Until(tokens.Expires) <= tokenMargin)
}

// accessToken returns "" if the user has not logged in. It is for the server to say whether they must.
func (m *Manager) accessToken(ctx context.Context) (string, error) {
	issuer, store := m.config.Login.Issuer, m.config.Login.Store
	if issuer.URL == "" {
		return "", nil
	}
	tokens := m.config.Keyring.Secrets().Tokens
	if !needsRefresh(tokens) {
		return tokens.Access, nil
	}
	// The keystore stays locked meanwhile. A refresh token may serve only once, and another process may want it.
	err := store.Update(func(secrets *keystore.Secrets) error {
		if !needsRefresh(secrets.Tokens) {
			return nil
		}
		granted, err := issuer.Refresh(ctx, secrets.Tokens.Refresh)
		secrets.Tokens = keystore.Tokens(granted)
		return err
	})
	switch {
	case err == nil:
		return store.Secrets().Tokens.Access, nil
	case tokens.Expires.IsZero() || time.Now().Before(tokens.Expires):
		return tokens.Access, nil
	case errors.Is(err, login.ErrUnreachable):
		return "", fault.New(fault.ErrUnreachable, "your login must be renewed, and %v", err)
	default:
		return "", &fault.Refusal{Text: fmt.Sprintf("your login has ended; run `muster login`: %v", err)}
	}
}
