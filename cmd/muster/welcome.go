package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/adhoc-mcx/muster/internal/command"
	"github.com/adhoc-mcx/muster/internal/lab"
	"github.com/adhoc-mcx/muster/internal/support/plain"
	"github.com/adhoc-mcx/muster/keystore"
	"github.com/adhoc-mcx/muster/ui"
)

const (
	fileKeystoreOffer = `Muster %s.
It can keep your keys in an encrypted file instead, which you unlock at each start.
`
	fileKeystoreHint = "From now on start with `muster --keystore file`, or set MUSTER_KEYSTORE=file."
)

// welcome leads from a first start with no profile into the console.
func (a *app) welcome(ctx context.Context, console ui.Config) error {
	choice, err := ui.Welcome(ctx)
	switch {
	case err != nil:
		return err
	case choice.Demo:
		return a.runDemo(ctx, demoFlags{})
	case choice.Enrolment == "":
		return nil
	}
	enrolment, err := lab.ReadEnrolment(choice.Enrolment)
	if err != nil {
		return command.Invalid("%v", err)
	}
	if err := a.store(enrolment); err != nil {
		if !a.offerFileKeystore(err) {
			return err
		}
		a.keystore, console.Hint = keystore.File, fileKeystoreHint
		if err := a.store(enrolment); err != nil {
			return err
		}
		fmt.Fprintln(os.Stderr, fileKeystoreHint) // it is there again when the console ends
	}
	return a.runConsole(ctx, console)
}

// offerFileKeystore reports whether the user takes it. One who has chosen a keystore is not asked.
func (a *app) offerFileKeystore(fault error) bool {
	home, err := a.home()
	if err != nil || home.Keystore.Kind != "" || !errors.Is(fault, keystore.ErrKeyring) {
		return false
	}
	cause := cmp.Or(errors.Unwrap(fault), fault) // without its advice on flags
	fmt.Fprintf(os.Stderr, fileKeystoreOffer, plain.Line(cause.Error()))
	return agrees("Use an encrypted file?")
}
