package command

import (
	"errors"
	"fmt"

	"github.com/adhoc-mcx/muster/client"
)

// The exit codes, which scripts rely on.
const (
	exitDone = iota
	exitFailure
	exitUsage
	exitRefused
	exitUnreached
	exitUnreachable
)

// failure is an error that has its own exit code.
type failure struct {
	exit  int
	text  string
	cause error
}

func (f failure) Error() string { return f.text }
func (f failure) Unwrap() error { return f.cause }

// Invalid returns the error for bad usage or bad input.
func Invalid(format string, args ...any) error {
	return failure{exit: exitUsage, text: fmt.Sprintf(format, args...)}
}

func unreached(format string, args ...any) error {
	return failure{exit: exitUnreached, text: fmt.Sprintf(format, args...)}
}

// ExitCode returns the process's exit code for an error, which may be nil.
func ExitCode(err error) int {
	own, isOwn := errors.AsType[failure](err)
	_, refused := errors.AsType[*client.Refusal](err)
	switch {
	case err == nil:
		return exitDone
	case isOwn:
		return own.exit
	case errors.Is(err, client.ErrInvalid), errors.Is(err, client.ErrNoProfile):
		return exitUsage
	case errors.Is(err, client.ErrUnanswered):
		return exitUnreached
	case refused:
		return exitRefused
	case errors.Is(err, client.ErrUnreachable):
		return exitUnreachable
	default:
		return exitFailure
	}
}
