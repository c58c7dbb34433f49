package login_test

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/oauth2-proxy/mockoidc"

	"github.com/adhoc-mcx/muster/internal/protocol/login"
	"github.com/adhoc-mcx/muster/internal/testkit/labtest"
	"github.com/adhoc-mcx/muster/internal/testkit/logintest"
)

const ann = "sip:ann@example.org"

func begin(t *testing.T, p *logintest.Provider) *login.Attempt {
	t.Helper()
	attempt, err := login.Begin(t.Context(), login.Issuer{URL: p.Issuer(), ClientID: "muster"}, nil, 0)
	labtest.Must(t, err)
	t.Cleanup(attempt.Close)
	return attempt
}

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want an error with %q", err, words)
	}
}

func TestBrowserOnThisMachineCompletesALogin(t *testing.T) {
	p := logintest.Start(t)
	attempt := begin(t, p)
	labtest.Contains(t, attempt.URL, "acr_values=3gpp%3Aacr%3Apassword")
	labtest.Contains(t, attempt.URL, "scope=openid+3gpp%3Amc%3Adata_service")
	res, err := http.Get(p.LogIn(attempt.URL, ann))
	labtest.Must(t, err)
	labtest.Must(t, res.Body.Close())
	tokens, err := attempt.Wait(t.Context())
	labtest.Must(t, err)

	issuer := login.Issuer{URL: p.Issuer(), ClientID: "muster"}
	tokens, err = issuer.Refresh(t.Context(), tokens.Refresh)
	labtest.Must(t, err)
	user, _, err := (&login.Verifier{Issuer: issuer, Claim: "sub"}).Verify(t.Context(), tokens.Access)
	labtest.Must(t, err)
	labtest.Equal(t, "user", user, ann)
}

func TestAnswerToAnotherLoginIsRefused(t *testing.T) {
	p := logintest.Start(t)
	ours, theirs := begin(t, p), begin(t, p)
	own, other := p.LogIn(ours.URL, ann), p.LogIn(theirs.URL, "sip:eve@example.org")
	wantError(t, ours.Paste(ours.URL), "not the address that the login ends at")
	wantError(t, ours.Paste(other), "belongs to another login")

	code, _, _ := strings.Cut(other, "&state=")
	_, state, _ := strings.Cut(own, "&state=")
	labtest.Must(t, ours.Paste(code+"&state="+state))
	_, err := ours.Wait(t.Context())
	wantError(t, err, `refused with "invalid_grant"`) // by PKCE

	labtest.Must(t, ours.Paste("/callback?error=access_denied&state="+state))
	_, err = ours.Wait(t.Context())
	wantError(t, err, "access_denied")
}

func TestVerifierTakesOnlyItsIssuersCurrentTokensForItsClient(t *testing.T) {
	p := logintest.Start(t)
	verifier := &login.Verifier{Issuer: login.Issuer{URL: p.Issuer(), ClientID: "muster"}, Claim: "mcdata_id"}
	claims := func(name string, value any) jwt.MapClaims {
		all := jwt.MapClaims{"iss": p.Issuer(), "client_id": "muster", "mcdata_id": ann, "exp": time.Now().Add(time.Hour).Unix()}
		all[name] = value
		return all
	}
	verify := func(token string, err error) error {
		labtest.Must(t, err)
		_, _, err = verifier.Verify(t.Context(), token)
		return err
	}
	good := claims("scope", "3gpp:mc:data_service")
	labtest.Must(t, verify(p.Keypair.SignJWT(good)))
	wantError(t, verify(p.Keypair.SignJWT(claims("exp", time.Now().Add(-time.Minute).Unix()))), "has expired")
	wantError(t, verify(p.Keypair.SignJWT(claims("exp", nil))), "access token")
	wantError(t, verify(p.Keypair.SignJWT(claims("iss", "https://other.example"))), "not a valid one")
	wantError(t, verify(p.Keypair.SignJWT(claims("client_id", "mail"))), "another client")
	wantError(t, verify(p.Keypair.SignJWT(claims("mcdata_id", ""))), "no mcdata_id claim")
	wantError(t, verify(jwt.NewWithClaims(jwt.SigningMethodNone, good).SignedString(jwt.UnsafeAllowNoneSignatureType)), "not a valid one")
	otherKey, err := mockoidc.RandomKeypair(2048)
	labtest.Must(t, err)
	wantError(t, verify(otherKey.SignJWT(good)), "not a valid one")

	labtest.Must(t, p.Shutdown())
	labtest.Must(t, verify(p.Keypair.SignJWT(good)))
	labtest.Equal(t, "without its keys, the issuer counts as unreachable", errors.Is(verify(otherKey.SignJWT(good)), login.ErrUnreachable), true)
}

func TestIssuerMustBeOnTLSOrOnThisMachine(t *testing.T) {
	for address, ok := range map[string]bool{
		"https://id.example.org/realm": true, "http://127.0.0.1:8080": true, "http://[::1]": true, "http://localhost:1": true,
		"http://id.example.org": false, "http://127.0.0.1.example.org": false, "id.example.org": false, "": false,
	} {
		labtest.Equal(t, address, login.CheckURL(address) == nil, ok)
	}
}

func TestOnlyARefusalEndsALogin(t *testing.T) {
	for _, answer := range []struct {
		status      int
		body        string
		unreachable bool
	}{
		{http.StatusBadRequest, `{"error":"invalid_grant"}`, false},
		{http.StatusTooManyRequests, `{"error":"slow_down"}`, true},
		{http.StatusForbidden, "<p>Blocked by the proxy", true},
		{http.StatusBadGateway, "", true},
	} {
		issuer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
			w.Header().Set("Content-Type", "application/json")
			if req.URL.Path == "/token" {
				w.WriteHeader(answer.status)
				fmt.Fprint(w, answer.body)
			} else {
				fmt.Fprintf(w, `{"issuer":"http://%s","token_endpoint":"http://%[1]s/token"}`, req.Host)
			}
		}))
		_, err := login.Issuer{URL: issuer.URL, ClientID: "muster"}.Refresh(t.Context(), "token")
		issuer.Close()
		labtest.Equal(t, fmt.Sprintf("whether %q means unreachable", err), errors.Is(err, login.ErrUnreachable), answer.unreachable)
	}
}
