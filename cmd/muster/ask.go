package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"golang.org/x/term"
)

// askPassphrase spares the user typing a new one a third time, to open what it has just locked.
func (a *app) askPassphrase(isNew bool) (passphrase string, err error) {
	switch {
	case isNew:
		a.newPassphrase, err = askNewPassphrase()
		return a.newPassphrase, err
	case a.newPassphrase != "":
		passphrase, a.newPassphrase = a.newPassphrase, ""
		return passphrase, nil
	default:
		return askSecret("Passphrase of the keystore: ")
	}
}

func askNewPassphrase() (string, error) {
	for {
		passphrase, err := askSecret("New passphrase of the keystore: ")
		if err != nil {
			return "", err
		}
		if passphrase == "" {
			fmt.Fprintln(os.Stderr, "It cannot be empty.")
			continue
		}
		if again, err := askSecret("Once more: "); err != nil || again == passphrase {
			return again, err
		}
		fmt.Fprintln(os.Stderr, "The two differ.")
	}
}

func askSecret(prompt string) (string, error) {
	return ask(func() (string, error) { return term.NewTerminal(terminal{}, "").ReadPassword(prompt) })
}

// agrees takes anything but a yes for a no.
func agrees(question string) bool {
	answer, err := ask(term.NewTerminal(terminal{}, question+" [y/N] ").ReadLine)
	answer = strings.ToLower(strings.TrimSpace(answer))
	return err == nil && (answer == "y" || answer == "yes")
}

// ask reads in raw mode, where Ctrl+C is a key and leaves the terminal as it was.
func ask(read func() (string, error)) (string, error) {
	fd := int(os.Stdin.Fd())
	state, err := term.MakeRaw(fd)
	if err != nil {
		return "", err
	}
	answer, err := read()
	if err != nil {
		err = fmt.Errorf("nothing was entered: %w", err)
	}
	return answer, errors.Join(err, term.Restore(fd, state))
}

// terminal prompts on stderr, as stdout is for results.
type terminal struct{}

func (terminal) Read(p []byte) (int, error)  { return os.Stdin.Read(p) }
func (terminal) Write(p []byte) (int, error) { return os.Stderr.Write(p) }

func isTerminal() bool { return term.IsTerminal(int(os.Stdin.Fd())) }
