// Package login is OpenID Connect as TS 33.180 annex B uses it: [Begin] and
// [Issuer.Refresh] for a client, and [Verifier] for a server.
package login

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
)

// timeout bounds each request to an issuer. It is short enough for a server to make two such
// requests before it must answer its own client.
const timeout = 4 * time.Second

// ErrUnreachable means that the issuer gave no usable answer, so the token or the login was
// neither accepted nor refused.
var ErrUnreachable = errors.New("the login service cannot be reached")

// Issuer is an identity management server, with the client ID that Muster has there.
type Issuer struct {
	URL      string
	ClientID string
}

// Tokens is what an issuer grants.
type Tokens struct {
	Access  string
	Refresh string
	Expires time.Time
}

// CheckURL refuses an address to which passwords and tokens would go in the clear.
func CheckURL(text string) error {
	u, err := url.Parse(text)
	if err == nil && u.Host != "" {
		ip, _ := netip.ParseAddr(u.Hostname())
		if u.Scheme == "https" || u.Scheme == "http" && (ip.IsLoopback() || u.Hostname() == "localhost") {
			return nil
		}
	}
	return fmt.Errorf("%.200q must be an https URL, or an http one on this machine", text)
}

func withClient(ctx context.Context) context.Context {
	return oidc.ClientContext(ctx, &http.Client{Timeout: timeout, Transport: checkedTransport{}})
}

// checkedTransport applies [CheckURL] to every request, including those to addresses from a
// discovery document or a redirect.
type checkedTransport struct{}

func (checkedTransport) RoundTrip(req *http.Request) (*http.Response, error) {
	if err := CheckURL(req.URL.String()); err != nil {
		return nil, err
	}
	req = req.Clone(req.Context())
	req.Close = true // requests are minutes apart
	return http.DefaultTransport.RoundTrip(req)
}

func (i Issuer) discover(ctx context.Context) (*oidc.Provider, error) {
	provider, err := oidc.NewProvider(withClient(ctx), i.URL)
	if err != nil {
		return nil, fmt.Errorf("%w at %s; check that address: %.300s", ErrUnreachable, i.URL, err.Error())
	}
	return provider, nil
}

func (i Issuer) config(provider *oidc.Provider) oauth2.Config {
	config := oauth2.Config{ClientID: i.ClientID, Endpoint: provider.Endpoint()}
	config.Endpoint.AuthStyle = oauth2.AuthStyleInParams // a public client has no secret
	return config
}

// Refresh trades a refresh token for new tokens.
func (i Issuer) Refresh(ctx context.Context, refreshToken string) (Tokens, error) {
	provider, err := i.discover(ctx)
	if err != nil {
		return Tokens{}, err
	}
	config := i.config(provider)
	token, err := config.TokenSource(withClient(ctx), &oauth2.Token{RefreshToken: refreshToken}).Token()
	if err != nil {
		return Tokens{}, grantError(err)
	}
	return tokensOf(token), nil
}

func tokensOf(token *oauth2.Token) Tokens {
	return Tokens{Access: token.AccessToken, Refresh: token.RefreshToken, Expires: token.Expiry}
}

// grantError keeps only the error code of a refusal, because its description may quote the
// secret grant.
func grantError(err error) error {
	refusal, ok := errors.AsType[*oauth2.RetrieveError](err)
	switch {
	case !ok:
		return fmt.Errorf("%w: %w", ErrUnreachable, err)
	case refusal.Response.StatusCode >= http.StatusInternalServerError, refusal.Response.StatusCode == http.StatusTooManyRequests,
		refusal.ErrorCode == "": // a real refusal has a code (RFC 6749 §5.2), so this page is from a proxy or a captive portal
		return fmt.Errorf("%w: it answered with status %d", ErrUnreachable, refusal.Response.StatusCode)
	default:
		return fmt.Errorf("the login service refused with %.40q", refusal.ErrorCode)
	}
}
