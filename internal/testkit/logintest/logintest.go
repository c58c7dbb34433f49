// Package logintest runs an OpenID Connect provider on loopback, for tests.
package logintest

import (
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oauth2-proxy/mockoidc"
)

// Provider lasts until its test ends. Its access tokens name their user in the claim "sub".
type Provider struct {
	*mockoidc.MockOIDC
	Refreshes atomic.Int32 // how many refresh tokens it has been shown

	t testing.TB
}

var knowScope = sync.OnceFunc(func() { mockoidc.ScopesSupported = append(mockoidc.ScopesSupported, "3gpp:mc:data_service") })

// Start runs a provider that knows the public client "muster", and requires PKCE.
func Start(t testing.TB) *Provider {
	t.Helper()
	knowScope()
	p := &Provider{t: t}
	var err error
	p.MockOIDC, err = mockoidc.NewServer(nil)
	p.must(err)
	p.ClientID, p.AccessTTL = "muster", time.Hour
	p.must(p.AddMiddleware(p.forPublicClient))
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	p.must(err)
	p.must(p.Start(listener, nil))
	t.Cleanup(func() { _ = p.Shutdown() })
	return p
}

func (p *Provider) must(err error) {
	p.t.Helper()
	if err != nil {
		p.t.Fatal(err)
	}
}

// forPublicClient supplies the client secret that the library insists on.
func (p *Provider) forPublicClient(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if req.ParseForm() != nil || req.URL.Path == mockoidc.AuthorizationEndpoint && req.Form.Get("code_challenge_method") != "S256" {
			http.Error(w, "PKCE is required", http.StatusBadRequest)
			return
		}
		if req.Form.Has("refresh_token") {
			p.Refreshes.Add(1)
		}
		req.Form.Set("client_secret", p.ClientSecret)
		next.ServeHTTP(w, req)
	})
}

// Settings are those of a server that trusts the provider.
func (p *Provider) Settings() []string {
	return []string{"login.issuer=" + p.Issuer(), "login.claim=sub"}
}

// LogIn acts as a browser in which a user opens the address and logs in. It returns the
// address of the redirect that follows, and does not open it.
func (p *Provider) LogIn(address, user string) string {
	p.t.Helper()
	p.QueueUser(&mockoidc.MockUser{Subject: user})
	req, err := http.NewRequestWithContext(p.t.Context(), http.MethodGet, address, nil)
	p.must(err)
	req.Close = true
	res, err := http.DefaultTransport.RoundTrip(req)
	p.must(err)
	defer res.Body.Close()
	if res.StatusCode != http.StatusFound {
		p.t.Fatalf("the login page answered %s", res.Status)
	}
	return res.Header.Get("Location")
}
