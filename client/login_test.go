package client_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/protocol/login"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/internal/testkit/logintest"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/mcdata"
)

func logIn(t *testing.T, p *logintest.Provider, name string) keystore.Tokens {
	t.Helper()
	attempt, err := login.Begin(t.Context(), login.Issuer{URL: p.Issuer(), ClientID: "muster"}, nil, 0)
	must(t, err)
	defer attempt.Close()
	must(t, attempt.Paste(p.LogIn(attempt.URL, string(user(name)))))
	tokens, err := attempt.Wait(t.Context())
	must(t, err)
	return keystore.Tokens(tokens)
}

func withTokens(tokens keystore.Tokens) func(*client.Config) {
	return func(config *client.Config) {
		secrets := config.Keys.Secrets()
		secrets.Tokens = tokens
		config.Keys = keystore.Memory(secrets)
	}
}

func TestServerAdmitsOnlyAUsersOwnLogin(t *testing.T) {
	p := logintest.Start(t)
	lab := start(t, p.Settings()...)
	connect := func(tokens keystore.Tokens) error {
		config := lab.Config("desk")
		withTokens(tokens)(&config)
		c, err := client.New(config)
		must(t, err)
		defer c.Close()
		return c.Connect(t.Context())
	}
	own := logIn(t, p, "desk")
	for words, tokens := range map[string]keystore.Tokens{
		"run `muster login --issuer " + p.Issuer(): {},
		"the login is another user's":              logIn(t, p, "medic-1"),
		"not a valid one":                          {Access: own.Access + "x"},
	} {
		contains(t, refused(t, connect(tokens), mcdata.WarnAuthorisationFailed), words)
	}
	must(t, connect(own))
	equal(t, "refreshes of a token that holds", p.Refreshes.Load(), 0)

	expired := keystore.Tokens{Access: "old", Refresh: own.Refresh, Expires: time.Now()}
	must(t, connect(expired))
	equal(t, "refreshes", p.Refreshes.Load(), 1)
	contains(t, fmt.Sprint(connect(keystore.Tokens{Refresh: "revoked", Expires: time.Now()})), "your login has ended; run `muster login`")
	must(t, p.Shutdown())
	wantError(t, connect(expired), client.ErrUnreachable, "the login service cannot be reached")
}

func TestLoginLapsesUnlessItIsRenewed(t *testing.T) {
	p := logintest.Start(t)
	lab := start(t, append(p.Settings(), "sip.max_registration=2s")...)
	brief := func(name, refresh string) func(*client.Config) {
		expires := time.Now().Add(3 * time.Second)
		token, err := p.Keypair.SignJWT(jwt.MapClaims{"iss": p.Issuer(), "aud": "muster", "sub": user(name), "exp": expires.Unix()})
		must(t, err)
		return withTokens(keystore.Tokens{Access: token, Refresh: refresh, Expires: expires})
	}
	config, renewed := lab.Config("desk"), logIn(t, p, "desk")
	brief("desk", "")(&config)
	desk := labtest.Connect(t, config)
	must(t, config.Keys.Update(func(secrets *keystore.Secrets) error { // as by `muster login` beside the console
		secrets.Tokens = renewed
		return nil
	}))
	medic := lab.Connect("medic-1", brief("medic-1", "revoked"))
	medic.AwaitWarning("the server will soon sign you off")
	awaitState(medic, client.Offline)
	equal(t, "the desk's connection", labtest.Untaken[client.ConnectionChanged](desk), []client.ConnectionChanged{{State: client.Online}})
}
