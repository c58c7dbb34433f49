package login

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
)

const (
	callbackPath = "/callback"
	dataScope    = "3gpp:mc:data_service"
	passwordACR  = "3gpp:acr:password"
)

// Attempt is one login by authorisation code with PKCE. The issuer redirects the browser to a
// port on loopback (RFC 8252 §7.3). That fails if the browser runs on another machine, as
// with SSH. The user then copies the browser's last address, which goes to [Attempt.Paste].
type Attempt struct {
	URL string // for the user to open

	provider               *oidc.Provider
	config                 oauth2.Config
	state, nonce, verifier string
	server                 *http.Server
	answers                chan url.Values
}

// Begin starts a login, and listens on the port, or on a free one if that is 0. If scopes is
// empty, it asks for the MCData scope of TS 33.180. The caller must call [Attempt.Close].
func Begin(ctx context.Context, issuer Issuer, scopes []string, port uint16) (*Attempt, error) {
	provider, err := issuer.discover(ctx)
	if err != nil {
		return nil, err
	}
	if err := CheckURL(provider.Endpoint().AuthURL); err != nil {
		return nil, fmt.Errorf("the login page: %w", err)
	}
	listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port))
	if err != nil {
		return nil, fmt.Errorf("cannot wait for the browser; choose another --port: %w", err)
	}
	a := &Attempt{
		provider: provider, config: issuer.config(provider), answers: make(chan url.Values, 1),
		state: rand.Text(), nonce: rand.Text(), verifier: oauth2.GenerateVerifier(),
	}
	if len(scopes) == 0 {
		scopes = []string{dataScope}
	}
	if !slices.Contains(scopes, oidc.ScopeOpenID) {
		scopes = append([]string{oidc.ScopeOpenID}, scopes...)
	}
	a.config.Scopes, a.config.RedirectURL = scopes, "http://"+listener.Addr().String()+callbackPath
	a.URL = a.config.AuthCodeURL(a.state, oauth2.S256ChallengeOption(a.verifier), oidc.Nonce(a.nonce), oauth2.SetAuthURLParam("acr_values", passwordACR))
	a.server = &http.Server{Handler: http.HandlerFunc(a.serve), ReadHeaderTimeout: timeout}
	go func() { _ = a.server.Serve(listener) }() // until Close
	return a, nil
}

func (a *Attempt) serve(w http.ResponseWriter, req *http.Request) {
	if err := a.Paste(req.URL.String()); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	fmt.Fprintln(w, "You can close this page. Muster shows in the terminal how the login went.")
}

// Paste takes the address at which the browser ended. After an error it can be called again.
func (a *Attempt) Paste(address string) error {
	u, err := url.Parse(strings.TrimSpace(address))
	if err != nil || !u.Query().Has("code") && !u.Query().Has("error") {
		return fmt.Errorf("that is not the address that the login ends at, which starts with %s", a.config.RedirectURL)
	}
	if u.Query().Get("state") != a.state {
		return errors.New("that address belongs to another login; open the one shown last")
	}
	select {
	case a.answers <- u.Query():
	default: // an answer has arrived already, from the browser or from the user
	}
	return nil
}

// Wait returns the tokens once the user has logged in.
func (a *Attempt) Wait(ctx context.Context) (Tokens, error) {
	var answer url.Values
	select {
	case answer = <-a.answers:
	case <-ctx.Done():
		return Tokens{}, context.Cause(ctx)
	}
	if answer.Has("error") {
		return Tokens{}, fmt.Errorf("the login service refused with %.40q: %.200q", answer.Get("error"), answer.Get("error_description"))
	}
	ctx = withClient(ctx)
	token, err := a.config.Exchange(ctx, answer.Get("code"), oauth2.VerifierOption(a.verifier))
	if err != nil {
		return Tokens{}, grantError(err)
	}
	raw, _ := token.Extra("id_token").(string)
	id, err := a.provider.Verifier(&oidc.Config{ClientID: a.config.ClientID}).Verify(ctx, raw)
	if err != nil {
		return Tokens{}, fmt.Errorf("the login service's ID token is not valid; check this machine's clock: %w", err)
	}
	if id.Nonce != a.nonce {
		return Tokens{}, errors.New("the login service's ID token belongs to another login; try again")
	}
	return tokensOf(token), nil
}

// Close stops listening, once the browser has its page.
func (a *Attempt) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), timeout/4)
	defer cancel()
	_ = a.server.Shutdown(ctx) // a browser may hold a spare connection open
	_ = a.server.Close()
}
