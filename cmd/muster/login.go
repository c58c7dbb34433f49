package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/adhoc-mcx/muster/client"
	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/protocol/login"
	"github.com/adhoc-mcx/muster/internal/support/plain"
	"github.com/adhoc-mcx/muster/keystore"
)

const loginPatience = 10 * time.Minute

func (a *app) login() *cobra.Command {
	cmd := &cobra.Command{
		Use: "login", Short: "Log in with OpenID Connect, where the system asks for it", GroupID: setupGroup, Args: takes(0, 0),
		Example: "  muster login\n  muster login --issuer https://id.example.org --client muster",
	}
	var given client.Login
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&given.Issuer, "issuer", "", "the issuer's `URL`, if the profile has none yet")
	flags.StringVar(&given.ClientID, "client", "", "Muster's client `ID` at the issuer; by default the profile's, or muster")
	flags.StringSliceVar(&given.Scopes, "scope", nil, "a `SCOPE` to ask for beside openid, in place of 3gpp:mc:data_service")
	port := flags.Uint16("port", 0, "the `PORT` on 127.0.0.1 that the browser comes back to; by default any")
	forget := flags.Bool("forget", false, "delete the tokens from the keystore")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		home, err := a.home()
		if err != nil {
			return err
		}
		config, err := home.Load(a.profileName())
		if err != nil {
			return err
		}
		issuer, tokens, words := config.Profile.Login, login.Tokens{}, "deleted the tokens of "
		if !*forget {
			issuer, words = withDefaults(given, issuer), "logged in, for "
			if tokens, err = logIn(cmd.Context(), issuer, *port); err != nil {
				return err
			}
		}
		if err := home.SaveLogin(config, issuer, keystore.Tokens(tokens)); err != nil {
			return err
		}
		return a.report(command.Done("login", "", words+string(config.Profile.User)))
	}
	return cmd
}

func withDefaults(given, stored client.Login) client.Login {
	given.Issuer, given.ClientID = cmp.Or(given.Issuer, stored.Issuer), cmp.Or(given.ClientID, stored.ClientID, "muster")
	if given.Scopes == nil {
		given.Scopes = stored.Scopes
	}
	return given
}

func logIn(ctx context.Context, issuer client.Login, port uint16) (login.Tokens, error) {
	if issuer.Issuer == "" {
		return login.Tokens{}, command.Invalid("this profile names no login service; if your system asks for a login, give it with --issuer URL")
	}
	if err := login.CheckURL(issuer.Issuer); err != nil {
		return login.Tokens{}, command.Invalid("--issuer: %v", err)
	}
	ctx, cancel := context.WithTimeoutCause(ctx, loginPatience, errors.New("nobody logged in within 10 minutes; run `muster login` again"))
	defer cancel()
	attempt, err := login.Begin(ctx, login.Issuer{URL: issuer.Issuer, ClientID: issuer.ClientID}, issuer.Scopes, port)
	if err != nil {
		return login.Tokens{}, err
	}
	defer attempt.Close()
	fmt.Fprintf(os.Stderr, "Open this address in a browser, and log in:\n\n  %s\n\n"+
		"A browser on another machine ends at a page that does not load. Paste that page's address here.\n", plain.Text(attempt.URL))
	go func() {
		for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
			if err := attempt.Paste(lines.Text()); err != nil {
				fmt.Fprintln(os.Stderr, err)
			}
		}
	}()
	return attempt.Wait(ctx)
}
