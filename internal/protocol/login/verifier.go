package login

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
)

// Verifier checks access tokens that are JWTs. It first asks the issuer for its
// keys when it needs them, so a server starts while the issuer is down.
type Verifier struct {
	Issuer
	Claim string // the name of the claim that holds the MCData ID

	signatures atomic.Pointer[oidc.IDTokenVerifier]
}

// Verify returns whom a token names, and when it expires. No error quotes the token.
func (v *Verifier) Verify(ctx context.Context, raw string) (user string, expires time.Time, err error) {
	if v.signatures.Load() == nil {
		provider, err := v.discover(ctx)
		if err != nil {
			return "", expires, err
		}
		v.signatures.Store(provider.Verifier(&oidc.Config{SkipClientIDCheck: true}))
	}
	token, err := v.signatures.Load().Verify(ctx, raw)
	if _, expired := errors.AsType[*oidc.TokenExpiredError](err); expired {
		return "", expires, errors.New("the access token has expired")
	}
	if err != nil && strings.Contains(err.Error(), "fetching keys") { // the library has no type for it
		return "", expires, fmt.Errorf("%w for its keys at %s", ErrUnreachable, v.URL)
	}
	var claims map[string]any
	if err != nil || token.Claims(&claims) != nil {
		return "", expires, fmt.Errorf("the access token is not a valid one of %s", v.URL)
	}
	// TS 33.180 names the client in client_id, and other issuers in azp or aud.
	if claims["client_id"] != v.ClientID && claims["azp"] != v.ClientID && !slices.Contains(token.Audience, v.ClientID) {
		return "", expires, fmt.Errorf("the access token was issued to another client than %q", v.ClientID)
	}
	user, _ = claims[v.Claim].(string)
	if user == "" {
		return "", expires, fmt.Errorf("the access token has no %s claim", v.Claim)
	}
	return user, token.Expiry, nil
}
